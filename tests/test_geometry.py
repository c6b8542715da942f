"""Plain arrays of many axes, and what the labels say of space and of the clock."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

from scalht_fast import complete
from scalht_fast._containers.reading import observations_of, unwrap
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._samples.geometry import clock_of, geometry_of


def geometry(data, axis=-1):
    record = unwrap(data, None, axis)
    active = np.flatnonzero(observations_of(record, ThreadPool()).counts)
    clock = clock_of(record.offsets, record.container.rate.samples)
    return geometry_of(record.container.field, active, clock, ())


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_an_array_of_three_axes_keeps_them(axis):
    rng = np.random.default_rng(0)
    whole = np.moveaxis(np.cos(0.3 * np.arange(65) + rng.uniform(0, 6, (3, 4, 1))), -1, axis)
    truth, ahead = np.split(whole, [60], axis)
    seen = rng.random(truth.shape) < 0.6
    for data, mask in [(np.where(seen, truth, np.nan), None), (truth * seen, seen)]:
        result = pickle.loads(pickle.dumps(complete(data, axis=axis, mask=mask)))
        assert result.shape == result.std.shape == truth.shape
        np.testing.assert_allclose(result.filled, truth, atol=1e-7)
        np.testing.assert_allclose(result.forecast(5), ahead, atol=1e-7)
        np.testing.assert_allclose(result.at([1, 2], 0, -1), truth[[1, 2], 0, -1], atol=1e-7)


def test_cells_are_those_that_have_samples():
    data = np.ones((5, 3, 1, 4))
    data[:, 0] = data[:, 1, 0, 2] = np.nan
    for found in geometry(data, 0), geometry(xr.DataArray(data, dims=("time", "y", "z", "x"))):
        assert found.cells.tolist() == np.argwhere(np.isfinite(data[0, :, 0])).tolist()
        shape, places = found.take_channels(slice(1, 6)).box()
        assert (shape, places.tolist()) == ((2, 4), [1, 3, 4, 5, 6])
    assert geometry(data[:, 2], 0).cells is None


def test_the_clock_is_put_forward_in_spring():
    index = pd.date_range("2021-03-27", periods=200, freq="15min", tz="Europe/Berlin")
    series = pd.Series(np.arange(200.0) % 7, index).drop(index[50:60])
    frame = pl.from_pandas(series.rename_axis("time").reset_index(name="load"))
    for data in series, frame:
        found = geometry(data)
        np.testing.assert_array_equal(found.clock, 4 * (np.arange(200) >= 104))
        assert found.window(slice(110, 200)).clock is None
    assert geometry(series.tz_convert("UTC")).clock is None
    days = pd.date_range("2021-03-01", periods=60, freq="D", tz="Europe/Berlin")
    assert geometry(pd.Series(np.arange(60.0), days)).clock is None
