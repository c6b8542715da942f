"""Seasonal records and fields through `complete`, beside the plain methods that users have."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.ndimage import gaussian_filter

from asv_benchmarks.peers import dineof, interpolation, lrtc_tnn
from scalht_fast import ReliabilityWarning, complete, plot
from scalht_fast._cli import main
from scalht_fast._complete import solve
from scalht_fast._judge.holdout import draw_folds
from scalht_fast._predictors.background import Background
from scalht_fast._predictors.base import Record
from scalht_fast._predictors.context import Context
from scalht_fast._runtime.monitor import Monitor
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._tiling import layout
from tests.signals import observed

from .test_separable import drift


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


def covered(result, truth, where):
    return np.mean((abs(np.asarray(result.filled) - truth) <= 2 * np.asarray(result.std))[where])


@pytest.mark.parametrize(("step", "weeks", "limit"), [("h", 104, 1.2), ("5min", 14, 1.4)])
def test_missing_weeks_follow_the_local_clock(step, weeks, limit):
    """Both are longer than a window. A copy of another week would have √2 times the noise."""
    week = pd.Timedelta("7D") // pd.to_timedelta(pd.tseries.frequencies.to_offset(step))
    index = pd.date_range("2021-02", periods=week * weeks, freq=step, tz="Europe/Berlin")
    busy = (index.day_of_week < 5) & (index.hour >= 8) & (index.hour < 18)
    noise = 2 * drift(np.random.default_rng(0), len(index), 0.9)
    truth = 100 + 40 * busy + noise
    gaps = np.isin(np.arange(len(index)) // week % 26, [3, 8])
    result = complete(pd.Series(np.where(gaps, np.nan, truth), index), threads=1)
    assert rms((result.filled.to_numpy() - truth)[gaps]) < limit * rms(noise[gaps])
    assert covered(result, truth, gaps) > 0.9


def stations(rng):
    """Twenty stations over five weeks, with sharp profiles and holidays that all share."""
    hours = np.arange(48) / 2
    working = np.exp(-((hours - 8) ** 2)) + np.exp(-((hours - 17.5) ** 2) / 3)
    resting = 0.5 * np.exp(-((hours - 14) ** 2) / 20)
    free = (np.arange(35) % 7 > 4) | (rng.random(35) < 0.15)
    sizes = rng.uniform(50, 500, (2, 20, 1, 1))
    means = np.where(free[:, None], sizes[0] * resting, sizes[1] * working) + 5
    return rng.poisson(means * rng.lognormal(0, 0.1, (35, 1))).reshape(20, -1).astype(float)


def test_missing_days_are_like_those_of_other_stations():
    rng = np.random.default_rng(1)
    truth = stations(rng)
    gaps = (rng.random((20, 35)) < 0.3).repeat(48, axis=1)
    data = np.where(gaps, np.nan, truth)
    result, peer = complete(data, threads=1), lrtc_tnn.fill(data, 48, rho=1e-4)
    assert rms((peer - truth)[gaps]) < 0.3 * rms((interpolation.fill(data) - truth)[gaps])
    assert rms((result.filled - truth)[gaps]) < 1.05 * rms((peer - truth)[gaps])
    assert covered(result, truth, gaps) > 0.88


def test_a_year_that_is_no_whole_number_of_days():
    rng, phases = np.random.default_rng(2), np.arange(7305) / 365.25 % 1
    noise = 0.3 * drift(rng, 7305, 0.5)
    truth = 5 * np.clip((0.08 - abs(phases - 0.5)) / 0.01, 0, 1) + noise
    gaps = np.isin(np.arange(7305) // 200, [4, 15, 21, 30])
    result = complete(np.where(gaps, np.nan, truth), threads=1)
    assert rms((result.filled - truth)[gaps]) < 1.25 * rms(noise[gaps])


def cloudy(shape=(24, 24, 32), cover=0.4, seed=0):
    """A smooth field over a fixed pattern, and where clouds hide it."""
    rng = np.random.default_rng(seed)
    truth = 30 * gaussian_filter(rng.normal(size=shape), (1, 2.5, 2.5))
    truth += 290 + np.linspace(0, 6, shape[1])[:, None] + 0.03 * rng.normal(size=shape)
    clouds = gaussian_filter(rng.normal(size=shape), (0, 2, 2))
    return truth, clouds > np.quantile(clouds, 1 - cover)


@pytest.fixture(scope="module")
def sea():
    truth, clouds = cloudy()
    truth[:, :6, :8] = np.nan
    coordinates = {"time": pd.date_range("2020", periods=24), "lat": np.linspace(50, 40, 24)}
    data = xr.DataArray(np.where(clouds, np.nan, truth), coordinates, ("time", "lat", "lon"))
    return truth, data, solve(data, threads=1)


def test_a_cloudy_field_is_filled_better_than_by_dineof(sea):
    truth, data, result = sea
    hidden = np.isnan(data.values) & np.isfinite(truth)
    peer = dineof.fill(data.values.reshape(24, -1).T).T.reshape(truth.shape)
    assert rms((peer - truth)[hidden]) < 0.9 * rms((truth - truth.mean(axis=0))[hidden])
    assert rms((result.filled.values - truth)[hidden]) < 0.5 * rms((peer - truth)[hidden])
    assert covered(result, truth, hidden) > 0.88


def test_std_grows_toward_the_middle_of_a_cloud(sea):
    truth, data, result = sea
    hidden = np.isnan(data.values) & np.isfinite(truth)
    depth, std = gaussian_filter(1.0 * hidden, (0, 1.5, 1.5))[hidden], result.std.values[hidden]
    assert np.median(std[depth > 0.95]) > 1.5 * np.median(std[depth < 0.6])


def test_land_stays_nan_under_one_short_warning(sea):
    truth, _, result = sea
    for grid in result.filled, result.std:
        np.testing.assert_array_equal(np.isnan(grid), np.isnan(truth))
    (warning,) = result.warnings
    assert isinstance(warning, ReliabilityWarning)
    assert str(warning) == "no samples in 48 of the 768 cells, so the result there is NaN"


def test_neighbours_help_across_the_edges_of_tiles(monkeypatch):
    truth, clouds = cloudy((16, 24, 64))
    data = np.where(clouds, np.nan, truth)
    whole = complete(data, axis=0, threads=1).filled
    monkeypatch.setattr(layout, "SMALL_TILE", 16 * 24 * 24)
    cuts = layout.Layout.of((24, 64, 16), layout.SMALL_TILE).edges[1][1:-1]
    tiled = complete(data, axis=0, threads=1).filled
    edges = clouds & np.isin(np.arange(64), [cuts - 1, cuts])
    assert len(cuts) > 1
    assert rms((tiled - truth)[edges]) < 1.3 * rms((whole - truth)[edges])


@pytest.mark.parametrize(("times", "cover"), [(3, 0.3), (6, 0.4), (16, 0.75)])
def test_cells_with_few_samples_are_filled_from_their_neighbours(times, cover):
    truth, clouds = cloudy((times, 24, 32), cover)
    data = np.where(clouds, np.nan, truth)
    result, counts = solve(data, axis=0, threads=1), (~clouds).sum(axis=0)
    thin = clouds & (counts > 0) & (counts < 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        means = np.nanmean(data, axis=0)
    assert rms((result.filled - truth)[thin]) < 0.7 * rms((means - truth)[thin])
    assert covered(result, truth, thin) > 0.8


def test_a_lone_hole_is_filled_from_around_it():
    truth, _ = cloudy()
    data = truth.copy()
    data[10, 8:12, 10:15] = np.nan
    hole = np.isnan(data)
    in_time = truth[[9, 11]].mean(axis=0) - truth[10]
    assert rms((complete(data, axis=0).filled - truth)[hole]) < 0.5 * rms(in_time[hole[10]])


def test_layers_may_have_different_units_and_values_may_be_complex():
    (first, clouds), (second, _) = cloudy((12, 16, 20)), cloudy((12, 16, 20), seed=1)

    def errors(truth, hidden):
        return solve(np.where(hidden, np.nan, truth), axis=0, threads=1).filled - truth

    alone = [rms(errors(each, clouds)) for each in (first, second)]
    both = errors(np.stack([1e4 * first, 1e-3 * second], 1), np.stack([clouds, clouds], 1))
    assert rms(both[:, 0]) < 1.2e4 * alone[0]
    assert rms(both[:, 1]) < 1.2e-3 * alone[1]
    assert rms(errors(first + 1j * second, clouds)) < 1.2 * np.hypot(*alone)


def test_the_picture_shows_samples_fill_and_std_at_one_time(sea):
    from matplotlib.figure import Figure

    _, data, result = sea
    for time in 4, -20, "2020-01-05":
        axes = plot.field(result, time, axes=Figure().subplots(3))
        for ax, grid in zip(axes, (data, result.filled, result.std), strict=True):
            np.testing.assert_array_equal(ax.collections[0].get_array().filled(np.nan), grid[4])
        assert axes[0].get_title("left") == "samples, 2020-01-05"
        assert (axes[2].get_ylabel(), axes[2].get_xlabel()) == ("lat", "lon")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"time": 24}, "no time 24"),
        ({"time": "2021"}, "no time '2021'"),
        ({"layer": 1}, "no layer 1"),
        ({"axes": [None]}, "three matplotlib Axes"),
    ],
)
def test_the_picture_names_what_it_cannot_draw(sea, arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.field(sea[2], **arguments)
    with pytest.raises(ValueError, match="no field"):
        plot.field(complete(np.cos(np.arange(50.0))))


def test_the_command_line_knows_a_field(sea, tmp_path, monkeypatch, capsys):
    _, data, result = sea
    monkeypatch.chdir(tmp_path)
    data.to_netcdf("in.nc")
    assert main(["complete", "in.nc", "-o", "out.nc", "--plot", "maps.png", "--threads", "1"]) == 0
    np.testing.assert_allclose(xr.load_dataarray("out.nc"), result.filled, atol=1e-6)
    assert "48 of the 768 cells" in capsys.readouterr().err
    assert (tmp_path / "maps.png").stat().st_size > 10_000


@pytest.mark.parametrize("form", ["offsets", "zone", "parquet"])
def test_the_command_line_knows_the_local_clock(form, tmp_path):
    index = pd.date_range("2021-09", periods=168 * 12, freq="h", tz="Europe/Berlin", name="time")
    noise = 2 * drift(np.random.default_rng(0), len(index), 0.9)
    truth = 100 + 40 * ((index.day_of_week < 5) & (abs(index.hour - 13) < 5)) + noise
    gaps = np.isin(np.arange(len(index)) // 24, [23, 50, 65, 72])
    frame = pd.DataFrame({"load": truth}, index)[~gaps]
    source, out = tmp_path / ("in.parquet" if form == "parquet" else "in.csv"), tmp_path / "out.npy"
    frame = frame.tz_localize(None) if form == "zone" else frame
    (frame.to_parquet if form == "parquet" else frame.to_csv)(source)
    zone = ["--timezone", "Europe/Berlin"] * (form == "zone")
    assert main(["complete", str(source), "-o", str(out), *zone]) == 0
    series = pd.Series(np.where(gaps, np.nan, truth), index)
    np.testing.assert_allclose(np.load(out).ravel(), complete(series).filled, atol=1e-2)
    assert rms(np.load(out).ravel() - complete(series.tz_convert("UTC")).filled) > 0.1


@pytest.mark.parametrize("seed", range(12))
def test_small_and_threadbare_fields_get_a_finite_fill(seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([3, 5, 9]), *rng.integers(3, 8, 2 + seed % 2)
    data = np.round(rng.normal(size=shape).cumsum(1).cumsum(2), seed % 3)
    data[rng.random(shape) < 0.8] = np.nan
    result, seen = solve(data, axis=0, threads=1), np.isfinite(data).any(axis=0)
    assert np.isfinite(result.filled[:, seen]).all()
    assert (result.std[:, seen] >= 0).all()


@pytest.mark.parametrize("delayed", [False, True])
def test_coherence_gets_narrow_bands_only_where_it_turns_with_frequency(delayed):
    rng = np.random.default_rng(0)
    source = drift(rng, 2100, 0.5)
    truth = np.array([source[5 * row * delayed :][:2048] for row in range(8)])
    truth += drift(rng, 2048, 0.5) + 0.2 * rng.normal(size=truth.shape)
    data = np.where(rng.random(truth.shape) < 0.2, np.nan, truth)
    context = Context(SimpleNamespace(seed=0), ThreadPool(), Monitor())
    ((train, test, _),) = draw_folds(observed(data), 1, rng)
    fitted = Record(train, context, None, test).fit(Background(long=True))
    assert (fitted is not None and Background(long=True).tuned(fitted).narrow) == delayed
