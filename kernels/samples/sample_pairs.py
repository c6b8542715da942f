"""Sums over the pairs of samples in one channel, for the starts.

Columns ascend in each row. `values` is a matrix of one row.
"""

from numba import uint32, uint64

from ..compiling.compiler import Array, Columns, Int, Offsets, Rows, kernel
from ..simd.access import load_row, store
from ..simd.lanes import add, conj, fma, imags, reals, scale, subtract, swap, times_complex

_ONE = (0,)  # The span of one number.


@kernel(Offsets, Columns, Rows, Rows)
def add_lag_sums(starts: Array, cols: Array, values: Array, out: Array) -> None:
    """out[0, d] += Σ_l Σ_a x_l[a + d] conj x_l[a], for d ≥ 0. Flops: 4 Σ m_l (m_l + 1)."""
    for row in range(len(starts) - 1):
        stop = uint64(starts[row + 1])
        for i in range(uint64(starts[row]), stop):
            a, earlier = cols[i], conj(load_row(values, 0, i, _ONE))
            for j in range(i, stop):
                lag, term = (
                    uint32(cols[j] - a),
                    times_complex(earlier, load_row(values, 0, j, _ONE)),
                )
                store(out, 0, lag, add(load_row(out, 0, lag, _ONE), term))


@kernel(Offsets, Columns, Rows, Int, Rows)
def mark_hankel_gram(starts: Array, cols: Array, values: Array, other: int, out: Array) -> None:
    """Begin Σ_l H_l H_lᴴ, for the len(out) × `other` Hankel matrices of the rows.

    A pair of samples adds to one stretch of one diagonal. Only the ends of each stretch are
    marked here; `sum_hankel_gram` fills them in. Flops: about 4 Σ m_l².
    """
    size = len(out)
    for row in range(len(starts) - 1):
        stop, reach = starts[row + 1], starts[row]
        inside = starts[row]  # The first sample whose column is size − 1 or more.
        while inside < stop and cols[inside] < size - 1:
            inside += 1
        for i in range(starts[row], stop):
            a, value = cols[i], load_row(values, 0, i, _ONE)
            real, imag = conj(reals(value)), imags(value)  # value · conj x = real x + imag swap x
            while reach < stop and cols[reach] - a < size:
                reach += 1
            enters = max(0, a - other + 1)
            shift = a - enters
            for j in range(uint64(i), uint64(reach)):
                at, x = uint32(cols[j] - shift), load_row(values, 0, j, _ONE)
                before = load_row(out, enters, at, _ONE)
                store(out, enters, at, fma(imag, swap(x), fma(real, x, before)))
            for j in range(uint64(i), uint64(max(i, inside))):
                at, x = uint32(cols[j] + 1), load_row(values, 0, j, _ONE)
                term = fma(imag, swap(x), scale(real, x))
                store(out, a + 1, at, subtract(load_row(out, a + 1, at, _ONE), term))


@kernel(Rows)
def sum_hankel_gram(gram: Array) -> None:
    """Run sums down the marked diagonals, and mirror them. Flops: len(gram)²."""
    one = uint64(1)
    for i in range(one, uint64(len(gram))):
        for j in range(i, uint64(len(gram))):
            gram[i, j] += gram[i - one, j - one]
        for j in range(i):
            gram[i, j] = gram[j, i].conjugate()
