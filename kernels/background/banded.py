"""Each channel's own precision on its gaps, Q = AᴴWA: its Cholesky factor, solves and inverse.

A is the filter of `prediction` and W its squared gains. Gaps over p apart do not interact, so
row i of the factor holds only the columns from i − width to i, in band[ends[i] : ends[i + 1]].
Its last entry is the reciprocal of the diagonal. Flops are for real data, with w the width.
"""

from math import sqrt

from numba import uint64

from ..compiling.compiler import (
    Array,
    Columns,
    Int,
    Offsets,
    Reals,
    Table,
    Vector,
    kernel,
    kernel_by_type,
)
from .prediction import Gains

_LEAST_PIVOT = 1e-14  # Of the entry it started from. Below this it is rounding.


@kernel(Offsets, Columns, Int, Offsets)
def measure_band(starts: Array, cols: Array, order: int, ends: Array) -> None:
    """ends: (gaps + 1,), for the row-compressed gaps `starts`, `cols`."""
    ends[0] = 0
    for row in range(len(starts) - 1):
        low = starts[row]
        for i in range(starts[row], starts[row + 1]):
            while cols[i] - cols[low] > order:
                low += 1
            ends[i + 1] = ends[i] + i - low + 1


@kernel_by_type(Table, Gains, Int, Int, Offsets, Columns, Offsets, Table, Vector)
def factor_band(
    taps: Array,
    gains: Array,
    block: int,
    length: int,
    starts: Array,
    cols: Array,
    ends: Array,
    tails: Array,
    band: Array,
) -> None:
    """band = L with L Lᴴ = Q. Scratch: tails (p + 3, p + 1). Flops: w² + 2 p² / block a gap."""
    order, one = taps.shape[1] - 1, uint64(1)
    entries = tails[order + 2]
    for row in range(len(taps)):
        a = taps[row]
        # tails[k, d] = Σ_{m ≥ k} conj a[m] a[m + d]: an entry is a sum over the changes of gain.
        for k in range(order + 1, -1, -1):
            for d in range(order + 1):
                tails[k, d] = tails[k + 1, d] + a[k].conjugate() * a[k + d] if k + d <= order else 0
        for i in range(starts[row], starts[row + 1]):
            t, width = cols[i], ends[i + 1] - ends[i] - 1
            reach = uint64(t - cols[i - width] + 1)
            for d in range(reach):
                entries[d] = 0
            at, before = max(t, order), 0.0
            piece = at // block
            while at <= min(t + order, length):
                weight = gains[row, piece] ** 2 if at < length else 0.0
                tail, change = tails[uint64(at - t)], weight - before
                for d in range(min(reach, uint64(order + 1 - at + t))):
                    entries[d] += change * tail[d]
                piece += 1
                at, before = min(piece * block, length) + (at == length), weight
            for head in range(max(t - order, 0), min(t + 1, order)):
                factor = gains[row, head // block] ** 2 * a[t - head]
                for lag in range(min(t - cols[i - width], t - head) + 1):
                    entries[lag] += factor * a[t - head - lag].conjugate()

            own, pivot = uint64(ends[i]), entries[0].real
            for m in range(uint64(width)):
                j = uint64(i - width) + m
                last, total = uint64(ends[j + one] - 1), entries[uint64(t - cols[j])]
                for k in range(m):
                    total -= band[own + k] * band[last - m + k].conjugate()
                total *= band[last].real
                band[own + m] = total
                pivot -= total.real**2 + total.imag**2
            band[own + uint64(width)] = 1 / sqrt(max(pivot, _LEAST_PIVOT * entries[0].real))


@kernel_by_type(Offsets, Vector, Vector)
def solve_band(ends: Array, band: Array, y: Array) -> None:
    """y = Q⁻¹ y. Flops: 4 w a gap."""
    count, one = uint64(len(y)), uint64(1)
    for i in range(count):
        own, total = uint64(ends[i]), y[i]
        width = uint64(ends[i + one]) - own - one
        for k in range(width):
            total -= band[own + k] * y[i - width + k]
        y[i] = total * band[own + width].real
    for back in range(count):
        j = count - one - back
        own = uint64(ends[j])
        width = uint64(ends[j + one]) - own - one
        value = y[j] * band[own + width].real
        y[j] = value
        for k in range(width):
            y[j - width + k] -= band[own + k].conjugate() * value


@kernel_by_type(Offsets, Vector, Table, Vector, Reals)
def invert_band(ends: Array, band: Array, scratch: Array, inverse: Array, out: Array) -> None:
    """out = diag Q⁻¹, by Takahashi's recursion. `inverse` gets Q⁻¹ on the band, laid out like it.

    scratch: (2, p + 1). Flops: 2 w² a gap.
    """
    count, column, sums = len(out), scratch[0], scratch[1]
    for j in range(count - 1, -1, -1):
        below = 0
        while j + below + 1 < count and ends[j + below + 2] - ends[j + below + 1] > below + 1:
            column[below] = band[ends[j + below + 2] - below - 2]
            below += 1
        scale, own = band[ends[j + 1] - 1].real, 0.0
        for m in range(below):
            first = uint64(ends[j + m + 2] - m - 1)  # Row j + 1 + m of the inverse, from j + 1.
            weight = column[m]
            total = inverse[first + uint64(m)] * weight
            for k in range(uint64(m)):
                entry = inverse[first + k]
                total += entry * column[k]
                sums[k] += entry.conjugate() * weight
            sums[m] = total
        for m in range(below):
            own += (sums[m].conjugate() * column[m]).real
            inverse[ends[j + m + 2] - m - 2] = -scale * sums[m]
        out[j] = scale**2 * (1 + own)
        inverse[ends[j + 1] - 1] = out[j]
