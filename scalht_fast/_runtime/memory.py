"""Aligned buffers, and refusing what cannot fit before it is allocated."""

import numpy as np

from scalht_kernels.simd.lanes import BLOCK

from .headroom import available_bytes

WORKSPACE = 1 << 26  # Bytes that one stage may use beyond O(m + (s + n) r + r³).
_NOT_WORTH_ASKING = 1 << 25  # Asking takes half a millisecond, a tenth of the time to fill this.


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


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > _NOT_WORTH_ASKING and needed > (available := available_bytes()):
        raise ValueError(
            f"{what} is too large for memory: it needs {_size(needed)} and "
            f"{_size(available)} is available; {remedy}"
        )


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
