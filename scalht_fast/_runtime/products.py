"""The product that turns a model into its signal."""

import numpy as np

from scalht_kernels.samples.grids import MIXED_SHAPE, mix_rows
from scalht_kernels.tensor.sampling import CACHE_BYTES

from .memory import aligned_zeros, padded

_MANY_CHANNELS = 64  # With fewer, laying out the table costs what the kernel saves.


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
