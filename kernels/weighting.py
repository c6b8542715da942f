"""Skew-diagonal weighting: the paper's operator D, and its inverse."""

import numpy as np
from numba import uint64

from .compiler import Array, Flag, Matrix, Reals, kernel

_CHUNK = 128  # Columns at a time, so that a transposed operand stays in cache across the rows.


def skew_diagonal_lengths(n1: int, n2: int) -> Array:
    """w: how many entries of an n1 × n2 Hankel matrix hold each sample."""
    position = np.arange(1.0, n1 + n2)
    return np.minimum(np.minimum(position, position[::-1]), min(n1, n2))


@kernel(Matrix, Reals, Flag, Matrix)
def weigh(source: Array, weights: Array, keep: bool, out: Array) -> None:
    """out[p, t] = source[p, t] · weights[t] for t < len(weights), added to `out` if `keep`.

    Any strides, so this also transposes. Flops: 2 an entry, or 4 with `keep`.
    """
    for begin in range(0, len(weights), _CHUNK):
        end = min(begin + _CHUNK, len(weights))
        for p in range(uint64(source.shape[0])):
            for t in range(uint64(begin), uint64(end)):
                value = complex(source[p, t].real * weights[t], source[p, t].imag * weights[t])
                out[p, t] = out[p, t] + value if keep else value


def weigh_flops(rows: int, length: int, keep: bool) -> int:
    return (4 if keep else 2) * rows * length
