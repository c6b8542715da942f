"""Cells keep their types on the way out, and a small file cannot take much memory."""

import datetime
import gzip

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import soundfile
from numpy.testing import assert_array_equal

from scalht_fast import io
from scalht_fast.io._arrays.groups import require_xarray

from .tables import read_text

K = np.arange(30)
X = np.cos(0.7 * K) / 3
START = datetime.datetime(2024, 2, 28, 20)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k: (START + datetime.timedelta(minutes=20 * k)).time(),
        lambda k: datetime.timedelta(hours=3 * k),
        lambda k: START + datetime.timedelta(hours=k),
        lambda k: f"{START + datetime.timedelta(hours=k)}",
    ],
    ids=["clock", "duration", "date", "text"],
)
def test_a_workbook_keeps_the_type_of_every_cell(tmp_path, stamp):
    labels = ["2.50", 2.5, True, "False", "two\nlines", "2024-01-01", None]
    rows = [("Version", "1.10", None), ("Started", START, None), ("time", "a", "note")]
    rows += [(stamp(k), X.round(6).item(k), labels[k % 7]) for k in range(30)]
    book = openpyxl.Workbook()
    for row in rows[:16] + rows[17:]:
        book.active.append(row)
    book.save(tmp_path / "in.xlsx")
    recording = io.read(tmp_path / "in.xlsx", columns="a")
    io.write(tmp_path / "out.xlsx", X.round(6), like=recording)
    written = list(openpyxl.load_workbook(tmp_path / "out.xlsx").active.values)
    assert repr(written) == repr(rows)  # True == 1, but is spelled otherwise.


@pytest.mark.parametrize(
    ("cells", "is_text"),
    [
        (["12345678901234567890123"], True),
        (["1.10"], True),
        (["1.8", "1.9", "1.10", "1.11", "1.12"], True),
        (["007", "12"], True),
        (["12E3", "4"], True),
        (["1.10", "2.25", "0.50", "3.75", "9.00"], False),
        (["7", "-12"], False),
    ],
)
def test_a_label_becomes_a_number_only_if_nothing_is_lost(tmp_path, cells, is_text):
    cells = (cells * 30)[:30]
    text = "t,a,tag\n" + "".join(f"{k},{X[k]},{cells[k]}\n" for k in K)
    recording = read_text(tmp_path, text, columns="a")
    for name in ("out.parquet", "out.xlsx"):
        io.write(tmp_path / name, X, like=recording)
    expected = cells if is_text else list(map(float, cells))
    assert pq.read_table(tmp_path / "out.parquet")["tag"].to_pylist() == expected
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert [row[2] for row in sheet.values][1:] == expected


def test_parquet_keeps_every_column_and_its_type(tmp_path):
    grades = pa.DictionaryArray.from_arrays((K % 2 * 2).astype("i1"), ["c", "b", "a"], ordered=True)
    others = [grades, pa.array([""] * 30), pa.array(["x"] * 30, pa.large_string()), [[1]] * 30]
    table = pa.table([K, X, -X, *others], ["time", "T", "T", "grade", "blank", "long", "list"])
    pq.write_table(table, tmp_path / "in.parquet", row_group_size=12)
    recording = io.read(tmp_path / "in.parquet")
    assert_array_equal(recording.data, [X, -X])
    io.write(tmp_path / "out.parquet", recording.data, like=recording)
    assert pq.ParquetFile(tmp_path / "out.parquet").read().equals(table)


@pytest.mark.parametrize(("subtype", "bits"), [("PCM_U8", 8), ("PCM_16", 16), ("PCM_24", 24)])
def test_a_fill_is_rounded_to_the_nearest_step_of_a_sound(tmp_path, subtype, bits):
    soundfile.write(tmp_path / "in.wav", X, 8000, subtype)
    io.write(tmp_path / "out.wav", X, like=io.read(tmp_path / "in.wav"))
    steps = 2 ** (bits - 1)
    assert soundfile.info(tmp_path / "out.wav").subtype == subtype
    assert_array_equal(soundfile.read(tmp_path / "out.wav")[0] * steps, np.rint(X * steps))


@pytest.mark.parametrize(
    "kind", ["categories", "repeated text", "lists", "lines", "blanks", "cells"]
)
def test_a_small_file_that_unpacks_past_the_limit_is_refused(tmp_path, kind):
    path, rows = tmp_path / "in.any", 20_000
    notes = pa.DictionaryArray.from_arrays(np.zeros(rows, "i4"), ["x" * 1000])
    if kind in ("lines", "blanks"):
        path.write_bytes(
            gzip.compress(b"1.5\n" + b"\n" * 10**5 if kind == "blanks" else b"1\n" * 10**6)
        )
    elif kind == "cells":
        require_xarray()
        with pytest.importorskip("netCDF4").Dataset(path, "w") as file:
            dims = file.createDimension("time", 4), file.createDimension("cell", 10**9)
            file.createVariable("x", "f4", dims, zlib=True)
    else:
        notes = pa.ListArray.from_arrays(np.arange(rows + 1), notes) if kind == "lists" else notes
        table = pa.table({"a": np.ones(rows), "note": notes})
        pq.write_table(table, path, store_schema=kind == "categories")
    with pytest.raises(ValueError, match="past the limit of 8 MB"):
        io.read(path, max_mb=8)
