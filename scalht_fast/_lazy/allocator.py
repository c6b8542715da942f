"""Lets a task reuse the memory that it frees.

Dask starts its workers with MALLOC_TRIM_THRESHOLD_, under which glibc hands every freed array back
to the system. Faulting the pages in again then takes as long as the solve.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The parameters of mallopt.
_USUAL_MMAP, _LARGEST_MMAP = 1 << 17, 1 << 25
_tasks: list[None] = []
_lock = threading.Lock()


@contextmanager
def reusing_memory() -> Iterator[None]:
    """Give glibc the thresholds that it would reach by itself, until the last such task ends."""
    trim = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not trim.isdecimal() or "MALLOC_MMAP_THRESHOLD_" in os.environ or not _has_glibc():
        yield
        return
    libc = ctypes.CDLL(None)
    with _lock:
        _tasks.append(None)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_MMAP)
        libc.mallopt(_TRIM_THRESHOLD, 2 * _LARGEST_MMAP)
    try:
        yield
    finally:
        with _lock:
            _tasks.pop()
            if not _tasks:
                libc.mallopt(_MMAP_THRESHOLD, _USUAL_MMAP)
                libc.mallopt(_TRIM_THRESHOLD, int(trim))
                libc.malloc_trim(0)


def _has_glibc() -> bool:
    return platform.libc_ver()[0] == "glibc"
