"""What every method promises: the result, the callback, the warnings and extreme data."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import Completion, ConvergenceWarning, ReliabilityWarning, complete
from scalht_fast._complete import solve
from tests import naive
from tests.signals import add_noise, easy_problem, hide, problem, relative_error, sinusoids

TRUTH, DATA = easy_problem()
SEEN = ~np.isnan(DATA)
NOISY = hide(add_noise(TRUTH, 20), SEEN)


@pytest.fixture(params=["paper", "accelerated", "auto"])
def method(request):
    return request.param


def test_the_result(method):
    result = complete(DATA, 3, method=method)
    assert isinstance(result, Completion)
    assert (result.rank, result.method, result.shape) == (3, method, TRUTH.shape)
    assert (result.converged, result.warnings) == (True, ())
    assert result.iterations == len(result.history) > 0
    assert max(result.history[-1], result.residual) < 1e-9
    assert relative_error(result.signal, TRUTH) < 1e-8
    assert relative_error(naive.tucker(*result.factors), naive.hankel(TRUTH, 24)) < 1e-6
    for words in ("12 x 47", "rank 3", method, f"converged after {result.iterations}"):
        assert words in repr(result)


def test_filled_keeps_the_samples(method):
    result = complete(NOISY, 3, method=method)
    assert_array_equal(result.filled, np.where(SEEN, NOISY, result.signal))
    assert result.residual == pytest.approx(relative_error(result.signal, NOISY, SEEN))
    assert relative_error(result.signal, TRUTH) < 0.06


@pytest.mark.parametrize(("part", "rank"), [(np.asarray, 3), (np.real, 6)])
def test_at_indexes_like_the_signal(method, part, rank):
    result = solve(part(DATA), rank, method=method)
    many = np.random.default_rng(0).integers(8, size=(2, 40_000))
    for places in [(2, 5), ([0, -1], [-1, 3]), ([[0], [3]], [1, 2, 3]), tuple(many)]:
        values = result.at(*places)
        assert (values.shape, values.dtype) == (result.signal[places].shape, result.signal.dtype)
        assert_allclose(values, result.signal[places], atol=1e-13)
    assert result.at([], []).shape == (0,)


def test_it_pickles(method):
    result = solve(NOISY, 3, method=method, max_iter=2, callback=lambda state: None)
    size, filled = len(pickle.dumps(result)), result.filled
    assert len(pickle.dumps(result)) == size
    twin = pickle.loads(pickle.dumps(result))
    assert_array_equal(twin.filled, filled)
    assert_array_equal(twin.history, result.history)
    assert repr(twin) == repr(result)


def test_the_same_seed_gives_the_same_answer(method):
    data = add_noise(problem(40, 255, 3, 1.0)[0], 20)
    data[np.isnan(problem(40, 255, 3, 0.4)[1])] = np.nan
    first, second = (complete(data, 3, method=method, seed=7) for _ in range(2))
    assert_array_equal(first.signal, second.signal)
    assert_array_equal(first.history, second.history)


@pytest.mark.parametrize("scale", [1e-300, 1e-150, 1e-9, 1e11, 1e150, 1e300])
def test_scaling_the_data_scales_the_answer(method, scale):
    plain, scaled = (complete(NOISY * factor, 3, method=method) for factor in (1, scale))
    assert relative_error(scaled.signal / scale, plain.signal) < 1e-7
    assert scaled.noise_level / scale == pytest.approx(plain.noise_level)
    assert scaled.condition_number == pytest.approx(plain.condition_number)
    assert scaled.at(1, 2) / scale == pytest.approx(plain.signal[1, 2])
    assert_array_equal(scaled.filled[SEEN], NOISY[SEEN] * scale)


@pytest.mark.parametrize("rank", [3, None])
def test_all_zero_data_gives_zeros(method, rank):
    result = complete(hide(0.0, SEEN), rank, method=method)
    assert (result.converged, result.residual, result.noise_level) == (True, 0, 0)
    assert_array_equal(result.filled, np.zeros(SEEN.shape))
    assert not naive.tucker(*result.factors).any()


def test_a_silent_channel_stays_silent(method):
    gains = np.arange(12)[:, None] > 0
    result = complete(DATA * gains, 3, method=method)
    assert relative_error(result.signal, TRUTH * gains) < 1e-8


def test_a_constant_with_rank_to_spare(method):
    result = solve(np.full((5, 30), 2.0), 3, method=method)
    assert_allclose(result.signal, 2, rtol=1e-6)


def test_an_empty_channel_comes_back_nan(method):
    others = np.arange(12) != 4
    with pytest.warns(ReliabilityWarning, match="hannel 4") as caught:
        result = complete(hide(DATA, others[:, None]), 3, method=method)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isnan([result.signal[4], result.filled[4], result.at(4, range(47))]).all()
    assert relative_error(result.signal, TRUTH, others) < 1e-8


def test_a_channel_with_too_few_samples_is_named(method):
    data = DATA.copy()
    data[0], data[7] = np.nan, hide(TRUTH[7], np.isin(range(47), [10, 30]))
    warnings = solve(data, 3, method=method).warnings
    assert any(isinstance(w, ReliabilityWarning) and "hannel 7" in str(w) for w in warnings)


def test_running_out_of_steps_warns(method):
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        result = complete(DATA, 3, method=method, max_iter=1)
    assert (result.converged, result.iterations) == (False, 1)
    assert "not converged" in repr(result)
    assert relative_error(result.signal, TRUTH) < 0.5


@pytest.mark.parametrize("step", [0.9, 5, 1e200])
@pytest.mark.parametrize("tol", [None, 0])
def test_divergence_gives_the_best_iterate(step, tol):
    start = solve(DATA, 3, method="paper", max_iter=0)
    result = solve(DATA, 3, method="paper", step=step, tol=tol)
    assert not result.converged
    assert isinstance(result.warnings[0], ConvergenceWarning)
    assert np.isfinite(result.history).all()

    def weighted_misfit(result):
        return np.linalg.norm(naive.misfit(result.factors, DATA))

    size = np.linalg.norm(naive.hankel(naive.zero_filled(DATA), 24))
    best = min([weighted_misfit(start) / size, *result.history])
    assert weighted_misfit(result) / size == pytest.approx(best)


def test_a_looser_tol_stops_sooner(method):
    loose, tight = (complete(DATA, 3, method=method, tol=tol) for tol in (1e-3, 1e-11))
    assert loose.iterations < tight.iterations
    assert loose.history[-1] <= 1e-3
    assert tight.history[-1] <= 1e-11


def test_the_callback_sees_every_step_and_changes_nothing(method):
    seen = []

    def watch(state):
        seen.append((state.iteration, state.residual, state.stage, state.signal()))
        state.factors.V.fill(0)

    result = complete(DATA.T, 3, method=method, axis=0, callback=watch)
    iterations, residuals, stages, estimates = zip(*seen, strict=True)
    assert iterations == tuple(range(1, result.iterations + 1))
    assert_array_equal(residuals, result.history)
    assert set(stages) <= set(result.stages)
    assert relative_error(estimates[-1], TRUTH.T) < 1e-8
    assert_array_equal(result.signal, complete(DATA.T, 3, method=method, axis=0).signal)


def test_the_callback_can_stop_the_solve(method):
    result = solve(DATA, 3, method=method, callback=lambda state: state.iteration == 1)
    assert (result.iterations, result.converged) == (1, False)
    assert "callback" in result.stop_reason


@pytest.mark.parametrize("seed", range(30))
def test_tiny_and_hopeless_problems_end_with_a_finite_answer(method, seed):
    rng = np.random.default_rng(seed)
    shape = rng.choice([1, 2, 7]), rng.choice([2, 3, 5, 8, 16, 33])
    waves, noise = sinusoids(*shape, rng.random(2), rng), rng.normal(size=shape)
    values = [waves, waves.real, noise, np.ones(shape), 1.0 * (noise > 1)][seed % 5]
    seen = rng.random(shape) < rng.choice([0.15, 0.6, 1])
    seen[:, rng.integers(shape[1])] = True
    rank = rng.choice([None, min(shape[1] // 2, 3)])
    result = solve(values, rank, mask=seen, method=method, max_iter=100)
    assert np.isfinite(result.signal).all()
    assert_array_equal(result.filled[seen], values[seen])
