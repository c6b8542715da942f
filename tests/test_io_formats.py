"""Packed text, workbooks, Parquet, structs, HDF5, netCDF and sounds."""

import bz2
import gzip
import lzma
import sys
from decimal import Decimal

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile
import scipy.sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import io
from scalht_fast._tables import arrow, place
from scalht_fast.io._arrays.groups import require_xarray
from scalht_fast.io._text import decode

from .tables import read_text

STEPS = np.arange(60)
TRUTH = np.array([np.cos(0.3 * STEPS + 0.2), 0.5 * np.sin(0.3 * STEPS + 1)])
KEPT = STEPS != 30
GAPPY = np.where(KEPT & ~np.eye(2, 60, 7, bool), TRUTH, np.nan)
MOMENTS = pd.date_range("2024-01-25", periods=60, freq="15min")
FRAME = pd.DataFrame({"when": MOMENTS, "p": GAPPY[0], "q": GAPPY[1], "site": "=A1+1"})[KEPT]


@pytest.mark.parametrize(("suffix", "packing"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_packed_text_counts_at_its_unpacked_size(tmp_path, suffix, packing):
    text = FRAME.drop(columns="site").to_csv(index=False).encode()
    recording = read_text(tmp_path, packing.compress(text), f"in.csv{suffix}")
    assert_array_equal(recording.data, GAPPY)
    io.write(tmp_path / f"out.csv{suffix}", TRUTH, like=recording)
    assert_allclose(pd.read_csv(tmp_path / f"out.csv{suffix}")[["p", "q"]], TRUTH.T)
    with pytest.raises(ValueError, match=r"unpacked.*--max-mb"):
        read_text(tmp_path, packing.compress(b"1.5,2.5\n" * 200_000), max_mb=1)
    with pytest.raises(ValueError, match="damaged"):
        read_text(tmp_path, packing.compress(text)[:-20])


def test_a_workbook_keeps_its_dates_and_its_labels_stay_text(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About", 2024])
    sheet = book.create_sheet("Run 2")
    for row in [["when", "p", "=q", "site", "code"], *FRAME.assign(code="x").to_numpy().tolist()]:
        sheet.append([None if cell != cell else cell for cell in row])
    for cell in (sheet["C1"], *sheet["D"]):
        cell.data_type = "s"
    book.save(tmp_path / "in.xlsx")
    recording = io.read(tmp_path / "in.xlsx")
    assert (recording.channels, recording.sample_rate) == (("p", "=q"), 1 / 900)
    assert_allclose(recording.data, GAPPY, rtol=1e-14)

    io.write(tmp_path / "out.xlsx", TRUTH, like=recording)
    written = openpyxl.load_workbook(tmp_path / "out.xlsx")["Run 2"]
    for cell, text in ((written["C1"], "=q"), (written["D2"], "=A1+1")):
        assert (cell.value, cell.data_type) == (text, "s")
    assert [cell.value for cell in written["A"][1:]] == list(MOMENTS)
    assert [cell.value for cell in written["B"][1:]] == TRUTH[0].tolist()
    with pytest.raises(ValueError, match="no sheet 'Run 3'"):
        io.read(tmp_path / "in.xlsx", var="Run 3")
    with pytest.raises(ValueError, match="--max-mb"):
        io.read(tmp_path / "in.xlsx", max_mb=0.01)


def test_a_label_from_text_stays_text_in_a_workbook(tmp_path):
    recording = read_text(tmp_path, FRAME.assign(station_id="007").to_csv(index=False))
    io.write(tmp_path / "out.xlsx", TRUTH, like=recording)
    labels = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2][3:]
    assert [(cell.value, cell.data_type) for cell in labels] == [("=A1+1", "s"), ("007", "s")]


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_parquet_keeps_its_index_and_types(tmp_path, zone):
    frame = FRAME.astype({"q": "float32"}).set_index("when").tz_localize(zone)
    frame.to_parquet(tmp_path / "in.parquet")
    recording = io.read(tmp_path / "in.parquet")
    assert (recording.channels, recording.sample_rate) == (("p", "q"), 1 / 900)
    assert_allclose(recording.data, GAPPY, rtol=1e-7)
    io.write(tmp_path / "out.parquet", TRUTH, like=recording)
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert list(written.index) == list(MOMENTS.tz_localize(zone))
    assert list(written.dtypes) == list(frame.dtypes)
    assert_allclose(written[["p", "q"]], TRUTH.T, rtol=1e-7)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
@pytest.mark.parametrize(
    "time", [MOMENTS - MOMENTS[0], MOMENTS.to_period(), [Decimal(k) / 4 for k in range(60)]]
)
def test_parquet_columns_of_any_type_can_be_written(tmp_path, time, suffix):
    frame = FRAME.drop(columns="when").assign(time=pd.Series(time), tags=[[1, 2]] * 59, raw=b"\xff")
    frame.to_parquet(tmp_path / "in.parquet", index=False)
    recording = io.read(tmp_path / "in.parquet")
    assert_array_equal(recording.data, GAPPY)
    io.write(tmp_path / f"out{suffix}", TRUTH, like=recording)
    written = io.read(tmp_path / f"out{suffix}")
    assert_array_equal(written.data, TRUTH)
    assert written.sample_rate == pytest.approx(recording.sample_rate)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".csv"])
def test_dates_beside_an_array_are_its_time(tmp_path, suffix):
    np.savez(tmp_path / "in.npz", time=MOMENTS.to_numpy()[KEPT], x=GAPPY[:, KEPT])
    recording = io.read(tmp_path / "in.npz")
    assert_array_equal(recording.data, GAPPY)
    io.write(tmp_path / f"out{suffix}", TRUTH, like=recording)
    written = io.read(tmp_path / f"out{suffix}")
    assert (written.sample_rate, written.time_unit) == (pytest.approx(1 / 900), "s")


@pytest.mark.parametrize("var", [None, "rec", "rec.x"])
def test_a_struct_field_is_read_with_its_rate(tmp_path, var):
    contents = {"rec": {"x": GAPPY.T, "fs": 200.0, "name": "run"}, "gains": np.arange(1.0, 5)}
    scipy.io.savemat(tmp_path / "in.mat", contents)
    recording = io.read(tmp_path / "in.mat", var=var)
    assert_array_equal(recording.data, GAPPY)
    assert (recording.sample_rate, recording.time_unit) == (200, "s")
    assert any("gains" in note for note in recording.notes) == (var is None)
    io.write(tmp_path / "out.mat", TRUTH, like=recording)
    written = scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True)["rec"]
    assert_array_equal(written["x"], TRUTH.T)
    assert written["fs"] == 200


@pytest.mark.parametrize("name", ["in.npy", "in.csv"])
def test_a_nearly_square_matrix_may_run_the_other_way(tmp_path, name):
    values = np.random.default_rng(0).normal(size=(32, 31))
    io.write(tmp_path / name, values)
    assert "--time across" in io.read(tmp_path / name).notes[0]
    settled = io.read(tmp_path / name, time="across")
    assert (settled.notes, settled.data.tolist()) == ((), values.tolist())


def test_time_in_a_matrix_is_no_channel(tmp_path):
    scipy.io.savemat(tmp_path / "in.mat", {"data": np.vstack([STEPS / 40, GAPPY]).T[KEPT]})
    recording = io.read(tmp_path / "in.mat")
    assert_array_equal(recording.data, GAPPY)
    assert (recording.sample_rate, recording.time_unit) == (40, None)
    io.write(tmp_path / "out.mat", TRUTH, like=recording)
    assert_allclose(scipy.io.loadmat(tmp_path / "out.mat")["data"].T, [STEPS / 40, *TRUTH])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int16])
def test_a_sparse_matrix_of_integers_has_gaps(tmp_path, dtype):
    stored = np.array([[3, 0, 1, 4, 0], [0, 2, 1, 0, 5]], dtype)
    scipy.io.savemat(tmp_path / "in.mat", {"x": scipy.sparse.csc_array(stored)})
    assert_array_equal(io.read(tmp_path / "in.mat").data, np.where(stored, stored, np.nan))


def test_plain_hdf5_is_not_transposed(tmp_path):
    with h5py.File(tmp_path / "in.h5", "w") as file:
        file.update({"run/x": GAPPY.T[KEPT], "run/y": TRUTH.T, "run/t": STEPS[KEPT] * 5.0})
        file["run/t"].attrs["units"] = "ms"
    with pytest.raises(ValueError, match=r"--var.*run/x \(59x2"):
        io.read(tmp_path / "in.h5")
    recording = io.read(tmp_path / "in.h5", var="run/x")
    assert_array_equal(recording.data, GAPPY)
    assert (recording.sample_rate, recording.time_unit) == (200, "s")
    io.write(tmp_path / "out.h5", TRUTH, like=recording)
    with h5py.File(tmp_path / "out.h5") as file:
        assert_array_equal(file["run/x"], TRUTH.T)
        assert_array_equal(file["run/t"], STEPS * 5.0)


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_keeps_its_dimensions_and_coordinates(tmp_path, version):
    def field(values):
        coordinates = {"lat": [10.0, 20.0], "time": MOMENTS, "lon": [5.0]}
        return xr.DataArray(values[:, :, None], coordinates, name="sst", attrs={"units": "K"})

    require_xarray()
    packed = {"sst": {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32768}}
    field(GAPPY).isel(time=KEPT).to_netcdf(tmp_path / "in.nc", format=version, encoding=packed)
    recording = io.read(tmp_path / "in.nc")
    assert_allclose(recording.data, GAPPY, atol=1e-4)
    assert (recording.sample_rate, recording.time_unit) == (pytest.approx(1 / 15), "minute")
    io.write(tmp_path / "out.nc", TRUTH, like=recording)
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "out.nc"), field(TRUTH))


def test_a_sound_keeps_its_rate_and_its_integers_unless_they_would_clip(tmp_path):
    stored = np.rint(30_000 * TRUTH.T).astype(np.int16)
    scipy.io.wavfile.write(tmp_path / "in.wav", 11_025, stored)
    recording = io.read(tmp_path / "in.wav")
    assert (recording.sample_rate, recording.time_unit) == (11_025, "s")
    assert_array_equal(recording.data, stored.T / 32768)
    io.write(tmp_path / "out.wav", recording.data, like=recording)
    rate, written = scipy.io.wavfile.read(tmp_path / "out.wav")
    assert (rate, written.dtype, written.tolist()) == (11_025, np.int16, stored.tolist())
    io.write(tmp_path / "loud.wav", 3 * TRUTH, like=recording)
    assert_allclose(io.read(tmp_path / "loud.wav").data, 3 * TRUTH, atol=1e-6)


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".h5", ".nc", ".npz", ".csv.gz"])
def test_each_format_holds_every_bit_and_is_called_damaged_when_cut(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, TRUTH[0])
    assert_array_equal(io.read(path).data, TRUTH[:1])
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match="damaged"):
        io.read(path)


@pytest.mark.parametrize(
    ("name", "module"), [("a.xlsx", "python_calamine"), ("a.wav", "soundfile"), ("a.nc", "netCDF4")]
)
def test_a_missing_library_gives_the_install_command(tmp_path, monkeypatch, name, module):
    text = "t (s),p\n" + "".join(f"{k / 8},{p}\n" for k, p in enumerate(TRUTH[0]))
    io.write(tmp_path / name, TRUTH[0], like=read_text(tmp_path, text))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"scalht-fast\[files\]"):
        io.read(tmp_path / name)


def test_many_blocks_keep_their_order_and_name_the_first_fault(tmp_path, monkeypatch):
    monkeypatch.setattr(decode, "_BLOCK", 100)
    monkeypatch.setattr(arrow, "CELLS_AT_ONCE", 4)
    lines = FRAME.assign(site='a "b",\nc').to_csv(index=False, lineterminator="\r\n").split("\r\n")
    assert_array_equal(read_text(tmp_path, "\r\n".join(lines)).data, GAPPY)
    for number in (41, 55):
        lines[number] = lines[number].replace(".", "..", 1)
    with pytest.raises(ValueError, match=r"line 82, column 2: .* is not a number"):
        read_text(tmp_path, "\r\n".join(lines))


def test_a_large_table_lets_go_of_its_fractions_and_keeps_its_values(tmp_path, monkeypatch):
    monkeypatch.setattr(place, "_MANY_CELLS", 5)
    recording = read_text(tmp_path, "t,p,n\n0,1.50,7\n1,,3\n2,2.250,9\n")
    io.write(tmp_path / "out.csv", [[1.5, 0.5, 2.25], [7, 3, 9]], like=recording)
    assert (tmp_path / "out.csv").read_text() == "t,p,n\n0,1.5,7\n1,0.5,3\n2,2.25,9\n"
