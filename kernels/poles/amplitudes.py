"""Amplitudes alone, for very many channels of a short record."""

from numba import uint64

from ..algebra.cholesky import factor, solve
from ..compiling.compiler import Array, Columns, Matrix, Offsets, Reals, Rows, Values, kernel
from ..simd.access import load_parts, load_row, store
from ..simd.lanes import (
    BLOCK,
    add,
    add_dot,
    conj,
    dot,
    fma,
    imags,
    reals,
    swap,
    times_complex,
    total,
    zeros_like,
)

MOST_RANK = BLOCK  # A row of the table fills the registers.
_SPAN = (0,) * BLOCK


@kernel(Offsets, Columns, Rows, Rows, Rows, Rows, Matrix, Reals, Values, Rows, Reals)
def fit_from_tables(
    starts: Array,
    cols: Array,
    values: Array,
    table: Array,
    products: Array,
    sums: Array,
    gram: Array,
    reciprocals: Array,
    vector: Array,
    amplitudes: Array,
    squares: Array,
) -> None:
    """Minimise ‖x_l − A b‖² in each channel. A Gram matrix is a sum of rows of `products`.

    values: one row. table: A, (n, MOST_RANK), zero-padded. amplitudes: (s, MOST_RANK).
    Scratch: products (n, padded r (r + 1) / 2) for the upper triangle of each conj A[t]ᵀ A[t],
    sums (1, as wide), gram (r, r), reciprocals and vector (r,).
    Flops: m (r² + 17 r) + O(s r³).
    """
    rank, zero = uint64(len(vector)), zeros_like(load_row(table, 0, 0, _SPAN))
    for t in range(uint64(len(table))):
        place = uint64(0)
        for p in range(rank):
            turned = conj(load_row(table, t, p, (0,)))
            for q in range(p, rank):
                store(products, t, place, times_complex(turned, load_row(table, t, q, (0,))))
                place += uint64(1)
    for row in range(uint64(len(squares))):
        samples = range(uint64(starts[row]), uint64(starts[row + uint64(1)]))
        for left in range(0, products.shape[1], BLOCK):
            part = zero
            for at in samples:
                part = add(part, load_row(products, cols[at], left, _SPAN))
            store(sums, 0, left, part)
        straight = crossed = zero
        for at in samples:
            entry, (re, im) = load_row(table, cols[at], 0, _SPAN), load_parts(values, 0, at, zero)
            straight, crossed = fma(entry, re, straight), fma(entry, im, crossed)
        store(amplitudes, row, 0, add(conj(straight), swap(crossed)))

        place = uint64(0)
        for p in range(rank):
            vector[p] = amplitudes[row, p]
            for q in range(p, rank):
                gram[p, q] = sums[0, place]
                place += uint64(1)
        factor(gram, reciprocals)
        solve(gram, reciprocals, 0, vector)
        for p in range(rank):
            amplitudes[row, p] = vector[p]

        weights, missed = load_row(amplitudes, row, 0, _SPAN), 0.0
        real, imag = reals(weights), conj(imags(weights))
        for at in samples:
            entry = load_row(table, cols[at], 0, _SPAN)
            misfit = total(add_dot(entry, real, swap(dot(entry, imag)))) - values[0, at]
            missed += misfit.real * misfit.real + misfit.imag * misfit.imag
        squares[row] = missed
