"""A call leaves its process as it found it, and keeps within the process's limits."""

import pytest

from scalht_fast._runtime.headroom import available_bytes

from .processes import only_linux, run

MB = 10**6


def test_blas_limits_stay_the_users(tmp_path):
    code = """
    import threading
    from concurrent.futures import ThreadPoolExecutor
    from threadpoolctl import threadpool_info, threadpool_limits
    from scalht_fast import complete, complete_many
    from tests.recordings import two_cosines

    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def limited(count):
        with threadpool_limits(count, "blas"):
            return counts()

    data, during = two_cosines()[1], []
    before = counts()
    complete(data, 4, method="paper", callback=lambda _: during.extend(counts()))
    assert set(during) <= {1} and counts() == before
    with ThreadPoolExecutor(2) as pool:
        assert pool.submit(limited, 3).result() <= {3}
        for executor in (None, pool):
            complete_many([data] * 30, 4, workers=2, executor=executor)
            assert counts() == pool.submit(counts).result() == before
        assert pool.submit(limited, 3).result() == limited(3) <= {3}

        # The solve that began first ends first, in another thread.
        began, overlap = threading.Event(), threading.Event()
        first = pool.submit(complete, data, 4, callback=lambda _: began.set() or overlap.wait())
        began.wait()
        complete(data, 4, callback=lambda _: overlap.set() or first.exception())
    assert counts() == before
    """
    run(code, tmp_path, OPENBLAS_NUM_THREADS=2)


@only_linux
def test_a_fork_during_another_threads_first_solve(tmp_path):
    code = """
    import os, signal, threading, time
    import numpy as np
    from scalht_fast import complete
    from scalht_fast._results.completion import Completion
    from tests.recordings import two_cosines

    truth, data = two_cosines()
    inside, leave = threading.Event(), threading.Event()
    compute = Completion.signal._compute

    def slowly(result):
        if threading.current_thread() is solver:
            inside.set()
            leave.wait()
        return compute(result)

    def fork():
        if not (child := os.fork()):
            signal.alarm(200)
            os._exit(int(not np.allclose(complete(data, 4).signal, truth)))
        return child

    Completion.signal._compute = slowly
    solver = threading.Thread(target=lambda: complete(data, 4).signal)
    solver.start()
    children = []
    while not inside.wait(0.01) and len(children) < 4:  # While it loads its kernels.
        children.append(fork())
    inside.wait()
    children.append(fork())
    leave.set()
    assert not any([os.waitpid(child, 0)[1] for child in children])
    """
    run(code, tmp_path)


@only_linux
def test_a_problem_too_large_for_ulimit_is_refused(tmp_path):
    code = """
    import resource
    import psutil, pytest
    from scalht_fast._runtime.memory import require_memory

    for kind, used in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        before = resource.getrlimit(kind)
        room = getattr(psutil.Process().memory_info(), used) + 200_000_000
        resource.setrlimit(kind, (room, before[1]))
        require_memory(150e6, "this", "split it")
        with pytest.raises(ValueError, match="needs 250 MB and (19|20). MB is available; split"):
            require_memory(250e6, "this", "split it")
        resource.setrlimit(kind, before)
    """
    pytest.importorskip("psutil")
    run(code, tmp_path)


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{content}\n")


@only_linux
@pytest.mark.parametrize(
    ("root", "own"), [("/", "/job/step"), ("/pod", "/pod/job/step")], ids=["host", "container"]
)
@pytest.mark.parametrize("version", [1, 2])
def test_the_tightest_of_nested_cgroups_counts(tmp_path, version, root, own):
    line, kind, limit, usage, prefix, none = {
        1: ("4:memory:", "cgroup x rw,memory", "limit_in_bytes", "usage_in_bytes", "total_", 2**62),
        2: ("0::", "cgroup2 x rw", "max", "current", "", "max"),
    }[version]
    files = {
        "proc/self/cgroup": f"5:cpu:/other\n{line}{own}",
        "proc/self/mountinfo": f"30 24 0:26 {root} {tmp_path}/groups rw shared:4 - {kind}",
        f"groups/memory.{limit}": 400 * MB,
        f"groups/job/memory.{limit}": 300 * MB,
        f"groups/job/memory.{usage}": 250 * MB,
        "groups/job/memory.stat": f"{prefix}active_file {10 * MB}\n{prefix}inactive_file {20 * MB}",
        f"groups/job/step/memory.{limit}": none,
    }
    write(tmp_path, files)
    assert available_bytes(tmp_path / "proc") == 80 * MB
