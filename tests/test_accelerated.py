import numpy as np
import pytest

from scalht_fast import complete
from scalht_fast._complete import solve
from scalht_fast._tensor.objective import Objective
from scalht_fast._tensor.preconditioner import RowBlocks
from tests import naive
from tests.signals import add_noise, easy_problem, problem, relative_error


def test_table_iii_takes_at_most_25_gradients(monkeypatch):
    evaluations, evaluate = [], Objective.evaluate
    monkeypatch.setattr(Objective, "evaluate", lambda self: evaluations.append(evaluate(self)))
    for seed in range(20):
        truth, data = problem(512, 511, 6, 0.17, seed)

        def recovered(state, truth=truth):
            return state.residual < 2e-8 and relative_error(state.signal(), truth) <= 1e-8

        result = solve(data, 6, method="accelerated", callback=recovered)
        assert relative_error(result.signal, truth) <= 1e-8
    assert 10 < len(evaluations) / 20 <= 25


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_where_the_fixed_step_fails(seed):
    truth, data = problem(512, 511, 6, 0.06, seed)
    assert relative_error(complete(data, 6, method="accelerated").signal, truth) < 1e-8


@pytest.mark.parametrize(
    ("shape", "rank", "window"),
    [((1, 101), 3, None), ((2, 80), 4, None), ((12, 48), 3, 12), ((12, 47), (3, 3, 3), 35)],
)
def test_other_shapes(shape, rank, window):
    truth, data = problem(*shape, np.max(rank), 0.6, gap=0.1)
    result = complete(data, rank, method="accelerated", window=window)
    assert result.converged
    assert relative_error(result.signal, truth) < 1e-8


def test_it_works_without_room_for_row_blocks(monkeypatch):
    monkeypatch.setattr(RowBlocks, "affordable", lambda objective: False)
    truth, data = easy_problem()
    assert relative_error(complete(data, 3, method="accelerated").signal, truth) < 1e-8


def test_on_noise_it_descends_to_the_fixed_steps_minimum():
    truth, data = easy_problem()
    data, losses = data + (add_noise(truth, 20) - truth), []
    result = complete(
        data,
        3,
        method="accelerated",
        callback=lambda state: losses.append(naive.loss(state.factors, data)),
    )
    fixed = complete(data, 3, method="paper")
    assert result.converged
    assert np.diff(losses).max() <= 1e-10 * losses[0]
    assert relative_error(result.signal, fixed.signal) < 1e-4
    assert result.iterations < fixed.iterations / 2


def test_tol_zero_runs_exactly_max_iter_steps():
    truth, data = easy_problem()
    result = complete(data, 3, method="accelerated", tol=0, max_iter=120)
    assert result.iterations == 120
    assert relative_error(result.signal, truth) < 1e-11


@pytest.mark.parametrize("length", [63, 64])
@pytest.mark.parametrize("seed", range(4))
def test_spare_rank_on_exact_data_does_no_harm(length, seed):
    truth, data = problem(8, length, 2, 0.6, seed, gap=0.05)
    result = solve(data, 4, method="accelerated", max_iter=300)
    assert relative_error(result.signal, truth) < 1e-4
