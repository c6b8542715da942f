"""A preconditioner for each row of V, from the columns that row observes."""

from numba import uint32, uint64

from ..algebra.cholesky import factor, invert_factored
from ..algebra.dense import inner_products
from ..compiling.compiler import (
    Array,
    Columns,
    Matrix,
    Offsets,
    Real,
    Reals,
    Tensor,
    Values,
    kernel,
)
from ..simd.lanes import LANES


@kernel(Offsets, Columns, Matrix, Real, Matrix, Matrix, Matrix, Reals, Values, Tensor, single=True)
def invert_row_blocks(
    starts: Array,
    cols: Array,
    table: Array,
    gain: float,
    shared: Array,
    gathered: Array,
    block: Array,
    reciprocals: Array,
    vector: Array,
    inverses: Array,
) -> None:
    """inverses[l] = (gain Σ_{t in Ω_l} conj table[t]ᵀ table[t] + shared)⁻¹.

    table: (n, r). gathered: (r, padded longest row), block: (r, r), and the two (r,) vectors
    are scratch. Flops: 4 m r (r + 1) + 20 s r³ / 3.
    """
    rank = uint64(len(shared))
    for row in range(len(starts) - 1):
        first, count = uint64(starts[row]), starts[row + 1] - starts[row]
        padded = (count + LANES - 1) // LANES * LANES
        for k in range(rank):
            for at in range(uint64(count)):
                gathered[k, at] = table[uint32(cols[first + at]), k]
            for at in range(uint64(count), uint64(padded)):
                gathered[k, at] = 0
        inner_products(gathered[:, :padded], gathered[:, :padded], True, False, block)
        for p in range(rank):
            for q in range(p, rank):
                block[p, q] = block[p, q] * gain + shared[p, q]
        factor(block, reciprocals)
        invert_factored(block, reciprocals, vector, inverses[row])


@kernel(Tensor, Matrix, Matrix, single=True)
def apply_row_blocks(inverses: Array, columns: Array, out: Array) -> None:
    """out[:, l] = inverses[l] @ columns[:, l]. Flops: 8 s r²."""
    for row in range(uint64(inverses.shape[0])):
        for p in range(uint64(inverses.shape[1])):
            value = inverses[row, p, 0] * columns[0, row]
            for q in range(uint64(1), uint64(inverses.shape[1])):
                value += inverses[row, p, q] * columns[q, row]
            out[p, row] = value
