"""Threads, forks, interrupts, memory and installs that cannot be written to."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info, threadpool_limits

import scalht_kernels
from scalht_fast import Samples, complete
from scalht_fast._complete import solve
from scalht_fast._runtime.threads import ThreadPool
from tests.signals import easy_problem, problem, relative_error

TRUTH, DATA = easy_problem()
each_method = pytest.mark.parametrize("method", ["paper", "accelerated", "auto"])


@pytest.fixture
def eager(monkeypatch):
    """Share out every job, however small."""
    monkeypatch.setattr(ThreadPool, "parts", lambda self, flops: self.threads)


def workers():
    return [thread for thread in threading.enumerate() if thread.name.startswith("scalht")]


@each_method
def test_threads_agree_with_one_and_with_themselves(eager, method):
    counts = []
    serial, first, second = (
        complete(
            DATA, 3, method=method, threads=n, callback=lambda _: counts.append(len(workers()))
        )
        for n in (1, 3, 3)
    )
    assert counts[0] == 0 < counts[-1] <= 2
    assert not workers()
    assert relative_error(first.signal, serial.signal) < 1e-9
    assert_array_equal(first.signal, second.signal)


@each_method
def test_a_small_problem_starts_no_thread(method):
    counts = set()
    complete(DATA, 3, method=method, threads=8, callback=lambda _: counts.add(len(workers())))
    assert counts == {0}


@each_method
def test_calls_from_several_threads(method):
    def fill(seed):
        return solve(problem(10, 40 + seed, 3, 0.6, seed, gap=0.1)[1], 3, method=method).signal

    with ThreadPoolExecutor(4) as pool:
        for seed, found in enumerate(pool.map(fill, range(12))):
            assert_array_equal(found, fill(seed))


def test_the_callers_blas_threads_are_restored():
    def fail(state):
        raise LookupError

    complete(DATA, 3)
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        with pytest.raises(LookupError):
            complete(DATA, 3, callback=fail)
        assert threadpool_info() == before


@pytest.mark.skipif(sys.platform != "linux", reason="fork is safe only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_fork_in_the_middle_of_a_threaded_solve(eager):
    expected = complete(DATA, 3, threads=2).signal
    child = multiprocessing.get_context("fork").Process(
        target=lambda: assert_array_equal(complete(DATA, 3, threads=2).signal, expected)
    )

    def fork(state):
        if state.iteration == 2:
            child.start()

    result = complete(DATA, 3, method="paper", threads=2, callback=fork)
    child.join(120)
    child.kill()
    assert child.exitcode == 0
    assert relative_error(result.signal, TRUTH) < 1e-8


@pytest.mark.parametrize("method", ["paper", "accelerated"])
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c(eager, method, threads):
    under_way = threading.Event()

    def press():
        if under_way.wait(120):
            signal.raise_signal(signal.SIGINT)

    # A shell starts its background jobs with the signal ignored.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=press, daemon=True).start()
    endless = {"tol": 0, "max_iter": 10**5, "callback": lambda _: under_way.set()}
    try:
        with pytest.raises(KeyboardInterrupt):
            complete(DATA, 3, method=method, threads=threads, **endless)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert relative_error(complete(DATA, 3, method=method, threads=threads).signal, TRUTH) < 1e-8


@pytest.fixture
def traced():
    """Starts tracing. NumPy's own buffers are bounded, and are shrunk out of the way."""
    size = np.setbufsize(64)
    yield tracemalloc.start
    tracemalloc.stop()
    np.setbufsize(size)


def scattered(channels, length, per_channel):
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(channels), per_channel)
    cols, amplitudes = rng.integers(length, size=len(rows)), rng.normal(size=(channels, 3))
    values = (amplitudes[rows] * np.exp(1j * np.outer(cols, [0.3, 1.1, 4.0]))).sum(axis=1)
    return Samples(rows, cols, values, (channels, length))


@pytest.mark.parametrize(
    "options", [{"method": "paper"}, {"method": "paper", "projection": True}, {}], ids=str
)
def test_an_iteration_allocates_no_large_array(traced, options):
    peaks = []

    def watch(state):
        if state.iteration == 1:
            traced()
        peaks.append(tracemalloc.get_traced_memory()[1])

    options = {"method": "accelerated", "tol": 0, "max_iter": 12, "callback": watch} | options
    solve(scattered(600, 1201, 150), 3, **options)
    assert len(peaks) == 12
    assert peaks[-1] < 16 * 600 * 3  # The bytes of one factor.


@each_method
def test_samples_never_become_a_grid(traced, method):
    solve(scattered(12, 47, 30), 3, method=method)  # Loading kernels allocates too.
    samples = scattered(4000, 2047, 60)
    traced()
    solve(samples, 3, method=method, max_iter=3).at([0, 1], [5, 6])
    assert tracemalloc.get_traced_memory()[1] < 16 * 4000 * 2047 / 3


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # Permissions do not bind root, so a file stands wherever a cache folder would go.
    source, copy = Path(scalht_kernels.__file__).parent, tmp_path / "scalht_kernels"
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = copy / "__pycache__"
    blocked.touch()
    homes = "HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"
    code = """
import numpy as np, scalht_kernels.tensor.weighting as module
values = np.ones((1, 2), complex)
module.weigh(values, np.array([2.0, 3.0]), values)
print(values.real.sum(), module.__file__)
"""
    process = subprocess.run(
        [sys.executable, "-c", code],
        cwd=tmp_path,
        env=os.environ | dict.fromkeys(homes, str(blocked)),
        capture_output=True,
        text=True,
    )
    assert process.stdout.strip() == f"5.0 {copy / 'tensor/weighting.py'}", process.stderr
    assert not list(tmp_path.rglob("*.kernel"))
