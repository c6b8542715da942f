"""A batch's worker processes: starting them, stopping them, and outliving one that dies."""

import itertools
import multiprocessing
import os
import pickle
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from signal import SIGTERM

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import Completion, Failure, ScalHTWarning, complete, complete_many
from scalht_fast._runtime import workers

from .processes import PATIENCE, only_linux, run
from .recordings import two_cosines

TRUTHS, PROBLEMS = zip(*(two_cosines(seed) for seed in range(80)), strict=True)
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def die(state):
    os._exit(1)


def with_a_killer(problems, at):
    for index, problem in enumerate(problems):
        yield {"data": problem, "method": "paper", "callback": die} if index == at else problem


@pytest.fixture
def answers(monkeypatch):
    """The workers behind each answer that came from another process."""
    call, senders = workers.Workers.call, []

    def counted(own, request):
        answer = call(own, request)
        senders.append(own)
        return answer

    monkeypatch.setattr(workers.Workers, "call", counted)
    return senders


def until_a_worker_answers(answers):
    """Return the id of a process that took part in a batch, which is left to end by itself."""
    answers.clear()
    problems = itertools.takewhile(lambda _: not answers, itertools.cycle(PROBLEMS))
    results = complete_many(itertools.islice(problems, 200_000), 4, workers=2, lazy=True)
    assert all(result.converged for result in results)
    return answers[0].ping().result()


@only_linux
def test_workers_give_the_answers_of_single_calls_and_may_be_killed(answers):
    expected = [complete(problem, 4, threads=1).signal for problem in PROBLEMS[:7]]
    results = complete_many(itertools.cycle(PROBLEMS[:7]), 4, workers=2, lazy=True)
    after_the_kill = 0
    for result, signal in zip(
        itertools.islice(results, 200_000), itertools.cycle(expected), strict=False
    ):
        assert_array_equal(result.signal, signal)
        if len(answers) > 12 and not after_the_kill:
            os.kill(answers[0].ping().result(), SIGTERM)
            after_the_kill = 1
        elif after_the_kill and (after_the_kill := after_the_kill + 1) == 200:
            break
    results.close()
    assert after_the_kill == 200


def test_the_next_batch_reuses_the_worker(answers):
    first = until_a_worker_answers(answers)
    assert until_a_worker_answers(answers) == first != os.getpid()


def test_a_request_holds_any_array_that_is_small_enough():
    with pytest.raises(OverflowError):
        workers.pickled_call(len, np.zeros(10**5), 10**5)
    for array in (np.eye(200)[:, :150].T, np.asfortranarray(np.ones((200, 150)))):
        assert_array_equal(pickle.loads(workers.pickled_call(len, array, 10**6))[1], array)


def test_callbacks_run_in_the_callers_process():
    homes = set()
    complete_many(PROBLEMS[:30], 4, workers=2, callback=lambda _: homes.add(os.getpid()))
    assert homes == {os.getpid()}


def test_a_script_needs_no_guard_and_may_end_with_a_batch_open(tmp_path):
    code = """
    import itertools
    import numpy as np
    from scalht_fast import complete_many
    from scalht_fast._runtime import workers
    from tests.recordings import two_cosines

    print("began", flush=True)
    truth, data = two_cosines()
    call, answers = workers.Workers.call, []
    workers.Workers.call = lambda *both: answers.append(call(*both)) or answers[-1]
    results = complete_many(itertools.repeat(data, 200_000), 4, workers=2, lazy=True)
    while not answers:
        next(results)
    print(np.allclose(answers[0][0][0].filled, truth))
    """
    assert run(code, tmp_path).split() == ["began", "True"]


@only_linux
def test_ctrl_c_stops_every_kind_of_worker(tmp_path):
    code = """
    import itertools, multiprocessing, os, signal, threading
    from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
    from contextlib import nullcontext
    import pytest
    from scalht_fast import complete, complete_many
    from tests.recordings import two_cosines

    data = two_cosines()[1]
    endless = {"data": data, "method": "paper", "tol": 0, "max_iter": 10**9}
    complete(data, 4, method="paper")

    def problems():
        yield endless | {"max_iter": 2000}
        yield endless
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        yield from itertools.repeat(endless)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    fork = multiprocessing.get_context("fork")
    for make in (lambda: ProcessPoolExecutor(2, fork), lambda: ThreadPoolExecutor(2), nullcontext):
        with make() as executor, pytest.raises(KeyboardInterrupt):
            complete_many(problems(), 4, executor=executor, workers=2)
    for thread in threading.enumerate():
        if thread.name.startswith("scalht"):
            thread.join()
    """
    run(code, tmp_path)


def test_closing_a_batch_kills_a_worker_in_the_middle_of_a_problem(answers):
    until_a_worker_answers(answers)
    (worker,) = (each for each in multiprocessing.active_children() if "Loky" in each.name)
    endless = {"data": PROBLEMS[0], "method": "paper", "tol": 0, "max_iter": 10**9}
    problems = itertools.chain([endless | {"max_iter": 2000}] * 2, itertools.repeat(endless))
    results = complete_many(problems, 4, workers=2, lazy=True)
    assert next(results).iterations == next(results).iterations == 2000
    results.close()
    assert not worker.is_alive()


@only_linux
@forks
def test_a_batch_in_a_forked_or_a_daemon_process_leaves_the_parents_worker_alone(answers):
    def batch():
        assert all(result.converged for result in complete_many(PROBLEMS, 4, workers=2))

    worker = until_a_worker_answers(answers)
    for daemon in (True, False):
        child = multiprocessing.get_context("fork").Process(target=batch, daemon=daemon)
        child.start()
        child.join(PATIENCE)
        assert child.exitcode == 0
    assert answers[0].ping().result() == worker


@only_linux
@forks
@pytest.mark.parametrize("lazy", [False, True])
def test_a_broken_pool_ends_an_endless_input_and_keeps_what_was_done(lazy):
    complete(PROBLEMS[0], 4, method="paper")
    problems, results = with_a_killer(itertools.cycle(PROBLEMS), at=20), []
    said = pytest.raises if lazy else pytest.warns
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        said(BrokenExecutor if lazy else ScalHTWarning, match="ended early.*terminated abruptly"),
    ):
        results.extend(complete_many(problems, 4, executor=pool, workers=1, lazy=lazy))
    assert 20 < len(results) < 40
    assert_allclose([result.filled for result in results[:19]], TRUTHS[:19], atol=1e-5)
    assert all(isinstance(result, Failure) for result in results[20:])


def test_on_dask_only_the_problem_that_kills_its_worker_fails():
    distributed = pytest.importorskip("distributed")
    import dask

    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = complete_many(with_a_killer(PROBLEMS[:8], at=2), 4, executor=client)
    assert isinstance(results.pop(2).error, distributed.KilledWorker)
    assert [type(result) for result in results] == [Completion] * 7
