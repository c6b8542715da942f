"""Threads for one solve. Kernels release the GIL; results are combined in a fixed order."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

Call = Callable[[], Any]

_FLOPS_PER_THREAD = 6e6  # Less than this is done before another thread has woken up.


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def balanced_ranges(starts: np.ndarray, parts: int) -> list[slice]:
    rows = len(starts) - 1
    if parts == 1:
        return [slice(0, rows)]
    inner = np.searchsorted(starts, np.linspace(starts[0], starts[-1], parts + 1)[1:-1])
    return [slice(*edges) for edges in pairwise(sorted({0, *inner.tolist(), rows}))]


class Team:
    """Up to `threads` threads, started only if some job is big enough to share.

    The pool lives no longer than one solve, so a forked process never inherits one.
    """

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def parts(self, flops: float) -> int:
        return max(1, min(self.threads, int(flops / _FLOPS_PER_THREAD)))

    def ranges(self, length: int, flops: float, multiple: int = 1) -> list[slice]:
        """Split range(length) evenly, at multiples of `multiple`."""
        size = -(-length // (self.parts(flops) * multiple)) * multiple
        return [slice(begin, min(begin + size, length)) for begin in range(0, length, size)]

    def row_ranges(self, starts: np.ndarray, flops: float) -> list[slice]:
        """Split the rows into runs with about equal numbers of samples."""
        return balanced_ranges(starts, self.parts(flops))

    def run(self, calls: Sequence[Call]) -> list[Any]:
        if len(calls) == 1 or self.threads == 1:
            return [call() for call in calls]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1, "scalht")
        futures = [self._pool.submit(call) for call in calls[1:]]
        return [calls[0](), *(future.result() for future in futures)]

    def map(self, function: Callable[[slice], Any], parts: Sequence[slice]) -> list[Any]:
        return self.run([partial(function, part) for part in parts])

    def together(self, calls: Sequence[Call]) -> Call:
        return calls[0] if len(calls) == 1 else partial(self.run, calls)


class _BlasLimit:
    """Holds BLAS to one thread while any solve runs: its threads slow our small products.

    The setting is process-wide, so the first solve in sets it and the last one out restores it.
    """

    def __init__(self) -> None:
        self._controller: Any = None
        self._limit: Any = None
        self._users = 0
        self._lock = threading.Lock()

    def after_fork(self) -> None:
        if self._users:
            self._limit.restore_original_limits()
        self._users, self._lock = 0, threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._controller is None:
                self._controller = ThreadpoolController().select(user_api="blas")
            if not self._users:
                self._limit = self._controller.limit(limits=1)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users = max(self._users - 1, 0)
                if not self._users:
                    self._limit.restore_original_limits()


serial_blas = _BlasLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
