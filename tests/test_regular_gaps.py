"""Gaps that recur, channels at other rates and long outages, beside the plain methods."""

import warnings

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from scalht_fast import ReliabilityWarning, complete
from tests.signals import hide, red_noise, rms, straight_lines

PATTERNS = {
    "weekends": lambda t, rng: t % 7 < 5,
    "weekends and holidays": lambda t, rng: (t % 7 < 5) & (rng.random(t.size) > 0.04),
    "nights": lambda t, rng: t % 24 < 15,
    "maintenance": lambda t, rng: t % 24 != 3,
}


def errors_beside(rival, result, truth, data):
    """Our error over the rival's, and over `std`."""
    gaps = np.isnan(data)
    error = rms((result.filled - truth)[gaps])
    return error / rms((rival - truth)[gaps]), error / rms(result.std[gaps])


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize("drift", ["walk", "meter"])
def test_drift_is_filled_as_well_as_by_straight_lines(pattern, drift):
    rng, t = np.random.default_rng(3), np.arange(1100)
    steps = rng.normal(size=(1, t.size)) if drift == "walk" else rng.gamma(2, 0.3, (1, t.size))
    truth = 500 + steps.cumsum(axis=1)
    data = hide(truth, PATTERNS[pattern](t, rng))
    behind, surprise = errors_beside(straight_lines(data), complete(data), truth, data)
    assert behind < 1.1
    assert 0.6 < surprise < 1.5


@pytest.mark.parametrize("pattern", ["weekends", "nights"])
def test_real_lines_are_found_through_recurring_gaps(pattern):
    rng, t = np.random.default_rng(4), np.arange(1500)
    tones = np.cos(0.83 * t) + 0.6 * np.cos(2.1 * t + 1)
    truth = tones + 0.5 * red_noise(rng, (1, t.size), 0.995)
    data = hide(truth, PATTERNS[pattern](t, rng))
    result = complete(data)
    assert errors_beside(straight_lines(data), result, truth, data)[0] < 0.15
    angles = 2 * np.pi * result.modes().frequency
    assert (abs(angles[:, None] - [0.83, 2.1]).min(axis=0) < 1e-3).all()


@pytest.mark.parametrize("step", [2, 5])
def test_a_smooth_slow_channel_is_filled_as_well_as_by_a_spline(step):
    rng, t = np.random.default_rng(5), np.arange(1201)
    truth = lfilter([1], np.poly([0.95] * 3), rng.normal(size=(4, t.size)))
    data, seen = truth.copy(), t % step == 0
    data[2, ~seen] = np.nan
    spline = truth.copy()
    spline[2] = CubicSpline(t[seen], truth[2, seen], bc_type="natural")(t)
    behind, surprise = errors_beside(spline, complete(data), truth, data)
    assert behind < 1.3
    assert 0.05 < surprise < 2


def test_a_slow_channel_takes_its_detail_from_fast_ones():
    rng, t = np.random.default_rng(6), np.arange(2000)
    truth = red_noise(rng, (3, t.size), 0.7)
    truth[0] = truth[1] - 0.5 * np.roll(truth[2], 1) + red_noise(rng, (1, t.size), 0.999)[0]
    data = truth.copy()
    data[0, t % 6 > 0] = np.nan
    assert errors_beside(straight_lines(data), complete(data), truth, data)[0] < 0.15


def outage_beside_regression(seed, gap, strays):
    """Our error over that of a regression which is given the other channels whole."""
    rng = np.random.default_rng(seed)
    truth = np.array([[4], [3], [5]]) * red_noise(rng, (1, 2000), 0.995)
    truth += 0.3 * red_noise(rng, truth.shape, 0.8)
    data = hide(truth, rng.random(truth.shape) >= strays)
    data[0, gap] = np.nan
    others, seen = np.column_stack([*truth[1:], np.ones(2000)]), ~np.isnan(data[0])
    regression = others @ np.linalg.lstsq(others[seen], truth[0, seen], rcond=None)[0]
    return rms((complete(data).filled - truth)[0, gap]) / rms((regression - truth[0])[gap])


@pytest.mark.parametrize("gap", [slice(0, 900), slice(600, 1500)])
@pytest.mark.parametrize("strays", [0, 0.03])
def test_an_outage_is_filled_as_well_as_by_regression(gap, strays):
    ratios = [outage_beside_regression(seed, gap, strays) for seed in range(5, 9)]
    assert np.mean(ratios) < 1.15
    assert max(ratios) < 1.5


def test_a_smooth_channel_that_starts_late_does_not_run_away():
    rng = np.random.default_rng(8)
    truth = lfilter([1], np.poly([0.95] * 3), rng.normal(size=(4, 1400)))[:, 400:]
    data = hide(truth, rng.random(truth.shape) > 0.03)
    data[0, :300] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        result = complete(data)
    assert abs(result.filled[0]).max() < 2 * abs(truth[0]).max()


@pytest.mark.parametrize("cycles", [1, 2.5, 9])
def test_a_slow_cycle_crosses_a_long_gap(cycles):
    rng, t = np.random.default_rng(9), np.arange(4000)
    cycle = np.cos(2 * np.pi * cycles * (t / t.size - 0.55))
    truth = 7 + cycle + 0.1 * red_noise(rng, (1, t.size), 0.97)
    gap = abs(t - 2200) < 400
    assert rms((complete(hide(truth, ~gap)).filled - truth)[0, gap]) < 0.15


def test_a_random_walk_is_seldom_given_a_cycle():
    walks = 50 + np.random.default_rng(10).normal(size=(10, 1200)).cumsum(axis=1)
    walks[:, 500:560] = np.nan
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        assert sum(complete(walk).rank > 1 for walk in walks) <= 1


def test_a_spike_among_the_samples_does_not_widen_every_error_bar():
    rng, t = np.random.default_rng(11), np.arange(600)
    truth = 0.01 * rng.normal(size=(1, t.size)).cumsum(axis=1)
    data = hide(truth, t % 24 < 20)
    data[0, [100, 250, 390, 530]] += 10
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ReliabilityWarning)
        assert np.median(complete(data).std[np.isnan(data)]) < 0.3
