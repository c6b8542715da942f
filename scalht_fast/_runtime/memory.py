"""Aligned buffers, and refusing what cannot fit before it is allocated."""

import numpy as np
from numpy.typing import DTypeLike

from scalht_kernels.simd.lanes import BLOCK

from .headroom import available_bytes

WORKSPACE = 1 << 26  # Bytes that one stage may use beyond O(m + (s + n) r + r³).
_LEAST_CHECKED = 1 << 25  # Bytes. A check takes 0.5 ms, a tenth of the time to fill them.


def padded(length: int) -> int:
    """Return `length` rounded up to a whole number of vector blocks."""
    return -(-length // BLOCK) * BLOCK


def row_stride(length: int) -> int:
    """Return the entries from one padded row to the next.

    Rows a large power of two apart would compete for the same cache sets.
    """
    return padded(length) + (4 if padded(length) % 64 == 0 else 0)


def aligned_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """Return an uninitialised vector that starts on a cache line."""
    count = size * np.dtype(dtype).itemsize
    raw = np.empty(count + 64, np.uint8)
    skip = -raw.__array_interface__["data"][0] % 64
    return raw[skip : skip + count].view(dtype)


def aligned_zeros(size: int) -> np.ndarray:
    """Return a complex vector of zeros that starts on a cache line."""
    raw = np.zeros(2 * size + 8)
    skip = -raw.ctypes.data % 64 // 8
    return raw[skip : skip + 2 * size].view(complex)


def wide_zeros(rows: int, length: int) -> np.ndarray:
    """Return a complex matrix of zeros, with rows aligned and padded for the vector kernels."""
    return aligned_zeros(rows * row_stride(length)).reshape(rows, -1)[:, : padded(length)]


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise a ValueError that names `what` and the `remedy`, if `needed` bytes are not free."""
    if needed > _LEAST_CHECKED and needed > (available := available_bytes()):
        raise ValueError(
            f"{what} is too large for memory: it needs {_readable(needed)} and "
            f"{_readable(available)} is available; {remedy}"
        )


def _readable(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
