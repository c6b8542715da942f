"""`robust=True`."""

import numpy as np
import pytest
import scipy.sparse

from scalht_fast import Samples, complete
from scalht_fast._complete import solve
from tests.signals import (
    add_noise,
    easy_problem,
    hide,
    noisy_problem,
    problem,
    random_mask,
    relative_error,
    sinusoids,
)


def with_spikes(data, share, seed):
    """Add 3 to 13 times the RMS to a share of the samples."""
    rng = np.random.default_rng([seed, 1])
    hit = np.isfinite(data) & (rng.random(data.shape) < share)
    turns = np.exp(2j * np.pi * rng.random(data.shape))
    sizes = rng.uniform(3, 13, data.shape) * np.sqrt(np.nanmean(abs(data) ** 2))
    return data + hit * sizes * (turns if np.iscomplexobj(data) else np.sign(turns.real)), hit


@pytest.mark.parametrize("rank", [4, None])
def test_spikes_on_exact_data(rank):
    exact = 0
    for seed in range(20):
        truth, data = problem(64, 127, 4, 0.5, seed)
        spiked, hit = with_spikes(data, 0.1, seed)
        result = solve(spiked, rank, robust=True)
        exact += relative_error(result.filled, truth) < 1e-6 and np.all(result.outliers == hit)
    assert exact >= 18


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("share", [0.0, 0.05])
def test_noisy_data_costs_little_with_or_without_spikes(share, real):
    errors = np.zeros(2)
    for seed in range(10):
        truth, data = noisy_problem(32, 127, 3, 0.5, 20, seed, real)
        robust = complete(with_spikes(data, share, seed)[0], robust=True)
        errors += [relative_error(each.signal, truth) for each in (robust, complete(data))]
    assert errors[0] <= 1.1 * errors[1]


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize(("damping", "share"), [(0.15, 0.0), (0.03, 0.05)])
def test_the_head_of_a_decay_is_kept_and_its_spikes_are_not(damping, share, real):
    errors = np.zeros(2)
    for seed in range(10):
        rng = np.random.default_rng(seed)
        truth = sinusoids(16, 255, [0.07, 0.2, 0.41], rng, damping * rng.uniform(0.5, 1.5, 3))
        truth = truth.real if real else truth
        data = hide(add_noise(truth, 40, rng), random_mask(truth.shape, 0.6, rng))
        spiked, hit = with_spikes(data, share, seed)
        results = solve(spiked, robust=True), solve(hide(data, ~hit))
        errors += [relative_error(each.signal, truth) for each in results]
    assert errors[0] <= 1.1 * errors[1]


@pytest.mark.parametrize("offset", [0.0, 230.0])
def test_zeros_written_for_drop_outs(offset):
    truth, data = noisy_problem(8, 300, 2, 1.0, 40, real=True)
    dropped = np.zeros(data.shape, bool)
    dropped[2, 50:110] = dropped[5, 200:230] = dropped[:, 140:145] = True
    result = complete(np.where(dropped, 0, data + offset), robust=True)
    assert relative_error(result.filled - offset, truth, dropped) < 0.02
    assert result.outliers[dropped].mean() > 0.9
    assert result.outliers[~dropped].mean() < 0.005


@pytest.mark.parametrize("method", ["accelerated", "paper"])
def test_the_other_methods_ignore_them_too(method):
    truth, data = problem(32, 127, 3, 0.6, gap=0.1)
    spiked, hit = with_spikes(data, 0.05, 0)
    result = complete(spiked, 3, method=method, robust=True)
    assert relative_error(result.signal, truth) < 1e-6
    assert np.array_equal(result.outliers, hit)


def test_the_marks_are_laid_out_like_the_input():
    spiked, hit = with_spikes(easy_problem()[1], 0.03, 0)
    assert np.array_equal(complete(spiked.T, axis=0, robust=True).outliers, hit.T)
    seen = np.nonzero(np.isfinite(spiked))
    marks = complete(Samples(*seen, spiked[seen], spiked.shape), robust=True).outliers
    assert scipy.sparse.issparse(marks)
    assert np.array_equal(marks.toarray(), hit)


def test_nothing_is_marked_in_clean_data_or_unasked():
    data = easy_problem()[1]
    assert not complete(data, robust=True).outliers.any()
    assert not solve(with_spikes(data, 0.03, 0)[0]).outliers.any()
