"""method="paper" is the published algorithm."""

import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._complete import solve
from scalht_fast._tensor import methods
from tests import naive
from tests.cases import assert_close
from tests.signals import easy_problem, hide, problem, relative_error, shared_file


def run(data, rank, steps, **options):
    return solve(data, rank, method="paper", tol=0, max_iter=steps, **options)


@pytest.mark.parametrize("name", ["odd", "even", "damped"])
def test_the_authors_runs_are_matched(name):
    saved = np.load(shared_file(f"authors_runs/{name}.npz"))
    result = run(
        saved["truth"], int(saved["rank"]), 60, mask=saved["observed"], step=saved["step"][()]
    )
    assert relative_error(result.signal, saved["final"]) < 1e-9


@pytest.mark.parametrize(
    ("shape", "rank", "ranks", "window"),
    [
        ((8, 31), 3, (3, 3, 3), None),
        ((8, 32), 3, (3, 3, 3), None),
        ((8, 31), 3, (3, 3, 3), 9),
        ((8, 31), 3, (3, 3, 3), 25),
        ((8, 31), (4, 3, 2), (4, 3, 2), None),
        ((2, 41), 4, (4, 4, 2), None),
        ((1, 60), 3, (3, 3, 1), None),
    ],
)
@pytest.mark.parametrize("steps", [0, 7])
def test_the_iterates_are_those_of_the_reference(shape, rank, ranks, window, steps):
    _, data = problem(*shape, max(ranks), 0.7, gap=0.1)
    factors = naive.spectral_start(data, ranks, window or shape[1] // 2 + 1)
    for _ in range(steps):
        factors = naive.step(factors, data, 0.25)
    result = run(data, rank, steps, window=window)
    assert result.iterations == len(result.history) == steps
    assert [factor.shape for factor in result.factors] == [factor.shape for factor in factors]
    assert_close(naive.tucker(*result.factors), naive.tucker(*factors), 1e-8)
    assert_close(result.signal, naive.signal(factors), 1e-8)


@pytest.mark.parametrize("length", [31, 32])
@pytest.mark.parametrize("scale", [1.0, 1e100])
def test_projection_follows_the_start_and_every_step(length, scale):
    _, data = problem(8, length, 3, 0.6, gap=0.1)
    start = naive.spectral_start(data, (3, 3, 3), length // 2 + 1)
    radius = np.sqrt(length) * np.median(naive.row_norms(start, 0))
    factors = naive.project(start, radius)
    for _ in range(4):
        factors = naive.project(naive.step(factors, data, 0.25), radius)
    projected = run(data * scale, 3, 4, projection=radius * scale).signal / scale
    assert_close(projected, naive.signal(factors), 1e-8)
    assert relative_error(projected, run(data, 3, 4).signal) > 1e-3


@pytest.mark.parametrize(("split", "count"), [(True, 6), (2, 3)])
def test_splitting_gives_the_start_and_each_step_their_own_samples(monkeypatch, split, count):
    truth, data = problem(10, 121, 2, 0.9, gap=0.1)
    sets, split_samples = [], methods.split_samples

    def spy(*arguments):
        parts = split_samples(*arguments)
        for part in parts:
            sets.append(np.full(data.shape, np.nan, complex))
            sets[-1][part.rows(), part.cols] = part.values
        return parts

    monkeypatch.setattr(methods, "split_samples", spy)
    result = run(data, 2, 5, split=split)
    assert len(sets) == count
    factors = naive.spectral_start(sets[0], (2, 2, 2), 61)
    for index in range(5):
        factors = naive.step(factors, sets[1 + index % (count - 1)], 0.25)
    assert_close(result.signal, naive.signal(factors), 1e-8)
    assert relative_error(result.signal, truth) < 0.3


@pytest.mark.parametrize("options", [{}, {"projection": True}, {"split": 2}])
def test_it_converges(options):
    truth, data = problem(12, 127, 3, 0.9, gap=0.1)
    result = complete(data, 3, method="paper", **options)
    assert result.converged
    assert relative_error(result.signal, truth) < 1e-8


def test_tol_zero_runs_past_convergence():
    truth, data = easy_problem()
    result = complete(data, 3, method="paper", tol=0, max_iter=500)
    assert (result.iterations, result.converged) == (500, True)
    assert relative_error(result.signal, truth) < 1e-12


@pytest.mark.parametrize("window", [24, 10])
def test_condition_number_and_incoherence(window):
    truth, data = easy_problem()
    result, tensor = complete(data, 3, method="paper", window=window), naive.hankel(truth, window)
    assert result.condition_number == pytest.approx(naive.condition_number(tensor, (3, 3, 3)))
    assert result.incoherence == pytest.approx(naive.incoherence(tensor, 3))


def steps_to_recover(rate, seed):
    truth, data = problem(512, 511, 6, rate, seed)

    def recovered(state):
        # The error is close to the residual, and costs far more to find.
        return state.residual < 2e-8 and relative_error(state.signal(), truth) <= 1e-8

    result = run(data, 6, 500, step=0.4, callback=recovered)
    assert relative_error(result.signal, truth) <= 1e-8
    return result.iterations


@pytest.mark.parametrize(("rate", "published"), [(0.17, 88.7), (0.22, 75.5)])
def test_table_iii(rate, published):
    steps = np.mean([steps_to_recover(rate, seed) for seed in range(20)])
    assert steps == pytest.approx(published, rel=0.15)


def test_the_ruler_recording():
    saved = np.load(shared_file("recordings/ruler.npz"))
    truth, seen = saved["truth"], saved["observed"]
    result = run(hide(truth, seen), 20, 150, step=0.25)
    assert relative_error(result.filled, truth, ~seen) <= 0.10
