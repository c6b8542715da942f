"""The default method on exact data: awkward signals, thin sampling, and its options."""

import gc
import weakref

import numpy as np
import pytest

from scalht_fast import Samples, complete
from scalht_fast._complete import solve
from tests.signals import (
    column_mask,
    easy_problem,
    hide,
    problem,
    random_mask,
    relative_error,
    separated_frequencies,
    sinusoids,
)

SEEDS = range(20)
LENGTH = 127
TIME = np.arange(LENGTH)


def plain(rng, channels=16, rank=4, **shape):
    return sinusoids(channels, LENGTH, separated_frequencies(rank, 0, rng), rng, **shape)


def cosines_on_an_offset(rng):
    angles = 2 * np.pi * np.outer(rng.uniform(0.02, 0.48, 2), TIME)
    waves = rng.normal(size=(16, 4)) @ np.vstack([np.cos(angles), np.sin(angles)])
    return waves + rng.uniform(500, 1500, (16, 1))


def with_a_trend(rng):
    line = rng.normal(size=(16, 2)) @ np.vstack([np.ones(LENGTH), TIME / LENGTH])
    return plain(rng, rank=2) + line


def without_a_run(shape, rng):
    first = rng.integers(10, 80)
    return random_mask(shape, 0.6, rng) & ((first > TIME) | (first + 30 <= TIME))


def half(shape, rng):
    return random_mask(shape, 0.5, rng)


AWKWARD = {
    "one channel": (lambda rng: plain(rng, channels=1), 4, half),
    "fewer channels than poles": (lambda rng: plain(rng, channels=3, rank=6), 6, half),
    "coherent channels": (lambda rng: rng.normal(size=(16, 1)) * plain(rng, channels=1), 4, half),
    "60 dB apart": (lambda rng: plain(rng, gains=np.logspace(0, -3, 4)), 4, half),
    "damped": (lambda rng: plain(rng, damping=rng.uniform(0.005, 0.05, 4)), 4, half),
    "a narrow band": (lambda rng: sinusoids(32, 511, rng.random(6) / 20, rng), 6, half),
    "whole columns": (plain, 4, lambda shape, rng: column_mask(shape, 0.25, rng)),
    "a run of columns": (plain, 4, without_a_run),
    "cosines on an offset": (cosines_on_an_offset, 5, half),
    "a trend": (with_a_trend, 4, half),
}


@pytest.mark.parametrize("rank_given", [True, False])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_signals_are_filled_exactly(name, rank_given):
    signal, rank, mask = AWKWARD[name]
    errors = []
    for rng in map(np.random.default_rng, SEEDS):
        truth = signal(rng)
        result = solve(hide(truth, mask(truth.shape, rng)), rank if rank_given else None)
        errors.append(relative_error(result.signal, truth))
    assert np.mean(np.array(errors) < 1e-6) >= 0.9


@pytest.mark.parametrize("rate", [0.2, 0.25, 0.3])
def test_it_recovers_down_to_the_sampling_limit_and_warns_below_it(rate):
    recovered = []
    for seed in range(40):
        truth, data = problem(32, 63, 8, rate, seed)
        result = solve(data, 8)
        good = relative_error(result.signal, truth) < 1e-3
        assert good or result.warnings
        if np.isfinite(data).sum(axis=1).min() > 8:
            recovered.append(good)
    assert np.mean(recovered) >= 0.9


def test_it_recovers_where_the_fixed_step_fails():
    for seed in SEEDS:
        truth, data = problem(512, 511, 6, 0.06, seed)
        assert relative_error(complete(data, 6).signal, truth) < 1e-8


@pytest.mark.parametrize("rank", range(1, 11))
def test_the_rank_of_exact_data(rank):
    found = [complete(problem(32, 127, rank, 0.5, seed, 2 / 127)[1]).rank for seed in SEEDS]
    assert found.count(rank) >= 19


def test_spare_rank_is_not_used_on_exact_data():
    truth, data = easy_problem()
    result = complete(data, 7)
    assert result.rank == 3
    assert relative_error(result.signal, truth) < 1e-9


def test_a_weak_pole_in_one_channel_of_many_is_found():
    truth, data = problem(400, 127, 3, 0.4, gap=0.1)
    stray = 0.01 * np.exp(2j * np.pi * 0.987 * TIME)
    truth[311] += stray
    data[311] += stray
    result = complete(data)
    assert result.rank == 4
    assert relative_error(result.signal, truth) < 1e-9


def test_unseen_entries_of_a_large_sparse_problem():
    rng, size = np.random.default_rng(0), 5000
    amplitudes, waves = rng.normal(size=(size, 4)), sinusoids(4, size, rng.random(4), rng)
    rows, cols = rng.integers(size, size=(2, 60 * size))
    values = np.einsum("ik,ki->i", amplitudes[rows], waves[:, cols])
    result = complete(Samples(rows[999:], cols[999:], values[999:], (size, size)))
    assert relative_error(result.at(rows[:999], cols[:999]), values[:999]) < 1e-8


def test_undamped_poles_stay_on_the_unit_circle():
    truth = plain(np.random.default_rng(0), damping=1e-3)
    data = hide(truth, random_mask(truth.shape, 0.5))
    assert np.all(solve(data, 4, damped=False).modes().damping == 0)
    np.testing.assert_allclose(complete(data, 4).modes().damping, 1e-3, rtol=1e-6)


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
def test_a_warm_start_saves_steps(method):
    truth, data = easy_problem()
    cold = complete(data, 3, method=method)
    other = 1e3 * hide(truth, random_mask(truth.shape, 0.6, seed=9))
    warm = complete(other, method=method, start=cold)
    assert warm.iterations < complete(other, 3, method=method).iterations / 2
    assert relative_error(warm.signal, 1e3 * truth) < 1e-8


def test_a_misleading_warm_start_is_left_behind():
    truth, data = easy_problem(1)
    result = complete(data, start=complete(problem(5, 80, 5, 0.7, seed=2)[1]))
    assert result.rank == 3
    assert relative_error(result.signal, truth) < 1e-8


def test_progress_shows_a_bar_only_when_asked(capsys):
    data = easy_problem()[1]
    complete(data)
    assert capsys.readouterr() == ("", "")
    complete(data, progress=True)
    assert "steps" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["auto", "accelerated", "paper"])
def test_a_dropped_result_frees_its_samples_at_once(method):
    gc.disable()
    try:
        samples = weakref.ref(complete(easy_problem()[1], 3, method=method)._observations)
        assert samples() is None
    finally:
        gc.enable()
