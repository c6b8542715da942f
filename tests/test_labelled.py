"""Time in a frame's columns, and polars and xarray objects, from end to end."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import complete
from tests.containers import unwrapped

from .recordings import FREQUENCIES, two_cosines

TRUTH, GAPPY = (matrix.T for matrix in two_cosines(length=100))
NAMES = list("abcd")
STEPS = np.arange(100)
KEPT = np.r_[0:40, 45:90]
MOMENTS = pd.date_range("2024-01-01", periods=100, freq="20ms")
TIMES = {
    "seconds": ({"time": STEPS / 50}, 50),
    "milliseconds": ({"Time (ms)": STEPS * 20}, 50),
    "dates": ({"when": MOMENTS}, 50),
    "zone": ({"when": MOMENTS.tz_localize("Asia/Tokyo")}, 50),
    "local days": ({"day": pd.date_range("2024-03-01", periods=100, tz="Europe/Rome")}, 1 / 86400),
    "durations": ({"since": MOMENTS - MOMENTS[0]}, 50),
    "year and month": ({"Year": 2000 + STEPS // 12, "Month": STEPS % 12 + 1}, 1),
}


def stored_and_restored(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("kind", TIMES)
def test_time_in_columns_reveals_missing_rows_and_keeps_its_place(convert, kind):
    time, rate = TIMES[kind]
    whole = pd.DataFrame({"a": GAPPY[:, 0], **time, **dict(zip("bcd", GAPPY.T[1:], strict=True))})
    given = convert(whole.iloc[KEPT].reset_index(drop=True))
    result = stored_and_restored(complete(given))
    assert result.sample_rate == pytest.approx(rate)
    assert result.shape == result.filled.shape == (90, whole.shape[1])
    for table, rows in ((result.filled, slice(90)), (result.forecast(10), slice(90, None))):
        assert type(table) is type(given)
        table = table.to_pandas() if isinstance(table, pl.DataFrame) else table
        assert list(table) == list(whole)
        assert_allclose(table[NAMES], TRUTH[rows], atol=1e-6)
        for name in time:
            expected = list(whole[name][rows])
            assert list(table[name]) == (pytest.approx(expected) if name == "time" else expected)
    assert_allclose(result.at([3, 42], [0, -1]), TRUTH[[3, 42], [0, 3]], atol=1e-6)
    with pytest.raises(ValueError, match="holds the time"):
        result.at(0, 1)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("kind", ["seconds", "dates", "zone", "local days", "durations"])
def test_labels_give_labelled_entries_and_the_deviation_has_labels(convert, kind):
    ((name, stamps),) = TIMES[kind][0].items()
    frame = pd.DataFrame(GAPPY, columns=NAMES).assign(**{name: stamps})
    given = convert(frame.iloc[KEPT].reset_index(drop=True))
    result, wanted = complete(given), list(stamps[[42, 3]])
    entries = result.at(wanted, ["d", "a"])
    rows = entries.reset_index().to_numpy() if convert is pd.DataFrame else entries.rows()
    times, names, values = map(list, zip(*rows, strict=True))
    assert (times, names) == (pytest.approx(wanted) if kind == "seconds" else wanted, ["d", "a"])
    assert_allclose(values, TRUTH[[42, 3], [3, 0]], atol=1e-6)
    assert result.at(wanted[0], "b") == result.at(42, 1)
    assert type(result.std) is type(given)
    assert list(result.std[name]) == list(result.filled[name])
    for place in [(stamps[95], "a"), (0, "e")]:
        with pytest.raises(ValueError, match="no label"):
            result.at(*place)


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_text_names_a_time_on_the_labels_own_clock(zone):
    frame = pd.DataFrame(GAPPY, MOMENTS.tz_localize(zone), NAMES)
    when, expected = "2024-01-01 00:00:00.840", pytest.approx(TRUTH[42, 1], abs=1e-6)
    assert complete(frame).at(when, "b") == expected
    assert complete(frame["b"]).at(0, when) == expected
    assert complete(pl.from_pandas(frame.reset_index())).at(when, "b") == expected


def test_an_index_of_arrow_nanoseconds():
    index = pd.Index(MOMENTS, dtype="timestamp[ns][pyarrow]")
    result = complete(pd.DataFrame(GAPPY, index).iloc[KEPT])
    assert result.filled.index.equals(index[:90])
    assert_allclose(result.modes(result.sample_rate).frequency, np.multiply(FREQUENCIES, 50))


def test_polars_without_a_time_column_has_time_down_the_rows():
    frame = pl.DataFrame(GAPPY, NAMES, orient="row").fill_nan(None)
    result = complete(frame.fill_null(99), mask=frame.select(pl.all().is_not_null()))
    assert result.filled.columns == result.outliers.columns == NAMES
    assert_allclose(result.filled.to_numpy(), TRUTH, atol=1e-6)
    assert result.sample_rate is None
    series = complete(frame["b"]).filled
    assert series.name == "b"
    assert_allclose(series.to_numpy(), TRUTH[:, 1], atol=1e-6)


def test_an_arrow_table_has_time_down_the_rows():
    assert_allclose(complete(pa.table(list(GAPPY.T), NAMES)).filled, TRUTH, atol=1e-6)


def field(values, dims):
    coords = {"time": MOMENTS, "lat": [10.0, 20.0], "lon": [5, 6], "run": 3}
    array = xr.DataArray(values.reshape(-1, 2, 2), coords, ("time", "lat", "lon"), "sst")
    return array.assign_attrs(units="K").assign_coords(depth=("lat", [1, 2])).transpose(*dims)


@pytest.mark.parametrize(
    "dims", [("time", "lat", "lon"), ("lon", "time", "lat"), ("lat", "lon", "time")]
)
def test_every_dimension_but_time_is_channels(dims):
    truth = field(TRUTH, dims)
    result = stored_and_restored(complete(field(GAPPY, dims).isel(time=KEPT)))
    past, future = truth.isel(time=slice(90)), truth.isel(time=slice(90, None))
    xr.testing.assert_allclose(result.filled, past, atol=1e-6)
    xr.testing.assert_allclose(result.forecast(10), future, atol=1e-6)
    assert (result.filled.name, result.filled.attrs) == ("sst", {"units": "K"})
    assert (result.shape, result.outliers.dims) == (past.shape, dims)
    assert result.sample_rate == pytest.approx(50)
    picks = {"time": [42, -1], "lat": [1, 0], "lon": [0, 1]}
    points = past.isel({name: xr.Variable("point", at) for name, at in picks.items()})
    xr.testing.assert_allclose(result.at(*(picks[name] for name in dims)), points, atol=1e-6)
    labels = {"time": MOMENTS[[42, 89]], "lat": [20.0, 10.0], "lon": [0, 1]}
    xr.testing.assert_allclose(result.at(*(labels[name] for name in dims)), points, atol=1e-6)
    xr.testing.assert_identical(result.std.coords.to_dataset(), past.coords.to_dataset())
    with pytest.raises(ValueError, match="one index for each dimension"):
        result.at(0, 0)


@pytest.mark.parametrize(
    ("array", "axis"),
    [
        (xr.DataArray(GAPPY, dims=("Time", "x")), -1),
        (xr.DataArray(GAPPY, {"valid": MOMENTS}, ("valid", "x")), -1),
        (xr.DataArray(GAPPY, dims=("y", "x")), 0),
        (xr.DataArray(GAPPY.T, dims=("y", "x")), -1),
        (xr.DataArray(GAPPY, {"lead": MOMENTS - MOMENTS[0]}, ("lead", "time")), 0),
    ],
)
def test_time_is_the_dimension_named_so_or_dated_or_at_the_axis(array, axis):
    values, _, _ = found = unwrapped(array, None, axis)
    assert_array_equal(values, GAPPY)
    xr.testing.assert_identical(found.wrap(values), array)


def test_a_model_calendar_is_continued():
    days = xr.date_range("2000-02-01", periods=100, calendar="noleap", use_cftime=True)
    array = xr.DataArray(GAPPY[:, 0], {"time": days})
    values, _, _ = found = unwrapped(array[KEPT], None, -1)
    assert list(found.wrap(values).time.values) == list(days[:90])
    assert list(found.wrap(values[:10], "future").time.values) == list(days[90:])


def test_a_mask_is_matched_to_a_data_array_by_name():
    array = field(GAPPY, ("time", "lat", "lon"))
    assert_array_equal(unwrapped(array.fillna(0), array.notnull().T).values, GAPPY)


SPRING = pd.date_range("2024-03-09", periods=100, freq="h", tz="America/Denver")


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda frame: frame.assign(clock=STEPS / 7), "'clock' only rises"),
        (lambda frame: frame.assign(time=STEPS**1.5), "'time' looks like the time"),
        (lambda frame: frame.assign(ok=STEPS // 30 % 2), "'ok' holds only 0 and 1"),
        (lambda frame: frame.set_axis(SPRING.tz_localize(None)), "clocks were put forward"),
        (lambda frame: frame.set_axis(STEPS + 3.7e-4 * (STEPS - 50) ** 2), "clock drifts"),
        (lambda frame: frame.set_axis(SPRING), None),
        (lambda frame: frame.set_axis(SPRING.tz_localize(None) + pd.Timedelta(days=7)), None),
    ],
)
def test_doubts_about_a_frame_become_notes(change, note):
    notes = unwrapped(change(pd.DataFrame(GAPPY))).notes
    assert [note in each for each in notes] == [True] * (note is not None)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pl.DataFrame({"a": [1.0, 2.0], "site": ["x", "y"]}), "column 'site'"),
        (pl.DataFrame({"a": [1.0, 2.0]}).lazy(), "collect"),
        (pl.DataFrame({"t": MOMENTS[[0, 1, 1]], "a": [1, 2, 3]}), "repeats at row 2 of column"),
        (pl.DataFrame(), "empty"),
        (xr.Dataset({"a": ("time", ["x", "y"])}), "no numeric variable over time"),
        (xr.DataArray(["a", "b"]), "numeric"),
    ],
)
def test_unusable_objects_are_refused(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(data)
