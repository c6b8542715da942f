"""`complete` on grids of two to four sampled axes."""

import pickle

import numpy as np
import pytest
from scipy import ndimage, sparse

from asv_benchmarks.grids import error, fill, problem
from asv_benchmarks.peers.cadzow import Cadzow
from scalht_fast import ReliabilityWarning, Samples, complete

from .cases import assert_close, gaussian

AXES = (1, 2)
POLES, TRUTH, DATA = problem(4, (18, 15), 3, 0.3)


def poles_of(modes):
    return 2j * np.pi * modes.frequency - modes.damping


def farthest(found, poles):
    return abs(np.exp(found)[:, None] - np.exp(poles)).max(axis=2).min(axis=0).max()


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
@pytest.mark.parametrize(
    ("shape", "rank", "share"),
    [((25, 24), 10, 0.2), ((10, 11, 12), 8, 0.1), ((6, 7, 5, 6), 7, 0.15)],
)
def test_exact_poles_are_recovered(shape, rank, share, method):
    poles, truth, data = problem(12, shape, rank, share, seed=1)
    axes = tuple(range(1, truth.ndim))
    result = complete(data, None if method == "auto" else rank, axis=axes, method=method)
    assert result.rank == rank
    assert error(result.filled, truth) < 1e-8
    modes = result.modes()
    assert modes.frequency.shape == modes.damping_std.shape == poles.shape
    assert farthest(poles_of(modes), poles) < 1e-8
    assert_close(modes.evaluate(np.moveaxis(np.indices(shape), 0, -1)), truth, 1e-7)


@pytest.mark.parametrize("method", ["auto", "accelerated"])
def test_real_data_with_no_channels_and_an_offset(method):
    poles, truth, data = problem(1, (24, 22), 3, 0.4, real=True)
    result = complete(data[0] + 5, axis=(0, 1), method=method)
    assert result.rank == 7
    assert_close(result.filled, truth[0] + 5, 1e-8)
    modes = result.modes()
    assert (len(modes), modes.trend.sum()) == (4, 1)
    assert farthest(np.vstack([poles_of(modes), poles_of(modes).conj()]), poles) < 1e-7
    assert_close(modes.evaluate([3, 4]), truth[:, 3, 4] + 5, 1e-7)


@pytest.mark.parametrize("gaps", ["hole", "lines", "corner"])
def test_holes_and_missing_lines(gaps):
    data = TRUTH.copy()
    if gaps == "hole":
        data[:, 4:14, 3:11] = np.nan
    elif gaps == "lines":
        data[:, [1, 2, 5, 7, 8, 9, 12, 15, 16]] = data[:, :, [3, 4, 8, 13]] = np.nan
    else:
        data[:, 9:] = data[:, :, 9:] = np.nan
    assert_close(fill(data), TRUTH, 1e-8)


def test_the_axes_may_lie_anywhere_and_in_any_order():
    def moved(array):
        return array.reshape(2, 2, 18, 15).transpose(3, 0, 2, 1)

    result = complete(moved(DATA), axis=(-2, 0))
    assert_close(result.filled, moved(TRUTH), 1e-8)
    assert_close(result.at([3, -1], 1, [5, 6], 0), moved(TRUTH)[[3, -1], 1, [5, 6], 0], 1e-8)
    assert farthest(poles_of(result.modes()), POLES) < 1e-8
    assert_close(result.modes((10, 20)).frequency, result.modes().frequency * [10, 20])


def test_masks_schedules_and_sparse_arrays_agree():
    _, truth, data = problem(3, (16, 14), 3, 0.3, one_mask=True)
    seen = ~np.isnan(data[0])
    listed = Samples.from_schedule(np.argwhere(seen)[::-1], truth[:, seen][:, ::-1], (16, 14))
    for result in (
        complete(listed),
        complete(truth, mask=seen, axis=AXES),
        complete(np.ma.masked_invalid(data), axis=AXES),
    ):
        assert_close(result.filled, truth, 1e-8)
    plane = sparse.coo_array((truth[0][seen], seen.nonzero()), seen.shape)
    assert_close(complete(plane, axis=(0, 1)).filled, truth[0], 1e-8)


def test_a_data_array_keeps_its_labels_and_gets_skipped_lines_back():
    xr = pytest.importorskip("xarray")
    coordinates = {"coil": list("abcd"), "x": 0.5 * np.arange(18), "y": 30 - 2 * np.arange(15)}
    whole = xr.DataArray(DATA, coordinates, ("coil", "x", "y"), "echo", {"units": "V"})
    result = complete(whole.drop_isel(x=[3, 7], y=[2]), axis=("x", "y"))
    result = pickle.loads(pickle.dumps(result))
    xr.testing.assert_allclose(result.filled, whole.copy(data=TRUTH))
    assert (result.std.name, result.sample_rate) == ("echo", (2, 0.5))
    assert_close(result.at("b", 1.5, 0).item(), TRUTH[1, 3, 0], 1e-8)
    filled = complete(whole.to_dataset(), axis=("x", "y")).filled
    xr.testing.assert_allclose(filled["echo"], whole.copy(data=TRUTH))


@pytest.mark.parametrize("real", [False, True])
def test_noise_gives_calibrated_errors(real):
    poles, truth, data = problem(6, (28, 26), 8, 0.3, noise=0.2, real=real)
    result, gaps = complete(data, axis=AXES), np.isnan(data)
    assert result.rank == 8 * (1 + real)
    assert error(result.signal, truth) < 0.08
    noise = 0.2 * truth.std()
    assert np.mean(result.std[gaps] ** 2) == pytest.approx(
        np.mean(abs(result.filled - truth)[gaps] ** 2) + noise**2, rel=0.15
    )
    modes = result.modes()
    found = np.vstack([poles_of(modes), poles_of(modes).conj()])
    nearest = abs(found[:, None] - poles).max(axis=2).argmin(axis=0)
    misses = (found[nearest] - poles).imag / (2 * np.pi * modes.frequency_std[nearest % 8])
    assert 0.5 < np.sqrt(np.mean(misses**2)) < 1.6
    assert {"frequency_0", "damping_std_1"} <= set(modes[:3].to_dataframe())
    assert len(modes[:2].to_string().splitlines()) == 6


def smooth_field(channels, shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal((channels, *shape))
    field = ndimage.gaussian_filter(noise, (0, *(2 for _ in shape)))
    return field / field.std() + 0.02 * np.random.default_rng(seed + 1).standard_normal(field.shape)


@pytest.mark.parametrize("masks", [1, 2])
def test_a_background_fills_what_is_no_sum_of_poles(masks):
    truth = smooth_field(2, (30, 32))
    gaps = np.broadcast_to(np.random.default_rng(2).random((masks, 30, 32)) < 0.6, truth.shape)
    result = complete(np.where(gaps, np.nan, truth), axis=AXES)
    assert error(result.filled[gaps], truth[gaps]) < 0.1
    assert 0.88 < np.mean(abs(result.filled - truth)[gaps] < 2 * result.std[gaps]) < 0.999
    assert np.array_equal(pickle.loads(pickle.dumps(result)).filled, result.filled)
    assert_close(result.at(1, [2, 3], 4), result.signal[1, [2, 3], 4])
    assert np.isfinite(result.modes().frequency_std).all()


def test_channels_in_order_help_each_other():
    """Curved events, as in a seismic section, with half the traces missing."""
    t, x, y = np.indices((48, 20, 12))
    delays = (t - 10 - 0.03 * (x - 8) ** 2 - 0.3 * y, t - 36 + 0.5 * x - 0.02 * y**2)
    truth = sum((1 - u**2 / 4) * np.exp(-(u**2) / 8) for u in delays)
    data = truth + 0.01 * np.random.default_rng(0).standard_normal(truth.shape)
    gaps = np.random.default_rng(1).random((20, 12)) < 0.5
    assert error(fill(np.where(gaps, np.nan, data))[:, gaps], truth[:, gaps]) < 0.1


def test_outliers_are_found():
    _, truth, data = problem(4, (24, 24), 4, 0.4, noise=0.01)
    rng = np.random.default_rng(0)
    wrong = ~np.isnan(data) & (rng.random(data.shape) < 0.04)
    result = complete(data + 20 * wrong * gaussian(rng, *data.shape), axis=AXES, robust=True)
    assert (result.outliers != wrong).sum() <= 1
    assert error(result.filled, truth) < 0.01


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
def test_start_callback_and_pickles(method):
    errors = []
    first = complete(
        DATA,
        3,
        axis=AXES,
        method=method,
        callback=lambda at: errors.append(error(at.signal(), TRUTH)),
    )
    assert len(errors) == first.iterations and errors[-1] < 1e-8
    first = pickle.loads(pickle.dumps(first))
    assert farthest(poles_of(first.modes()), POLES) < 1e-8
    again = complete(DATA[:, :15], axis=AXES, method=method, start=first, progress=True)
    assert again.iterations < first.iterations
    assert_close(again.filled, TRUTH[:, :15], 1e-8)


def test_steady_poles_a_window_and_single_precision():
    points = np.indices((16, 12))
    truth = np.exp(1j * np.tensordot([[0.5, 1], [-2, 0.3]], points, 1)).sum(axis=0)[None]
    data = np.where(np.random.default_rng(0).random(truth.shape) < 0.4, truth, np.nan)
    assert not complete(data, axis=AXES, damped=False).modes().damping.any()
    result = complete(data, 2, axis=AXES, method="accelerated", window=(6, 8), dtype=np.complex64)
    assert (result.factors.L.shape, result.filled.dtype) == ((48, 2), np.complex64)
    assert_close(result.filled, truth, 1e-4)


@pytest.mark.parametrize(
    ("seen", "words"),
    [
        (lambda x, y: y == 4, "axis 2 is seen at only one index"),
        (lambda x, y: x % 2 == 0, "lattice"),
        (lambda x, y: (x + y) % 2 == 0, "lattice"),
        (lambda x, y: x == y, "lattice"),
    ],
)
def test_what_the_samples_cannot_decide_is_warned_of(seen, words):
    with pytest.warns(ReliabilityWarning) as caught:
        result = complete(TRUTH, mask=seen(*np.indices((18, 15))), axis=AXES)
    assert any(words in str(each.message) for each in caught)
    assert np.mean(abs(result.filled - TRUTH) <= 3 * result.std) > 0.9


def test_a_false_minimum_is_warned_of():
    _, truth, data = problem(1, (32, 32), 10, 0.07, seed=100)
    with pytest.warns(ReliabilityWarning, match="false minimum"):
        assert error(fill(data, 10, method="accelerated"), truth) > 0.01
    assert error(fill(data), truth) < 1e-8


@pytest.mark.parametrize("seen", [lambda x, y: x % 3 == 0, lambda x, y: (x + y) % 2 == 0])
def test_a_lattice_gets_the_slowest_poles(seen):
    points = np.indices((25, 22))
    truth = np.cos(np.tensordot([[0.5, -1.1], [0.2, 0.7]], points, 1)).sum(axis=0)
    with pytest.warns(ReliabilityWarning, match="lattice"):
        assert_close(complete(truth, mask=seen(*points), axis=(0, 1)).filled, truth, 1e-8)


def test_a_lattice_gets_the_smoothest_fill():
    truth = smooth_field(1, (32, 30))
    with pytest.warns(ReliabilityWarning, match="lattice"):
        filled = fill(np.where(np.arange(30) % 2, np.nan, truth))
    assert error(filled, truth) < 0.07


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"periods": [7]}, "periods has no meaning"),
        ({"max_gap": 3}, "max_gap has no meaning"),
        ({"resample": 2.0}, "resample has no meaning"),
        ({"bounds": "rising"}, "bounds"),
        ({"axis": (1, -2)}, "twice"),
        ({"axis": (1, 3)}, "out of range"),
        ({"axis": (0, 1, 2, 3, 4)}, "1 to 4"),
        ({"axis": ("x", "y")}, "names are for xarray"),
        ({"window": (3, 4, 5)}, "one for each"),
        ({"window": 16}, "between 2"),
        ({"mask": np.ones((15, 18), bool)}, "sampled axes"),
        ({"rank": 80}, "rank 80"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        complete(DATA.real, **{"axis": AXES} | options)


def test_other_refusals():
    result = complete(DATA, axis=AXES)
    with pytest.raises(ValueError, match="forecast has no meaning"):
        result.forecast(3)
    with pytest.raises(ValueError, match="one for each sampled axis"):
        result.modes((1, 2, 3))
    with pytest.raises(ValueError, match="start has 2 sampled axes"):
        complete(DATA[0], start=result)
    with pytest.raises(ValueError, match="column 1 of schedule holds the index 9"):
        Samples.from_schedule([[0, 9]], [1.0], (4, 9))
    with pytest.raises(ValueError, match="too large for memory"):
        complete(Samples.from_schedule([[0, 0, 0]], [1.0], (10**4,) * 3))


def test_silence_and_empty_channels():
    silent = complete(np.where(np.isnan(DATA), np.nan, 0.0), axis=AXES)
    assert not (silent.filled.any() or silent.std.any() or len(silent.modes()))
    with pytest.warns(ReliabilityWarning, match="no samples in channel 1"):
        filled = fill(DATA * np.array([1, np.nan, 1, 1])[:, None, None])
    assert np.isnan(filled[1]).all()
    assert_close(filled[[0, 2, 3]], TRUTH[[0, 2, 3]], 1e-8)


def test_cadzow_converges():
    _, truth, data = problem(3, (12, 11), 2, 0.6)
    solver = Cadzow(data, 2)
    for _ in range(60):
        solver.step()
    assert error(solver.signal(), truth) < 1e-6
