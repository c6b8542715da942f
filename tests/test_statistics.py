"""The shared statistical tools, against their definitions."""

from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from scalht_fast._statistics.autoregression import lag_one_correlations
from scalht_fast._statistics.marquardt import minimise
from scalht_fast._statistics.selection import spread_channels
from scalht_fast._statistics.tapered import Periodogram, Taper
from scalht_fast._statistics.whiteness import are_independent
from scalht_fast._statistics.whittle import mean_periodogram, resonance_shape


def test_marquardt_descends_rosenbrocks_valley():
    class Fit(NamedTuple):
        x: np.ndarray
        residual: np.ndarray
        cost: float

    def at(x):
        residual = np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])
        return Fit(x, residual, residual @ residual)

    def step(fit, marquardt):
        slopes = np.array([[-20 * fit.x[0], 10], [-1, 0]])
        curvature, pull = slopes.T @ slopes, -slopes.T @ fit.residual
        move = np.linalg.solve(curvature + marquardt * np.diag(curvature.diagonal()), pull)
        return at(fit.x + move), move @ pull

    assert_allclose(minimise(at(np.array([-1.2, 1])), step, 1e-20, 100).x, 1)


@pytest.mark.parametrize("rate", [3e-4, 4e-3, 0.05])
def test_a_resonances_mean_periodogram_is_the_sum_over_pairs(rate):
    seen = np.random.default_rng(0).random(4000) < 0.7
    pairs, lags = np.correlate(seen * 1.0, seen, "full")[3999:], np.arange(4000)
    bins = np.rint((1.5 + rate * np.linspace(-12, 12, 49)) * 4000 / (2 * np.pi)).astype(int)
    angles = bins * (2 * np.pi / 4000)
    exact = 2 * np.cos(np.outer(angles - 1.5, lags)) @ (pairs * np.exp(-rate * lags)) - pairs[0]
    assert_allclose(resonance_shape(pairs, angles)(rate, 1.5)[0], exact, rtol=0.03)
    whole = mean_periodogram(pairs, 4000, np.array([1.5j - rate]), np.ones(1))
    assert_allclose(whole[bins], exact, rtol=0.01)


@pytest.mark.parametrize("real", [False, True])
def test_levels_follow_a_coloured_background(real):
    white = np.random.default_rng(0).normal(size=(4, 4000, 2)) @ ([1, 0] if real else [0.6, 0.8j])
    grid = lfilter([1], [1, -0.8], white).astype(np.float32 if real else np.complex64)
    view = Periodogram(grid, 1.0, Taper(np.ones(grid.shape), 0.0), np.zeros(0, complex), real)
    angles = np.array([0.3, 1.0, 3.1])
    levels = view.levels(angles)
    assert_allclose(levels.power, 4 / abs(1 - 0.8 * np.exp(1j * angles)) ** 2, rtol=0.3)
    assert (levels.channels > 2.5).all()


def test_a_channel_with_few_neighbours_borrows_its_correlation():
    ratios, left = lag_one_correlations(
        np.array([900, -0.5]), np.array([1e3, 1]), np.array([1e3, 1]), 0
    )
    assert_allclose(ratios, 0.9, atol=0.01)
    assert_allclose(left, 1 - ratios**2)


@pytest.mark.parametrize("channels", [4, 600])
def test_shared_noise_is_told_from_independent_noise(channels):
    noise = np.random.default_rng(0).normal(size=(channels + 1, 500))
    assert are_independent(noise[1:])
    assert not are_independent(noise[1:] + noise[0])


def test_spread_channels_are_well_observed_and_follow_no_layout():
    chosen = spread_channels(np.tile([100, 100, 100, 5], 100), 25)
    assert len(chosen) == 25
    assert set(chosen % 4) == {0, 1, 2}
    assert np.diff(chosen).max() < 32
