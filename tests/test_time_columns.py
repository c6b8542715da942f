"""One table has one time, as a file, a frame or an array, and in any order of its rows."""

import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import ReliabilityWarning, complete, io
from scalht_fast.sklearn import HankelImputer
from tests.containers import unwrapped

K = np.arange(96)
KEPT = np.r_[0:40, 46:96]
TRUTH = np.c_[5 + np.cos(0.3 * K), 7 + np.sin(0.3 * K)]
GAPPY = np.where(np.isin(K, KEPT)[:, None], TRUTH, np.nan)
HALVES = pd.date_range("2023-12-30 12:00", periods=96, freq="30min")
DAYS = pd.date_range("2024-01-05", periods=96)
TIMES = {
    "counter": {"sample": K},
    "unnamed": {"x": K / 4},
    "time and counter": {"time": K / 4, "record": K + 7},
    "compact dates": {"date": DAYS.strftime("%Y%m%d").astype(int)},
    "decimal hour": {
        "Year": HALVES.year,
        "DoY": HALVES.day_of_year,
        "Hour": HALVES.hour + HALVES.minute / 60,
    },
    "hhmm": {
        "Year": HALVES.year,
        "DoY": HALVES.day_of_year,
        "Hour": HALVES.strftime("%H%M").astype(int),
    },
    "spelled": {"when": DAYS.strftime("%d-%b-%Y")},
    "day first": {"when": HALVES.strftime("%d/%m/%Y %I:%M %p")},
    "dotted clock": {"Date": HALVES.strftime("%d.%m.%y"), "Time": HALVES.strftime("%H.%M.%S")},
    "dots after a date": {"when": HALVES.strftime("%Y-%m-%d %H.%M")},
    "date and hhmm": {
        "Date": HALVES.strftime("%Y-%m-%d"),
        "Time": HALVES.strftime("%H%M").astype(int),
    },
}
LIBRARIES = [pd.DataFrame, pl.from_pandas]


def whole_frame(time):
    return pd.DataFrame({**time, "a": TRUTH[:, 0], "b": TRUTH[:, 1]})


def assert_same(table, expected):
    table = table.to_pandas() if isinstance(table, pl.DataFrame) else table
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_freq=False)


@pytest.mark.parametrize("kind", TIMES)
def test_files_frames_and_arrays_agree(tmp_path, kind):
    whole = whole_frame(TIMES[kind])
    given = whole.iloc[KEPT].reset_index(drop=True)
    if "record" in whole:  # A label is not made up.
        whole["record"] = whole["record"].where(np.isin(K, KEPT))
    for convert in LIBRARIES:
        values, notes, _ = found = unwrapped(convert(given))
        assert_array_equal(values, GAPPY)
        assert not notes
        assert_same(found.wrap(TRUTH), whole)

    given.to_csv(tmp_path / "in.csv", index=False)
    given.to_parquet(tmp_path / "in.parquet")
    if all(dtype.kind in "if" for dtype in given.dtypes):
        with h5py.File(tmp_path / "in.h5", "w") as file:
            file["table"] = given.to_records(index=False)
    for path in list(tmp_path.iterdir()):
        recording = io.read(path)
        assert_array_equal(recording.data, GAPPY.T)
        io.write(tmp_path / "out.csv", TRUTH.T, like=recording)
        assert_same(
            pd.read_csv(
                tmp_path / "out.csv",
                dtype={"Time": whole.dtypes.get("Time")} if "Time" in whole else None,
            ),
            whole,
        )


def test_a_measurement_named_like_time_is_filled_beside_the_time(tmp_path):
    frame = whole_frame({"date": DAYS}).rename(columns={"a": "t"})
    frame.to_csv(tmp_path / "in.csv", index=False)
    assert io.read(tmp_path / "in.csv").channels == ("t", "b")
    assert_array_equal(unwrapped(frame).values, TRUTH)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d %b %Y", "%m/%d/%Y %I:%M %p"])
def test_an_index_of_spelled_dates_shows_its_missing_rows(form):
    whole = pd.Series(TRUTH[:, 0], DAYS.strftime(form))
    for convert in (lambda series: series, xr.DataArray):
        values, _, _ = found = unwrapped(convert(whole.iloc[KEPT[:-6]]))
        assert_array_equal(values, GAPPY[:90, :1])
        past, future = found.wrap(values), found.wrap(values[:6], "future")
        index = (lambda a: a.get_index("dim_0")) if convert is xr.DataArray else (lambda a: a.index)
        assert [*index(past), *index(future)] == list(whole.index)
    assert unwrapped(whole).container.positions(0, whole.index[[28]].to_numpy()) == 28
    assert "may hold times" in unwrapped(whole.set_axis(DAYS.strftime("%G-W%V-%u"))).notes[0]


@pytest.mark.parametrize("kind", ["time and counter", "spelled", "day first", "decimal hour"])
def test_rows_out_of_order_are_sorted_with_a_note(tmp_path, kind):
    whole = whole_frame({name: v for name, v in TIMES[kind].items() if name != "record"})
    given = whole.iloc[np.random.default_rng(0).permutation(KEPT)]
    given.to_csv(tmp_path / "in.csv", index=False)
    recording = io.read(tmp_path / "in.csv")
    io.write(tmp_path / "out.csv", TRUTH.T, like=recording)
    assert_array_equal(recording.data, GAPPY.T)
    assert "are sorted by time" in recording.notes[0]
    assert_same(pd.read_csv(tmp_path / "out.csv"), whole)
    for convert in LIBRARIES:
        values, (note,), _ = found = unwrapped(convert(given))
        assert_array_equal(values, GAPPY)
        assert "are sorted by time" in note
        assert_same(found.wrap(TRUTH), whole)


@pytest.mark.parametrize(("choice", "value"), [("mean", 2), ("first", 1), ("last", 3)])
def test_repeated_stamps_take_the_chosen_value(tmp_path, choice, value):
    frame = pd.DataFrame({"time": DAYS[[0, 1, 1, 3, 1]], "a": [5.5, 1, 3, 6.5, np.nan]})
    expected = [5.5, value, np.nan, 6.5]
    frame.to_csv(tmp_path / "in.csv", index=False)
    np.savez(tmp_path / "in.npz", time=frame["time"], a=frame["a"])
    with pytest.raises(ValueError, match=r"repeats at line 4.*--repeats mean, first or last"):
        io.read(tmp_path / "in.csv")
    for path in tmp_path.iterdir():
        assert_array_equal(io.read(path, repeats=choice).data, [expected])
    series = frame.set_index("time")["a"]
    for data in (frame, pl.from_pandas(frame), series, xr.DataArray(series)):
        values, _, _ = found = unwrapped(data, repeats=choice)
        assert_array_equal(values.ravel(), expected)
        assert len(found.wrap(values)) == 4


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_uneven_rows_are_resampled(zone):
    grid = pd.date_range("2024-03-30", periods=96, freq="h", tz=zone, name="time")
    offsets = pd.to_timedelta(np.random.default_rng(0).integers(-1500, 1500, 96), "s")
    frame = pd.DataFrame(TRUTH, (grid + offsets).rename("time"), ["a", "b"]).iloc[KEPT]
    whole = pd.DataFrame(TRUTH, grid, ["a", "b"])
    with pytest.raises(ValueError, match="`resample` averages"):
        unwrapped(frame)
    for convert in (
        lambda f: f,
        lambda f: f.reset_index(),
        lambda f: pl.from_pandas(f.reset_index()),
    ):
        values, _, _ = found = unwrapped(convert(frame), resample="1h")
        assert_array_equal(values, GAPPY)
        expected = convert(whole)
        assert_same(
            found.wrap(TRUTH),
            expected.to_pandas() if isinstance(expected, pl.DataFrame) else expected,
        )
        assert found.container.rate == (1 / 3600, "s")
    array = complete(xr.DataArray(frame), resample="1h").filled
    assert array.get_index("time").equals(grid)
    assert_allclose(array, TRUTH, atol=1e-6)
    with pytest.raises(ValueError, match="need time stamps"):
        complete(TRUTH, resample=2)


@pytest.mark.parametrize("order", ["blocks", "turns", "shuffled"])
@pytest.mark.parametrize("convert", LIBRARIES)
def test_a_long_frame_comes_back_long(convert, order):
    whole = whole_frame({"time": DAYS}).melt("time", var_name="sensor")
    whole = whole if order == "blocks" else whole.sort_values("time", kind="stable")
    given = whole.drop([20, 21, 117, 150])
    given = (
        given.iloc[np.r_[0, 1, 2 + np.random.default_rng(0).permutation(186)]]
        if order == "shuffled"
        else given
    )
    result = complete.__wrapped__(convert(given))
    assert len(result.warnings) == (order == "shuffled")
    assert_same(result.filled, whole.reset_index(drop=True))
    assert result.at(DAYS[20], "a") == pytest.approx(TRUTH[20, 0])
    assert list(result.forecast(2)["sensor"]) == list("aabb" if order == "blocks" else "abab")


def test_a_multiindex_of_time_and_name_is_a_long_frame():
    whole = pd.DataFrame(TRUTH, DAYS, [101, 102]).stack()
    values, _, _ = found = unwrapped(whole.drop(DAYS[40:46]))
    assert_array_equal(values, GAPPY)
    pd.testing.assert_series_equal(found.wrap(TRUTH), whole)


def test_words_beside_a_time_are_carried_and_unparsed_numbers_refused():
    frame = pd.DataFrame({"site": pd.Categorical(["x", "y"] * 48), "a": TRUTH[:, 0]}, DAYS)
    frame = frame.rename(columns={"site": "shift"})
    filled = unwrapped(frame.iloc[KEPT]).wrap(TRUTH[:, :1])
    assert_same(filled, frame.assign(shift=frame["shift"].where(np.isin(K, KEPT))))
    assert_same(unwrapped(frame).wrap(TRUTH[:, :1]), frame)
    with pytest.raises(TypeError, match="column 'b'"):
        unwrapped(frame.assign(b=["1.5", "oops"] * 48))


@pytest.mark.parametrize("convert", LIBRARIES)
def test_the_imputer_sees_missing_and_shuffled_rows(convert):
    rows = np.random.default_rng(0).permutation(KEPT)
    frame = whole_frame({"time": K / 2}).iloc[rows].reset_index(drop=True)
    gappy = frame.assign(a=frame["a"].mask((rows > 36) & (rows < 50)))
    with pytest.warns(ReliabilityWarning, match="sorted"):
        assert_allclose(HankelImputer().fit_transform(convert(gappy)), frame, atol=1e-6)


@pytest.mark.parametrize("freq", ["BME", "BMS", "BQE", "WOM-3FRI", "LWOM-WED", "ME", "MS"])
def test_months_are_stamped_by_their_own_habit(freq):
    index = pd.date_range("2011", periods=60, freq=freq)
    found = unwrapped(pd.Series(1.0, index[:50].delete([7, 8, 31])))
    assert [*found.wrap(np.ones(50)).index, *found.wrap(np.ones(10), "future").index] == list(index)
    assert found.container.rate.unit == "month"


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "julian"])
@pytest.mark.parametrize("place", [0, 0.5])
def test_months_of_a_model_calendar(tmp_path, calendar, place):
    starts = xr.date_range("1850", periods=41, freq="MS", calendar=calendar, use_cftime=True).values
    time = starts[:-1] + place * np.diff(starts)
    array = xr.DataArray(TRUTH[:40, 0], {"time": time}, name="x")
    given = array[np.r_[0:12, 15:36]]
    found = unwrapped(given)
    got = [*found.wrap(np.ones(36)).time.values, *found.wrap(np.ones(4), "future").time.values]
    assert (got, found.container.rate) == (list(time), (1, "month"))

    given.to_netcdf(tmp_path / "in.nc")
    recording = io.read(tmp_path / "in.nc")
    assert (recording.sample_rate, recording.time_unit) == (1, "month")
    io.write(tmp_path / "out.nc", TRUTH[:36, 0], like=recording)
    with xr.open_dataarray(tmp_path / "out.nc") as again:
        xr.testing.assert_identical(again, array[:36])
