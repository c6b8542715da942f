"""Skew-diagonal weighting: the paper's operator D, and its inverse."""

import numpy as np
from numba import uint64

from ..compiling.compiler import Array, Matrix, Offsets, Real, Reals, kernel
from ..simd.access import gather, load, load_twice, store
from ..simd.lanes import ENTRY_BYTES, LANES, scale

_CHUNK = 128  # Columns at a time, so that a transposed operand stays in cache across the rows.


def skew_diagonal_lengths(n1: int, n2: int) -> Array:
    """w: how many entries of an n1 × n2 Hankel matrix hold each sample."""
    position = np.arange(1.0, n1 + n2)
    return np.minimum(np.minimum(position, position[::-1]), min(n1, n2))


@kernel(Matrix, Reals, Matrix, single=True)
def weigh(source: Array, weights: Array, out: Array) -> None:
    """out[p, t] = source[p, t] · weights[t] for t < len(weights).

    `source` has any strides, so this also transposes; `out` has contiguous rows. Flops: 2 an entry.
    """
    whole, is_contiguous = len(weights) // LANES * LANES, source.strides[1] == ENTRY_BYTES
    for begin in range(0, whole, _CHUNK):
        end = min(begin + _CHUNK, whole)
        for p in range(source.shape[0]):
            t = begin
            while t < end:
                entries = load(source, p, t) if is_contiguous else gather(source, p, t)
                store(out, p, t, scale(entries, load_twice(weights, t)))
                t += LANES
    for p in range(source.shape[0]):
        for t in range(whole, len(weights)):
            out[p, t] = source[p, t] * weights[t]


@kernel(Matrix, Offsets, Matrix, single=True)
def scatter_columns(source: Array, places: Array, out: Array) -> None:
    """out[p, places[t]] = source[p, t]."""
    for p in range(uint64(source.shape[0])):
        for t in range(uint64(len(places))):
            out[p, uint64(places[t])] = source[p, t]


@kernel(Matrix, Offsets, Real, Matrix, single=True)
def gather_columns(source: Array, places: Array, gain: float, out: Array) -> None:
    """out[p, t] = gain · source[p, places[t]]. Flops: 2 an entry."""
    for p in range(uint64(source.shape[0])):
        for t in range(uint64(len(places))):
            value = source[p, uint64(places[t])]
            out[p, t] = complex(gain * value.real, gain * value.imag)


def weigh_flops(rows: int, length: int) -> int:
    return 2 * rows * length
