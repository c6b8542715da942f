"""The sums over Ω for poles on a grid of several axes, where a waveform is a product.

A point's coordinates are packed into bit fields. The last axis has the lowest bits, so the
`coarse` table of `waves` holds the product of the other axes, and `fine` the last.
"""

from numba import uint64

from ..compiling.compiler import Array, Columns, Matrix, Offsets, Reals, Rows, Tensor, group, kernel
from ..simd.access import load, load_parts, load_row, store
from ..simd.lanes import (
    BLOCK,
    LANES,
    add,
    conj,
    each_twice,
    fma,
    scale,
    splat,
    subtract,
    swap,
    times_complex,
    zeros_like,
)

_SPAN = (0,) * BLOCK


@kernel(Columns, Offsets, Reals, Offsets, Matrix)
def add_slopes(cols: Array, fields: Array, centres: Array, chosen: Array, out: Array) -> None:
    """Below the gathered waveforms in `out`, put each one times its centred time on each axis.

    Axis a has the bits from fields[a + 1] up to fields[a]. centres: (axes · r,), axis by axis.
    """
    axes, count, last = len(fields) - 1, len(chosen), len(cols) - 1
    rank = len(centres) // axes
    for axis in range(axes):
        shift, low = fields[axis + 1], (1 << (fields[axis] - fields[axis + 1])) - 1
        for at in range(0, out.shape[1], LANES):
            a, b = cols[uint64(min(at, last))], cols[uint64(min(at + 1, last))]
            c, d = cols[uint64(min(at + 2, last))], cols[uint64(min(at + 3, last))]
            times = each_twice(
                (a >> shift & low, b >> shift & low, c >> shift & low, d >> shift & low)
            )
            for i in range(count):
                centred = subtract(times, splat(centres[uint64(axis * rank + chosen[i])]))
                store(out, (axis + 1) * count + i, at, scale(load(out, i, at), centred))


@kernel(
    group(Offsets, Columns, Offsets), Rows, Rows, Rows, Rows, Offsets, group(Rows, Rows), Tensor
)
def moment_matrices(
    mask: Array,
    coarse: Array,
    fine: Array,
    times: Array,
    monomials: Array,
    powers: Array,
    scratch: Array,
    out: Array,
) -> None:
    """out[q, j, k] = Σ_Ω monomials[line, q] · t^powers[q] · conj A_j · A_k, for k ≥ j.

    A = coarse[line] · fine[t], with rows padded to BLOCK. Along a line the products of two fine
    rows are only weighed by real numbers and added, which is a sixth of the work of a Gram matrix
    of waveforms and slopes. Powers are at most 2.
    mask: where each line starts in the list of t, that list, and whether a line lists its gaps.
    times: (len(fine), 1), t + i t². monomials: (lines, len(out)), in the real parts.
    scratch: (len(fine), BLOCK) and (len(out) + 3, BLOCK).
    Flops: 6 r² for each point listed, and (9 + 2 len(out)) r² for each line.
    """
    (starts, listed, by_gaps), (products, sums), count = mask, scratch, len(out)
    zero = zeros_like(load_row(fine, 0, 0, _SPAN))
    for j in range(out.shape[1]):
        for k in range(j // BLOCK * BLOCK, out.shape[2], BLOCK):
            all0 = all1 = all2 = zero
            for t in range(len(fine)):
                row, (re, im) = load_row(fine, t, k, _SPAN), load_parts(fine, t, j, zero)
                row = fma(conj(swap(row)), im, scale(row, re))
                store(products, t, 0, row)
                once, twice = load_parts(times, t, 0, zero)
                all0, all1, all2 = add(all0, row), fma(row, once, all1), fma(row, twice, all2)
            for q in range(count):
                store(sums, q, 0, zero)
            for line in range(uint64(len(by_gaps))):
                s0 = s1 = s2 = zero
                first, stop = uint64(starts[line]), uint64(starts[line + uint64(1)])
                if first == stop and not by_gaps[line]:
                    continue
                for at in range(first, stop):
                    row = load_row(products, listed[at], 0, _SPAN)
                    once, twice = load_parts(times, listed[at], 0, zero)
                    s0, s1, s2 = add(s0, row), fma(row, once, s1), fma(row, twice, s2)
                if by_gaps[line]:
                    s0, s1, s2 = subtract(all0, s0), subtract(all1, s1), subtract(all2, s2)
                row, (re, im) = load_row(coarse, line, k, _SPAN), load_parts(coarse, line, j, zero)
                outer = fma(conj(swap(row)), im, scale(row, re))
                store(sums, count, 0, times_complex(s0, outer))
                store(sums, count + 1, 0, times_complex(s1, outer))
                store(sums, count + 2, 0, times_complex(s2, outer))
                for q in range(uint64(count)):
                    row = load_row(sums, count + powers[q], 0, _SPAN)
                    weight = load_parts(monomials, line, q, zero)[0]
                    store(sums, q, 0, fma(row, weight, load_row(sums, q, 0, _SPAN)))
            for q in range(count):
                store(out[q], j, k, load_row(sums, q, 0, _SPAN))
