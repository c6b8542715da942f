"""The loss, its gradient and the step, against the explicit tensor."""

import numpy as np
import pytest

from scalht_fast._models.tucker import Factors
from scalht_fast._tensor.fixed_step import FixedStep
from scalht_fast._tensor.preconditioner import Preconditioner, RowBlocks
from scalht_fast._tensor.safeguards import Projection, estimate_radius, split_samples
from tests import cases, naive, signals
from tests.cases import CASES, CHOSEN, EagerTeam, assert_close, evaluated, gaussian

each_case = pytest.mark.parametrize("case", CASES, ids=str)
each_chosen_case = pytest.mark.parametrize("case", CHOSEN, ids=str)


def assert_factors_close(actual, expected, tol=1e-10):
    for found, wanted in zip(actual, expected, strict=True):
        assert_close(found, wanted, tol)


@each_chosen_case
def test_the_reference_lifting_is_an_isometry_with_its_adjoint(case):
    factors, data = case.draw()
    tensor, matrix = naive.tucker(*factors), naive.zero_filled(data)
    lifted = naive.lift(matrix, case.window)
    assert_close(np.vdot(lifted, tensor), np.vdot(matrix, naive.lift_adjoint(tensor)))
    assert_close(naive.lift_adjoint(lifted), matrix)


@each_case
def test_signal_loss_and_scaled_terms(case):
    factors, data = case.draw()
    objective = evaluated(factors, data)
    assert objective.layout.symmetric == case.symmetric
    model = objective.model()
    assert_close(model.mixing @ model.table.T, naive.signal(factors))
    assert_close(objective.loss, naive.loss(factors, data))
    assert_factors_close([term.T for term in objective.scaled], naive.scaled_terms(factors))
    size = np.linalg.norm(naive.hankel(naive.zero_filled(data), case.window))
    assert_close(objective.residual, np.linalg.norm(naive.misfit(factors, data)) / size)


@each_case
@pytest.mark.parametrize("threads", [1, 3])
def test_gradient(case, threads):
    factors, data = case.draw()
    with EagerTeam(threads) as team:
        objective = evaluated(factors, data, team)
        objective.evaluate()  # Nothing may be left over from the first time.
    L, R, V, S = naive.gradient(factors, data)
    expected = Factors(L + R, L + R, V, S) if case.symmetric else Factors(L, R, V, S)
    assert_factors_close(objective.layout.unpack(objective.gradient), expected)
    # The optimisers work on the flat vector, so its padding has to be zero too.
    assert_close(objective.gradient.flat, objective.layout.pack(expected).flat)


@each_case
def test_gradient_against_finite_differences(case):
    factors, data = case.draw()
    objective = evaluated(factors, data)
    point, gradient = objective.point.flat.copy(), objective.gradient.flat.copy()
    moves = case._replace(seed=case.seed + 100).draw()[0]

    def loss_at(offset):
        objective.point.flat[:] = point + offset
        objective.evaluate()
        return objective.loss

    for moving in ["LR", "V", "S"] if case.symmetric else "LRVS":
        parts = (move * (name in moving) for name, move in moves._asdict().items())
        direction = objective.layout.pack(Factors(*parts)).flat
        slope = (loss_at(1e-5 * direction) - loss_at(-1e-5 * direction)) / 2e-5
        assert slope == pytest.approx(np.vdot(gradient, direction).real, rel=1e-6)


@each_case
@pytest.mark.parametrize("threads", [1, 3])
def test_three_fixed_steps(case, threads):
    factors, data = case.draw()
    with EagerTeam(threads) as team:
        objective = evaluated(factors, data, team)
        stepper = FixedStep(objective, 0.1)
        for _ in range(3):
            stepper.movement()
            stepper.advance()
            objective.evaluate()
            factors = naive.step(factors, data, 0.1)
    assert_factors_close(objective.model().factors, factors, 1e-9)


@each_case
@pytest.mark.parametrize("threads", [1, 3])
def test_row_blocks_scale_each_row_of_v(case, threads):
    factors, data = case.draw()
    with EagerTeam(threads) as team:
        objective = evaluated(factors, data, team)
        blocks = RowBlocks(objective)
        blocks.refresh(0.0)
        precondition = Preconditioner(objective, objective.gradient, blocks)
        precondition()
    inverses = np.linalg.inv(naive.row_blocks(factors, data, floor=0.1))
    expected = np.einsum("lp,lpq->lq", naive.gradient(factors, data)[2], inverses)
    assert_close(objective.layout.unpack(precondition.direction).V, expected, 1e-9)


@each_case
def test_projection(case):
    factors, data = case.draw()
    radius = 0.9 * np.sqrt(case.length) * np.median(naive.row_norms(factors, 0))
    objective = evaluated(factors, data)
    Projection(objective, radius)()
    projected = objective.layout.unpack(objective.point)
    assert not np.allclose(projected.L, factors.L)
    assert_factors_close(projected, naive.project(factors, radius))


def test_the_estimated_radius_is_that_of_theorem_1():
    _, data = signals.problem(6, 30, 3, 0.6)
    start = Factors(*naive.spectral_start(data, (3, 3, 3), 12))
    tensor = naive.tucker(*start)
    spread = naive.incoherence(tensor, 3) * (30 / 12) * 3
    largest = naive.singular_values(tensor, (3, 3, 3)).max()
    assert_close(
        estimate_radius(start, len(start.L) + len(start.R) - 1), 1.1**3 * np.sqrt(spread) * largest
    )


@pytest.mark.parametrize("sets", [2, 3, 7])
def test_splitting_gives_disjoint_sets_of_equal_size(sets):
    _, data = signals.problem(6, 61, 2, 0.8)
    whole = cases.observations(data)
    uses = np.zeros(data.shape, int)
    for part in split_samples(whole, sets, 2, np.random.default_rng(0)):
        assert part.size == whole.size // sets
        assert np.array_equal(part.values, data[part.rows(), part.cols])
        uses[part.rows(), part.cols] += 1
    assert uses.max() == 1
    assert uses.sum() == whole.size // sets * sets


@pytest.mark.parametrize("threads", [1, 3])
def test_the_gradient_follows_the_loaded_samples(threads):
    rng = np.random.default_rng(0)
    factors, data = cases.Case(9, 30, 14, (3, 4, 3)).draw()
    # Split sets are of equal size, so this one has the same number of samples.
    other = signals.hide(gaussian(rng, *data.shape), np.isfinite(data[::-1, ::-1]))
    with EagerTeam(threads) as team:
        objective = evaluated(factors, data, team)
        objective.sampler.load(cases.observations(other))
        objective.evaluate()
    found = objective.layout.unpack(objective.gradient)
    assert_factors_close(found, naive.gradient(factors, other))
