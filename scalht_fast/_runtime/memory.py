"""Aligned buffers, and refusing what cannot fit before it is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from scalht_kernels.lanes import BLOCK

WORKSPACE = 1 << 26  # Bytes that one stage may use beyond O(m + (s + n) r + r³).
_ALWAYS_FITS = 1 << 27


def padded(length: int) -> int:
    return -(-length // BLOCK) * BLOCK


def row_stride(length: int) -> int:
    """Rows a large power of two apart would compete for the same cache sets."""
    return padded(length) + (4 if padded(length) % 64 == 0 else 0)


def aligned_zeros(size: int) -> np.ndarray:
    """A complex vector that starts on a cache line."""
    raw = np.zeros(2 * size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + 2 * size].view(complex)


def wide_zeros(rows: int, length: int) -> np.ndarray:
    """A complex matrix whose rows are aligned and padded as the vector kernels need."""
    return aligned_zeros(rows * row_stride(length)).reshape(rows, -1)[:, : padded(length)]


def available_bytes() -> float:
    """What this process could still allocate, as far as the system says."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, IndexError, ValueError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    # Windows has none of these, but it refuses an oversized allocation by itself.
    return min(limits)


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > _ALWAYS_FITS and needed > (available := available_bytes()):
        raise ValueError(
            f"{what} is too large for memory: it needs {needed / 1e9:,.1f} GB and "
            f"{available / 1e9:,.1f} GB is available; {remedy}"
        )
