"""Threads for one solve. Kernels release the GIL; results are combined in a fixed order."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

Call = Callable[[], Any]

_FLOPS_PER_THREAD = 6e6  # Less than this is done before another thread has woken up.


def usable_cores() -> int:
    """Return the number of cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def balanced_ranges(starts: np.ndarray, parts: int) -> list[slice]:
    """Split the rows that begin at `starts` into up to `parts` runs with about as many samples."""
    rows = len(starts) - 1
    if parts == 1:
        return [slice(0, rows)]
    inner = np.searchsorted(starts, np.linspace(starts[0], starts[-1], parts + 1)[1:-1])
    return [slice(*edges) for edges in pairwise(sorted({0, *inner.tolist(), rows}))]


class ThreadPool:
    """Up to `threads` threads, started only if some job is big enough to share.

    The pool lives no longer than one solve, so a forked process never inherits one.
    """

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def __enter__(self) -> "ThreadPool":
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def parts(self, flops: float) -> int:
        """Return how many threads a job of this many flops is worth."""
        return max(1, min(self.threads, int(flops / _FLOPS_PER_THREAD)))

    def ranges(self, length: int, flops: float, multiple: int = 1) -> list[slice]:
        """Split range(length) evenly, at multiples of `multiple`."""
        size = -(-length // (self.parts(flops) * multiple)) * multiple
        return [slice(begin, min(begin + size, length)) for begin in range(0, length, size)]

    def row_ranges(self, starts: np.ndarray, flops: float) -> list[slice]:
        """Split the rows into runs with about equal numbers of samples."""
        return balanced_ranges(starts, self.parts(flops))

    def run(self, calls: Sequence[Call]) -> list[Any]:
        """Return the results of these calls, in order. The first runs in the calling thread.

        So do those that no other thread has begun by then, and so calls may use the pool too.
        """
        if len(calls) == 1 or self.threads == 1:
            return [call() for call in calls]
        if self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1, "scalht")
        futures = [self._pool.submit(call) for call in calls[1:]]
        first = calls[0]()
        own = {k: calls[k + 1]() for k in reversed(range(len(futures))) if futures[k].cancel()}
        return [first, *(own[k] if k in own else each.result() for k, each in enumerate(futures))]

    def map(self, function: Callable[[slice], Any], parts: Sequence[slice]) -> list[Any]:
        """Return `function(part)` for each part, computed side by side."""
        return self.run([partial(function, part) for part in parts])

    def together(self, calls: Sequence[Call]) -> Call:
        """Return one function that runs all of these calls side by side."""
        return calls[0] if len(calls) == 1 else partial(self.run, calls)
