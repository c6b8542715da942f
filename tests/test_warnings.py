"""A fill that cannot be trusted comes with a warning that says why."""

import numpy as np
import pytest

from scalht_fast import ReliabilityWarning, complete
from scalht_fast._complete import solve
from tests.recordings import two_cosines
from tests.signals import hide, problem, random_mask, relative_error, sinusoids


def said(result):
    return " ".join(map(str, result.warnings))


@pytest.mark.parametrize("spacing", [2, 3, 5])
@pytest.mark.parametrize("staggered", [False, True])
def test_every_kth_column_aliases(spacing, staggered):
    truth = sinusoids(8, 200, [0.11, 0.37])
    seen = (np.arange(200) + staggered * np.arange(8)[:, None]) % spacing == 0
    with pytest.warns(ReliabilityWarning, match=f"aliases.*multiple of {spacing} "):
        complete(hide(truth, seen))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("shape", [(1, 200), (8, 100), (60, 40)])
def test_noise_alone(shape, seed):
    noise = 3 + np.random.default_rng(seed).normal(size=shape)
    assert "cannot be trusted" in said(solve(hide(noise, random_mask(shape, 0.6, seed))))


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
def test_a_rank_that_counts_real_sinusoids_once(method):
    result = solve(two_cosines()[1], 2, method=method, max_iter=5000)
    assert "rank 2 is too low" in said(result)
    assert "counts two poles" in said(result)


@pytest.mark.parametrize("rank", [None, 6])
@pytest.mark.parametrize(("channels", "rate"), [(1, 0.15), (1, 0.25), (4, 0.12), (16, 0.1)])
def test_too_few_samples_give_a_warning_or_a_close_fill(channels, rate, rank):
    for seed in range(10):
        truth, data = problem(channels, 63, 6, rate, seed)
        result = solve(data, rank)
        assert result.warnings or relative_error(result.signal, truth) < 0.1, (seed, result)


def test_a_crowd_of_true_poles_needs_no_rank():
    truth, data = problem(12, 511, 80, 0.7, gap=0.005)
    assert relative_error(complete(data).signal, truth) < 1e-8


def test_a_large_offset_does_not_pass_a_poor_fit_for_exact():
    rng, t = np.random.default_rng(0), np.arange(200)
    data = 1e8 + np.cos(0.4 * t) + np.cos(1.3 * t)
    with pytest.warns(ReliabilityWarning, match="too low"):
        complete(np.where(rng.random(200) < 0.8, data, np.nan), 3, background=False)
