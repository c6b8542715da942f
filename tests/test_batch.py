import itertools
import multiprocessing
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import ConvergenceWarning, Failure, complete, complete_many

from .recordings import two_cosines

TRUTHS, PROBLEMS = zip(*(two_cosines(seed) for seed in range(40)), strict=True)


@pytest.fixture(params=["default", "threads", "processes", "dask"])
def executor(request):
    if request.param == "default":
        yield None
    elif request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("distributed")
        settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
        with (
            distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster,
            distributed.Client(cluster) as client,
        ):
            yield client


def test_order_is_kept_and_bad_problems_cost_only_themselves(executor):
    problems = list(PROBLEMS)
    problems[3] = np.full((4, 80), np.nan)
    problems[30] = threading.Lock()  # It is not data, and it does not pickle.
    results = complete_many(problems, 4, executor=executor, workers=2)
    assert len(results) == len(problems)
    failures = [result for result in results if isinstance(result, Failure)]
    assert [failure.index for failure in failures] == [3, 30]
    assert isinstance(failures[0].error, ValueError)
    for index, (result, truth) in enumerate(zip(results, TRUTHS, strict=True)):
        if index not in (3, 30):
            assert_allclose(result.filled, truth, atol=1e-5)
    assert complete_many(PROBLEMS[:1], 4, executor=executor)[0].converged


def test_results_equal_those_of_single_calls():
    for problem, result in zip(PROBLEMS[:3], complete_many(np.array(PROBLEMS[:3])), strict=True):
        assert_array_equal(result.signal, complete(problem, threads=1).signal)


def test_a_dict_gives_one_problem_its_own_arguments():
    own = {"data": np.nan_to_num(PROBLEMS[0].T), "mask": ~np.isnan(PROBLEMS[0].T), "axis": 0}
    first, second = complete_many([own, PROBLEMS[1]], 4)
    assert_allclose(first.filled, TRUTHS[0].T, atol=1e-5)
    assert_allclose(second.filled, TRUTHS[1], atol=1e-5)


def test_an_endless_generator_is_read_only_a_little_ahead():
    taken = itertools.count()
    results = complete_many((PROBLEMS[0] for _ in taken), 4, workers=2, lazy=True)
    assert all(result.converged for result in itertools.islice(results, 5))
    results.close()
    assert next(taken) <= 5 + 8
    assert not [
        thread for thread in threading.enumerate() if thread.name.startswith("scalht_batch")
    ]


def test_a_generator_may_reuse_its_buffer_and_its_error_comes_last():
    def windows():
        buffer = np.empty_like(PROBLEMS[0])
        for problem in PROBLEMS[:5]:
            buffer[:] = problem
            yield buffer
        raise OSError("disk gone")

    results = complete_many(windows(), 4, workers=2, lazy=True)
    for truth in TRUTHS[:5]:
        assert_allclose(next(results).filled, truth, atol=1e-5)
    with pytest.raises(OSError, match="disk gone"):
        next(results)


def test_warnings_stay_with_their_result():
    (result,) = complete_many(PROBLEMS[:1], 4, method="paper", max_iter=2)
    assert any(isinstance(warning, ConvergenceWarning) for warning in result.warnings)


def test_a_closed_executor_is_reported():
    with ThreadPoolExecutor(1) as pool:
        pass
    (failure,) = complete_many(PROBLEMS[:1], executor=pool)
    assert "shutdown" in str(failure.error)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"problems": {"a": PROBLEMS[0]}}, TypeError, "list or generator"),
        ({"problems": PROBLEMS[0][0]}, TypeError, "single record"),
        ({"problems": [], "workers": 0}, ValueError, "workers"),
        ({"problems": [], "executor": "dask"}, TypeError, "executor must"),
        ({"problems": [], "maxiter": 3}, TypeError, "maxiter"),
    ],
)
def test_bad_arguments_are_refused_at_the_call(arguments, error, message):
    with pytest.raises(error, match=message):
        complete_many(**arguments)


@pytest.mark.filterwarnings("ignore::scalht_fast.ScalHTWarning")
def test_periods_and_the_other_options_reach_every_problem():
    options = {"background": False, "max_gap": 2}
    problems = [*PROBLEMS[:11], {"data": PROBLEMS[11], "max_gap": 1}]
    results = complete_many(problems, periods=iter([11.0]), workers=2, **options)
    for index in (0, 10, 11):
        own = options | {"max_gap": 1} if index == 11 else options
        expected = complete(PROBLEMS[index], periods=[11.0], threads=1, **own)
        assert_array_equal(results[index].filled, expected.filled)
        assert results[index].rank == expected.rank == 6
