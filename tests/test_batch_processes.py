"""A batch's worker processes: starting them, stopping them, and outliving one that dies."""

import itertools
import multiprocessing
import os
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from scalht_fast import Completion, Failure, ScalHTWarning, complete, complete_many
from scalht_fast._runtime import workers

from .processes import only_linux, run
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
    """The worker behind each answer that came from another process."""
    call, senders = workers.Worker.call, []

    def counted(worker, request):
        answer = call(worker, request)
        senders.append(worker)
        return answer

    monkeypatch.setattr(workers.Worker, "call", counted)
    return senders


def test_workers_give_the_answers_of_single_calls_and_may_be_killed(answers):
    expected = [complete(problem, 4, threads=1).signal for problem in PROBLEMS[:7]]
    results = complete_many(itertools.cycle(PROBLEMS[:7]), 4, workers=2, lazy=True)
    after_the_kill = 0
    for result, signal in zip(
        itertools.islice(results, 50_000), itertools.cycle(expected), strict=False
    ):
        assert_array_equal(result.signal, signal)
        if len(answers) > 12:
            answers[0].kill()
            if (after_the_kill := after_the_kill + 1) == 100:
                break
    assert after_the_kill == 100


def test_callbacks_run_in_the_callers_process():
    homes = set()
    complete_many(PROBLEMS[:30], 4, workers=2, callback=lambda _: homes.add(os.getpid()))
    assert homes == {os.getpid()}


def test_a_script_needs_no_guard_even_where_it_cannot_fork(tmp_path):
    code = """
    import itertools
    import numpy as np
    from scalht_fast import complete_many
    from scalht_fast._runtime import workers
    from tests.recordings import two_cosines

    print("began", flush=True)
    truth, data = two_cosines()
    call, answers = workers.Worker.call, []
    workers._others_sleep = lambda: False
    workers.Worker.call = lambda *both: answers.append(call(*both)) or answers[-1]
    results = complete_many(itertools.repeat(data, 50_000), 4, workers=2, lazy=True)
    while not answers:
        next(results)
    print(np.allclose(answers[0][0][0].filled, truth))
    # It ends with the batch still open.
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
    for thread in set(threading.enumerate()) - {threading.current_thread()}:
        thread.join()
    with pytest.raises(ChildProcessError):
        os.waitpid(-1, os.WNOHANG)
    """
    run(code, tmp_path)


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
