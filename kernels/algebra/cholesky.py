"""Small Hermitian systems. Numba's own solvers take seconds to compile and refuse singular ones.

An unknown whose pivot is lost in rounding is left at zero, which still solves a consistent
singular system.
"""

from math import sqrt

from numba import uint64

from ..compiling.compiler import Array, Int, Matrix, Reals, Values, kernel
from ..compiling.precision import IN_SINGLE
from ..simd.access import load, store
from ..simd.lanes import BLOCK, LANES, scale, splat
from .dense import multiply

_LOST_PIVOT = 4e-15  # Relative to the diagonal entry it started from.
IN_SINGLE["_LOST_PIVOT"] = 1e-6


@kernel(Matrix, Reals, single=True)
def factor(matrix: Array, reciprocals: Array) -> int:
    """Eliminate the first k = len(reciprocals) unknowns, in the upper triangle and in place.

    The first k rows become U of UᴴU, with 1 / diag U in `reciprocals`, and the rest becomes the
    Schur complement. Returns how many pivots were lost. Flops: 4 (size³ − (size − k)³) / 3.
    """
    size, lost, one = uint64(len(matrix)), 0, uint64(1)
    for k in range(uint64(len(reciprocals))):
        reciprocals[k] = _LOST_PIVOT * matrix[k, k].real
    for k in range(uint64(len(reciprocals))):
        pivot = matrix[k, k].real
        gain = 0.0 if pivot <= abs(reciprocals[k]) else 1 / sqrt(pivot)
        lost += gain == 0
        reciprocals[k] = gain
        for j in range(k + one, size):
            matrix[k, j] = complex(matrix[k, j].real * gain, matrix[k, j].imag * gain)
        for i in range(k + one, size):
            above = complex(matrix[k, i].real, -matrix[k, i].imag)
            for j in range(i, size):
                matrix[i, j] -= above * matrix[k, j]
    return lost


@kernel(Matrix, Reals)
def factor_wide(matrix: Array, reciprocals: Array) -> None:
    """`factor`, vectorised for contiguous rows padded to BLOCK. It spoils the lower triangle.

    Columns past the square are carried along: in the first k rows, X becomes U⁻ᴴ X.
    """
    count, size = len(reciprocals), len(matrix)
    square = (size + BLOCK - 1) // BLOCK * BLOCK
    for k in range(uint64(count)):
        reciprocals[k] = _LOST_PIVOT * matrix[k, k].real
    row = 0
    while row < size:
        # Two rows at a time take their share of all the rows above; then the first is finished.
        pair = min(row + 2, count if row < count else size)
        done, left = min(row, count), row // BLOCK * BLOCK
        right = matrix.shape[1] if row < count else square
        for turn in range(2 if row + 1 < count else 1):
            current = row + turn
            above = matrix[turn * row : done + turn]
            target = matrix[current:pair, left:right]
            multiply(-1.0, above[:, current:pair].T, True, above[:, left:right], 1.0, target)
            if row < count:
                pivot = matrix[current, current].real
                gain = 0.0 if pivot <= abs(reciprocals[current]) else 1 / sqrt(pivot)
                reciprocals[current] = gain
                for column in range(0, right - left, LANES):
                    store(target, 0, column, scale(load(target, 0, column), splat(gain)))
        row = pair


@kernel(Matrix, Reals, Int, Values, single=True)
def solve(factored: Array, reciprocals: Array, first: int, vector: Array) -> None:
    """Solve for the k eliminated unknowns in place; entries before `first` must be zero.

    Entries past k become the right-hand side of the Schur complement. Flops: 8 k len(vector).
    """
    count, one = uint64(len(reciprocals)), uint64(1)
    for k in range(uint64(first), count):
        value = complex(vector[k].real * reciprocals[k], vector[k].imag * reciprocals[k])
        vector[k] = value
        for j in range(k + one, uint64(len(vector))):
            vector[j] -= complex(factored[k, j].real, -factored[k, j].imag) * value
    for back in range(count):
        i = count - one - back
        value = vector[i]
        for j in range(i + one, count):
            value -= factored[i, j] * vector[j]
        vector[i] = complex(value.real * reciprocals[i], value.imag * reciprocals[i])


@kernel(Matrix, Reals, Values, Matrix, single=True)
def invert_factored(factored: Array, reciprocals: Array, vector: Array, out: Array) -> None:
    """out = the inverse of the eliminated block. vector: (k,), scratch. Flops: 16 k³ / 3."""
    for column in range(uint64(len(vector))):
        for k in range(uint64(len(vector))):
            vector[k] = 1.0 if k == column else 0.0
        solve(factored, reciprocals, column, vector)
        for k in range(uint64(len(vector))):
            out[k, column] = vector[k]


@kernel(Matrix, Reals, Matrix, Reals, Values, Matrix, single=True)
def invert(
    matrix: Array, damping: Array, scratch: Array, reciprocals: Array, vector: Array, out: Array
) -> None:
    """out = (matrix + damping[0] · its mean eigenvalue · I)⁻¹. The middle three are scratch."""
    size, trace = uint64(len(matrix)), 0.0
    for p in range(size):
        trace += matrix[p, p].real
        for q in range(p, size):
            scratch[p, q] = matrix[p, q]
    for p in range(size):
        scratch[p, p] += damping[0] * trace / size
    factor(scratch, reciprocals)
    invert_factored(scratch, reciprocals, vector, out)


def invert_flops(size: int) -> int:
    return 20 * size**3 // 3
