"""Aligned buffers, and refusing what cannot fit before it is allocated."""

import ctypes
from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike

from scalht_kernels.simd.lanes import BLOCK, block_of

from .._errors import TooLarge
from .headroom import available_bytes

WORKSPACE = 1 << 26  # Bytes that one stage may use beyond O(m + (s + n) r + r³).
_LEAST_CHECKED = 1 << 25  # Bytes. A check takes 0.5 ms, a tenth of the time to fill them.


def padded(length: int, dtype: DTypeLike = complex) -> int:
    """Return `length` rounded up to a whole number of vector blocks."""
    return length + -length % (BLOCK if dtype is complex else block_of(dtype))


def row_stride(length: int, dtype: DTypeLike = complex) -> int:
    """Return the entries from one padded row to the next.

    Rows a large power of two apart would compete for the same cache sets.
    """
    width = padded(length, dtype)
    return width + (64 // np.dtype(dtype).itemsize if width % 64 == 0 else 0)


def _aligned(allocate: Callable[..., np.ndarray], size: int, dtype: DTypeLike) -> np.ndarray:
    count = size * np.dtype(dtype).itemsize
    raw = allocate(count + 64, np.uint8)
    skip = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return raw[skip : skip + count].view(dtype)


def aligned_empty(size: int, dtype: DTypeLike) -> np.ndarray:
    """Return an uninitialised vector that starts on a cache line."""
    return _aligned(np.empty, size, dtype)


def aligned_zeros(size: int, dtype: DTypeLike = complex) -> np.ndarray:
    """Return a vector of zeros that starts on a cache line."""
    return _aligned(np.zeros, size, dtype)


def wide_zeros(rows: int, length: int, dtype: DTypeLike = complex) -> np.ndarray:
    """Return a matrix of zeros, with rows aligned and padded for the vector kernels."""
    flat = aligned_zeros(rows * row_stride(length, dtype), dtype)
    return flat.reshape(rows, -1)[:, : padded(length, dtype)]


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise an error that names `what` and the `remedy`, if `needed` bytes are not free."""
    if needed > _LEAST_CHECKED and needed > (available := available_bytes()):
        raise TooLarge(
            f"{what} is too large for memory: it needs {_readable(needed)} and "
            f"{_readable(available)} is available; {remedy}"
        )


def _readable(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
