"""The exact and white shortcuts are taken only on independent samples."""

import numpy as np
import pytest

from scalht_fast._complete import solve
from scalht_fast._models.outcome import EXACT, NOISE_FLOOR, VALIDATED
from tests.signals import red_noise

BESIDE = {
    "a constant": lambda x: [0 * x + 1589330],
    "a copy": lambda x: [x / 35.3],
    "a rounded copy": lambda x: [(1.8 * x + 32).round(1)],
    "a row number": lambda x: [0 * x + np.arange(len(x))],
    "many constants": lambda x: [0 * x + k for k in range(1, 9)],
}


@pytest.mark.parametrize("kind", BESIDE)
@pytest.mark.parametrize("length", [14, 30, 52])
def test_a_channel_that_adds_nothing_proves_nothing(kind, length):
    for rng in map(np.random.default_rng, range(4)):
        truth = 200 + 20 * red_noise(rng, (1, length), 0.85)[0]
        data = np.array([truth, *BESIDE[kind](truth)])
        data[:, 5:8] = np.nan
        result = solve(data)
        assert result.stop_reason == VALIDATED
        assert abs(result.filled[0] - truth).max() < 60


def test_a_sum_of_two_channels_proves_nothing():
    parts = red_noise(np.random.default_rng(0), (2, 30), 0.8)
    data = np.vstack([parts, parts.sum(axis=0)])
    data[:, 11:14] = np.nan
    assert solve(data).stop_reason == VALIDATED


@pytest.mark.parametrize("kind", ["a constant", "a copy"])
def test_true_sinusoids_beside_one_are_still_exact(kind):
    truth = np.cos(0.7 * np.arange(16) + 1) + 3
    data = np.array([truth, *BESIDE[kind](truth)])
    data[:, 5:8] = np.nan
    result = solve(data)
    assert result.stop_reason == EXACT and np.allclose(result.filled[0], truth)


def test_many_short_channels_in_white_noise_still_take_the_shortcut():
    rng = np.random.default_rng(0)
    data = np.cos(0.9 * np.arange(24) + rng.uniform(0, 6, (60, 1))) + 0.05 * rng.normal(
        size=(60, 24)
    )
    assert solve(np.where(rng.random(data.shape) < 0.2, np.nan, data)).stop_reason == NOISE_FLOOR


@pytest.mark.parametrize("jitter", [0, 300])
def test_a_huge_offset_does_not_turn_jitter_into_rounding(jitter):
    rng, t = np.random.default_rng(0), np.arange(900)
    clock, gaps = 1.8e15 + (5e5 + jitter * rng.normal(size=900)).cumsum(), t % 97 > 80
    result = solve(np.where(gaps & (t < 880), np.nan, clock))
    assert abs(result.filled - clock).max() < 50 + 8 * jitter


def test_samples_to_spare_in_a_constant_prove_nothing():
    data = np.array(
        [[24.6, 24.1, 0, 0, 0, 0, 30.5, 27.3], [80.2, 76, 0, 0, 0, 0, 94, 93.4], [417] * 8]
    )
    assert solve(np.where(data == 0, np.nan, data)).stop_reason != EXACT


@pytest.mark.parametrize("seed", range(4))
def test_poles_that_nearly_span_a_few_shared_columns_do_not_end_the_solve(seed):
    rng, times = np.random.default_rng(seed), np.arange(40)
    poles = 1j * rng.uniform(0.05, 3, 6)
    waves = np.exp(np.outer(poles, times))
    truth = (rng.normal(size=(200, 6, 2)) @ [1, 1j] @ waves).real
    truth += 1e-3 * rng.normal(size=truth.shape)
    result = solve(np.where(rng.permutation(40) < 20, truth, np.nan))
    assert "background" in result.stages
