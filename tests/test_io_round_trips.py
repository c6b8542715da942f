"""From any format to any other, values, time, names and other columns stay, or a note says why."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import io

FORMATS = [".csv", ".xlsx", ".parquet", ".npz", ".mat", ".h5", ".nc", ".npy", ".wav"]
BARE = (".npy", ".wav")  # They hold nothing but samples and, for a sound, their rate.
NAMES = ["left", "Süd (°C)", "p 1", "ch_2", "α", "x/y"]
TIMES = {
    "time (s)": lambda k: 3 + k / 50,
    "time (ms)": lambda k: 20 * k,
    "time (h)": lambda k: k / 4,
    "dates": lambda k: pd.Timestamp("2021-12-31 22:00") + pd.to_timedelta(10 * k, "min"),
    "fast dates": lambda k: pd.Timestamp("2024-02-28 23:59:59") + pd.to_timedelta(125 * k, "ms"),
    "months": lambda k: pd.date_range("1987", periods=len(k), freq="MS"),
}


def random_table(rng, kind):
    """Return a whole frame with gaps, the rows that a file has of it, and its channels."""
    rows, names = int(rng.integers(12, 40)), rng.permutation(NAMES)[: rng.integers(1, 5)].tolist()
    values = rng.normal(size=(len(names), rows)) * 10.0 ** rng.integers(-9, 9)
    values[:, 1:][rng.random(values[:, 1:].shape) < 0.2] = np.nan
    columns = {kind if "(" in kind else "time": TIMES[kind](np.arange(rows))}
    columns |= dict(zip(names, values, strict=True))
    columns["remark"] = rng.choice(["ok", "tap changed", "Zürich, 3rd"], rows)
    columns["serial"] = "89014103211118510720"
    columns["status"] = rng.integers(2, 6, rows)
    kept = np.delete(np.arange(rows), rng.choice(np.arange(2, rows - 1), rng.integers(3), False))
    frame = pd.DataFrame(columns)
    frame.loc[~frame.index.isin(kept), names] = np.nan
    return frame, kept, names


def passed_on(recording, path, names):
    notes = io.write(path, recording.data, like=recording)
    is_table = path.suffix in FORMATS[:3] and recording.channels is not None
    return io.read(path, columns=names if is_table else None), " ".join(notes)


def per_second(recording):
    return recording.sample_rate / {"hour": 3600}.get(recording.time_unit, 1)


@pytest.mark.parametrize(("first", "second"), list(itertools.product(FORMATS, repeat=2)))
def test_each_pair_of_formats(tmp_path, first, second, seed=0):
    rng = np.random.default_rng([seed, FORMATS.index(first), FORMATS.index(second)])
    kind = "time (s)" if ".wav" in (first, second) else rng.choice(list(TIMES))
    frame, kept, names = random_table(rng, kind)
    frame.iloc[kept].to_csv(tmp_path / "in.csv", index=False)
    start = io.read(tmp_path / "in.csv", columns=names)
    middle, said = passed_on(start, tmp_path / f"first{first}", names)
    if (first, second) == (".npy", ".wav"):
        with pytest.raises(ValueError, match="samples per second"):
            passed_on(middle, tmp_path / "second.wav", names)
        return
    end, said_later = passed_on(middle, tmp_path / f"second{second}", names)
    assert_array_equal(end.data, frame[names].T)

    if first in BARE or second in BARE:
        for part in ("the time", "names", "'remark', 'serial', 'status'"):
            assert part in (said if first in BARE else said_later)
        if ".npy" not in (first, second) and "rate" not in said_later:
            assert (end.sample_rate, end.time_unit) == (pytest.approx(50), "s")
        return
    assert (said, said_later, end.notes, end.channels) == ("", "", (), tuple(names))
    assert per_second(end) == pytest.approx(per_second(start), rel=1e-9)
    assert end.time_unit == start.time_unit

    io.write(tmp_path / "out.csv", end.data, like=end)
    out = pd.read_csv(tmp_path / "out.csv", dtype={"serial": str})
    if "(" in kind:
        assert_allclose(out.iloc[:, 0], frame.iloc[:, 0], 1e-12)
    else:
        assert list(pd.to_datetime(out["time"], format="ISO8601")) == list(frame["time"])
    for name in ("remark", "serial", "status"):
        assert list(out[name][kept]) == list(frame[name][kept])
        assert out[name].drop(kept).isna().all()


@pytest.mark.parametrize("suffix", [".mat", ".nc", ".h5"])
def test_a_name_that_the_format_forbids_is_changed_with_a_note(tmp_path, suffix):
    (tmp_path / "in.csv").write_text("t,a,2nd tag/id\n0,1.5,x\n1,0.5,y\n2,2.5,z\n")
    again, said = passed_on(io.read(tmp_path / "in.csv"), tmp_path / f"out{suffix}", None)
    name, column = again._form.table.names[-1], again._form.table.columns[-1]
    assert f"'2nd tag/id', so that column is written as {name!r}" in said
    assert list(column) == list("xyz")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".nc", ".parquet"])
@pytest.mark.parametrize(
    "text",
    [
        "t (s),a,b,c\n0,1.5,2,3\n1,0.5,4,1\n2,2.5,1,2\n",
        "Sample Rate,250\na,b,c,d\n1.5,2,3,4\n0.5,4,1,0\n2.5,1,2,7\n",
        "time,site,v\n" + "".join(f"{k // 2},{'xy'[k % 2]},{k % 5}.5\n" for k in range(12)),
        "t,0,2,4,6,8\na,1.5,2,3,1,0\nb,0.5,4,1,2,7\n",
    ],
    ids=["square", "wide with a rate", "long", "across"],
)
def test_tables_of_other_shapes(tmp_path, suffix, text):
    (tmp_path / "in.csv").write_text(text)
    start = io.read(tmp_path / "in.csv")
    end, said = passed_on(start, tmp_path / f"out{suffix}", None)
    assert_array_equal(end.data, start.data)
    assert (end.channels, end.sample_rate, said) == (start.channels, start.sample_rate, "")


@pytest.mark.parametrize("suffix", FORMATS[:3])
@pytest.mark.parametrize(
    "text",
    [
        "#YY MM DD a\n#yr mo dy m\n" + "".join(f"2022 06 {k + 1:02} {k % 3}.5\n" for k in range(9)),
        "Delta_X\t2,000000E-3\nX_Value\ta\tb\n" + "".join(f"\t{k % 3},5\t1,25\n" for k in range(9)),
    ],
    ids=["names in a comment", "a stated step"],
)
def test_an_instruments_table_keeps_its_names_and_its_rate(tmp_path, suffix, text):
    (tmp_path / "in.txt").write_text(text)
    start = io.read(tmp_path / "in.txt")
    end, said = passed_on(start, tmp_path / f"out{suffix}", None)
    assert (end.channels, end.sample_rate, said) == (start.channels, start.sample_rate, "")
    assert None not in (end.channels, end.sample_rate)


@pytest.mark.parametrize("suffix", FORMATS[:-1])
def test_gaps_at_the_ends_of_a_bare_channel_stay(tmp_path, suffix):
    values = [np.nan, 1.5, np.nan, 0.5, 2.5, np.nan, np.nan]
    io.write(tmp_path / f"out{suffix}", values)
    assert_array_equal(io.read(tmp_path / f"out{suffix}").data, [values])
