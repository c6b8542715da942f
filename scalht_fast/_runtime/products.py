"""The product that turns a model into its signal."""

import numpy as np

from scalht_kernels.samples.grids import MIXED_SHAPE, mix_rows
from scalht_kernels.tensor.sampling import CACHE_BYTES

from .memory import aligned_zeros, padded

_MANY_CHANNELS = 64  # With fewer, laying out the table costs what the kernel saves.
_ENTRIES_AT_ONCE = 1 << 14


def mixed(mixing: np.ndarray, table: np.ndarray, real: bool = False) -> np.ndarray:
    """`mixing @ table.T`, or its `real` part at half the flops."""
    if real:
        left, right = (np.ascontiguousarray(each, complex) for each in (mixing.conj(), table))
        return left.view(float) @ right.view(float).T
    (length, rank), channels = table.shape, len(mixing)
    fits = rank and length >= MIXED_SHAPE[1] and 2 * table.nbytes <= CACHE_BYTES
    if not fits or channels < _MANY_CHANNELS or not mixing.dtype == table.dtype == complex:
        return mixing @ table.T
    waves = aligned_zeros(2 * rank * padded(length)).reshape(2 * rank, -1)
    waves[::2, :length] = table.T
    np.multiply(waves[::2], 1j, out=waves[1::2])
    grid = np.empty((channels, length), complex)
    mix_rows.bind(np.array(mixing, order="C").view(float), waves, grid)()
    return grid


def mixed_in_single(mixing: np.ndarray, table: np.ndarray, real: bool = False) -> np.ndarray:
    """Return `mixed`, rounded block by block. Close poles cancel, so it is summed in double."""
    channels, length = len(mixing), len(table)
    grid = np.empty((channels, length), np.float32 if real else np.complex64)
    height = max(_ENTRIES_AT_ONCE // max(length, 1), 2 * _MANY_CHANNELS)
    width = _ENTRIES_AT_ONCE // min(height, channels)
    for left in range(0, length, width):
        for top in range(0, channels, height):
            rows, cols = slice(top, top + height), slice(left, left + width)
            grid[rows, cols] = mixed(mixing[rows], table[cols], real)
    return grid
