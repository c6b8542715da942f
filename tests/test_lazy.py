"""`complete(lazy=True)` on Dask's local schedulers."""

import pickle
import warnings

import numpy as np
import pytest

from scalht_fast import ReliabilityWarning, complete
from scalht_fast._lazy import survey
from scalht_fast._tiling.tile import Tile
from tests.signals import hide, red_noise

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
xr = pytest.importorskip("xarray")
pd = pytest.importorskip("pandas")

LENGTH = 26_000
TIMES = np.arange(LENGTH)


@pytest.fixture(autouse=True)
def small_tasks(monkeypatch):
    """One window of a few channels to a task, so that a short record has several."""
    monkeypatch.setattr(survey, "SMALL_TILE", 1 << 15)
    monkeypatch.setattr("scalht_fast._tiling.layout.SMALL_TILE", 1 << 14)
    with dask.config.set(scheduler="synchronous"):
        yield


def rms(values):
    return np.sqrt(np.mean(abs(values) ** 2))


def long_record(drift=0.1, channels=3):
    """Two cycles, and a gap in all channels that crosses a cut and many chunks."""
    rng = np.random.default_rng(0)
    waves = [np.cos(2 * np.pi * TIMES / 97), np.sin(2 * np.pi * TIMES / 7000)]
    clean = 3 + rng.normal(size=(channels, 2)) @ waves
    truth = clean + drift * red_noise(rng, clean.shape, 0.9) + 0.02 * rng.normal(size=clean.shape)
    gaps = (rng.random(clean.shape) < 0.05) | (abs(TIMES - 8700) < 1200)
    return clean, truth, np.where(gaps, np.nan, truth)


def lazily(data, chunks=1000, **options):
    return complete(da.from_array(data, chunks), lazy=True, **options)


def test_a_long_record_is_one_problem_whatever_its_chunks(monkeypatch):
    _, truth, data = long_record()
    data, solved = data.astype("f4"), []
    fill = Tile.fill
    monkeypatch.setattr(Tile, "fill", lambda *given: solved.append(1) or fill(*given))
    result, gaps = lazily(data, (3, 1000)), np.isnan(data)
    assert not solved
    for array in (result.filled, result.std, result.signal):
        assert (array.chunks, array.dtype) == (((3,), (1000,) * 26), "f4")
    filled, std, signal, checks = dask.compute(
        result.filled, result.std, result.signal, result.checks
    )
    assert (len(solved), checks) == (3, ())
    assert np.array_equal(filled, np.where(gaps, signal, data))
    assert np.array_equal(std > 0, gaps)
    assert rms((filled - truth)[gaps]) < 1.05 * rms((complete(data).filled - truth)[gaps])
    assert rms((filled - truth)[:, 7500:9900]) < 0.15
    assert 0.9 < np.mean((abs(filled - truth) < 2 * std)[gaps]) < 0.99

    with dask.config.set(scheduler="threads"):
        other = lazily(data.T, (LENGTH, 1), axis=0)
        assert np.array_equal(other.filled.compute().T, filled)
    solved.clear()
    assert np.array_equal(pickle.loads(pickle.dumps(result)).std[:, :50].compute(), std[:, :50])
    assert len(solved) == 2  # Its own tile, and the one that overlaps it.
    modes = result.modes()
    assert modes.amplitude.shape[0] == 3
    assert (
        pytest.approx(modes.frequency[abs(modes.frequency - 1 / 97).argmin()], rel=1e-4) == 1 / 97
    )


@pytest.mark.parametrize("kind", [float, complex])
def test_lines_in_white_noise_are_fitted_to_all_samples(kind):
    clean, _, data = long_record(drift=0)
    if kind is complex:
        clean, data = (each * np.exp(0.2j * TIMES) for each in (clean, data))
    errors = [rms(np.asarray(each.signal) - clean) for each in (lazily(data), complete(data))]
    assert errors[0] < 1.05 * errors[1]


def test_a_field_is_filled_across_its_blocks_and_keeps_its_labels():
    from scipy.ndimage import gaussian_filter

    rng, shape = np.random.default_rng(0), (20, 42, 42)
    truth = 280 + 50 * gaussian_filter(rng.normal(size=shape), (2, 4, 4))
    values = np.where(gaussian_filter(rng.normal(size=shape), (0, 2, 2)) > 0.08, np.nan, truth)
    gaps, values[:, :3, :3] = np.isnan(values), np.nan
    gaps[:, :3, :3] = False
    stamps = pd.date_range("2020", periods=20)
    data = xr.DataArray(values, {"time": stamps}, ("time", "y", "x"), "sst", {"units": "K"})
    with pytest.warns(ReliabilityWarning, match="no samples in 9 of the 1,764 cells"):
        result, whole = complete(data.chunk(time=1), lazy=True), complete(data)
    assert len(result._planned.source.cuts.blocks) > 2
    assert result.filled.chunks == data.chunk(time=1).chunks
    filled = result.filled.compute()
    xr.testing.assert_identical(filled.where(data.notnull()), data)
    assert filled[:, :3, :3].isnull().all()
    assert rms((filled.values - truth)[gaps]) < 1.2 * rms((whole.filled.values - truth)[gaps])


def test_bounds_angles_counters_and_max_gap_hold_across_strips():
    rng = np.random.default_rng(0)
    turning = 0.7 * TIMES + 5 * red_noise(rng, (1, LENGTH), 0.99)[0]
    sun = np.maximum(np.sin(TIMES / 40) + 0.1 * red_noise(rng, (1, LENGTH), 0.9)[0], 0)
    truth = np.array([turning % 360, sun, np.cumsum(sun)])
    gaps = (rng.random(truth.shape) < 0.05) | (abs(TIMES - 8670) < 20) | (abs(TIMES - 17_333) < 30)
    gaps[:, [0, -1]] = False
    result = lazily(np.where(gaps, np.nan, truth), max_gap=50)
    assert result.inferred_bounds == {0: "degrees", 1: (0, None), 2: (0, None, "rising")}
    filled = result.filled.compute()
    left = np.isnan(filled)
    assert left[:, 17_304:17_363].all()
    assert not left[:, :17_290].any() | left[:, 17_380:].any()
    angle, sun, counter = filled[:, ~left.any(axis=0)]
    assert (angle.min() >= 0, angle.max() < 360, sun.min()) == (True, True, 0)
    assert np.nanmax(abs((filled[0] - truth[0] + 180) % 360 - 180)) < 15
    assert np.diff(counter).min() >= 0
    with pytest.warns(ReliabilityWarning, match="lie outside the bounds"):
        assert lazily(truth[1], mask=~gaps[1], bounds=(0.2, 0.5)).signal.compute().max() == 0.5


def test_missing_stamps_masked_blocks_and_datasets():
    steps = np.arange(300)
    truth = xr.Dataset(
        {"a": ("time", np.cos(steps / 3)), "b": ("time", np.sin(steps / 3).astype("f4"))},
        {"time": pd.date_range("2020", periods=300, freq="h")},
    ).assign(site="roof")
    data = truth.drop_isel(time=[5, 6, 100, 101, 102]).chunk(time=50)
    result = complete(data, lazy=True, max_gap="2h")
    assert result.filled["b"].chunks
    assert result.filled["b"].dtype == "f4"
    expected = truth.assign(
        truth[["a", "b"]].where(abs(xr.DataArray(steps, dims="time") - 101) > 1)
    )
    xr.testing.assert_allclose(result.filled.compute(), expected, atol=1e-5)
    assert (result.sample_rate, result.checks.compute()) == (1 / 3600, ())

    masked = np.ma.masked_array(np.where(steps == 7, 999, truth["a"]), steps == 7)
    filled = complete(da.from_array(masked, 64, asarray=False), lazy=True).filled.compute()
    assert filled == pytest.approx(truth["a"].values, abs=1e-6)


def test_each_kind_of_warning_comes_once(monkeypatch):
    monkeypatch.setattr("scalht_fast._lazy.complete._FEW_WINDOWS", 1)  # As in a far longer record.
    rng = np.random.default_rng(0)
    data = hide(rng.normal(size=(5, LENGTH)), rng.random((5, LENGTH)) < 0.9)
    data[1] = np.nan
    with pytest.warns(ReliabilityWarning) as caught:
        result = lazily(data)
    assert tuple(each.message for each in caught) == result.warnings
    assert [str(each)[:23] for each in result.warnings] == [
        "no samples in channel 1",
        "the gaps in channels 0,",
    ]
    filled, checks = dask.compute(result.filled, result.checks)
    assert list(map(str, checks)) == list(map(str, result.warnings))
    assert np.isnan(filled).any(axis=1).tolist() == [False, True, False, False, False]

    # Short records have no pilots, so their warnings come with the values.
    noise = hide(rng.normal(size=(600, 64)), rng.random((600, 64)) < 0.8)
    with warnings.catch_warnings(record=True) as late:
        warnings.simplefilter("always")
        checks = lazily(noise, 100).checks.compute()
    assert 1 <= len(late) == len(checks) <= 2


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones((2, 50)), {}, "needs a Dask array"),
        (da.ones(50), {"method": "paper"}, "method cannot go with lazy"),
        (da.ones(50), {"robust": True}, "robust cannot go with lazy"),
        (da.ones((9, 9, 9)), {"axis": (1, 2)}, "along one axis"),
        (da.ones((2, 50)), {"mask": np.ones(50, bool)}, "mask has shape"),
        (da.ones(50)[da.ones(50) > 0], {}, "compute_chunk_sizes"),
        (da.full(50, np.nan), {}, "nothing is observed"),
        (da.from_array([[1, 2, 3], [1, 2, np.inf]]), {}, "channel 1, sample 2"),
        (da.ones(50, dtype="U1"), {}, "numeric"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(data, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        complete(data, lazy=True, **options)


def test_what_needs_the_whole_record_says_so():
    result = lazily(np.cos(TIMES[:100]))
    for use in (lambda: result.factors, lambda: result.forecast(3), lambda: result.at(0, 0)):
        with pytest.raises(AttributeError, match="whole record in memory"):
            use()
    assert result.rank == 2


def test_suspects_stay_but_do_not_steer_in_any_strip():
    rng = np.random.default_rng(0)
    truth = 20 + red_noise(rng, (2, LENGTH), 0.99)
    data = hide(truth, rng.random(truth.shape) > 0.05)
    data[0, 4000:4080], data[1, [9000, 21_000]], data[1, [9001, 20_999]] = 0, 6553.5, np.nan
    with pytest.warns(ReliabilityWarning, match="channels 0, 1: 82 in all.* 0 after 4,000 steps"):
        result = lazily(data)
    (filled, std), gaps = dask.compute(result.filled, result.std), np.isnan(data)
    assert np.array_equal(filled[~gaps], data[~gaps]) and not std[~gaps].any()
    assert abs(filled - truth)[gaps].max() < 1
