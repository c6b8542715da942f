"""A channel's own precision on its gaps, Q = AᴴWA: its Cholesky factor L, solves and inverse.

A is the filter of `prediction` and W its squared gains. Gaps over p apart do not interact, so L is
banded. It is held in tiles of SIDE × SIDE, with the gaps padded by the identity to a whole number
of them. Channel l has the rows of tiles from firsts[l] to firsts[l + 1]. Row i is the tiles from
ends[i] to ends[i + 1], of which the last is on the diagonal and holds the inverse of its adjoint.
Flops are for real data, with w the width of the band, and b = p / SIDE + 2 its most tiles.
"""

from math import sqrt

from numba import float64, uint64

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
from ..simd.packs import (
    RUN,
    SIDE,
    TILE,
    add_scaled,
    adjoint_times,
    load_column,
    load_run,
    load_tile,
    scaled,
    store,
    subtract_outer,
)
from .prediction import Gains

_LEAST_PIVOT = 1e-14  # Of the entry it started from. Below this it is rounding.


@kernel(Offsets, Columns, Int, Offsets, Offsets)
def measure_band(starts: Array, cols: Array, order: int, firsts: Array, ends: Array) -> None:
    """ends: (firsts[-1] + 1,), for the row-compressed gaps `starts`, `cols`."""
    ends[0] = 0
    for row in range(len(firsts) - 1):
        low = starts[row]
        for i in range(firsts[row + 1] - firsts[row]):
            while cols[starts[row] + i * SIDE] - cols[low] > order:
                low += 1
            ends[firsts[row] + i + 1] = ends[firsts[row] + i] + i + 1 - (low - starts[row]) // SIDE


@kernel_by_type(Table, Gains, Int, Offsets, Columns, Offsets, Offsets, Vector, Vector)
def fill_band(
    taps: Array,
    gains: Array,
    block: int,
    starts: Array,
    cols: Array,
    firsts: Array,
    ends: Array,
    tails: Array,
    band: Array,
) -> None:
    """band = the lower triangle of Q. Flops: p² / block a gap.

    Scratch: tails, p + 3 rows of at least p + RUN zeros, one after another.
    """
    order, length = taps.shape[1] - 1, gains.shape[1]
    stride = len(tails) // (order + 3)
    entries = tails[(order + 2) * stride :]
    for row in range(len(firsts) - 1):
        a, gain, own = taps[row], gains[row], cols[starts[row] : starts[row + 1]]
        rows, low, edge = ends[firsts[row] : firsts[row + 1] + 1], 0, 0
        for at in range(uint64(rows[0] * TILE), uint64(rows[-1] * TILE)):
            band[at] = 0
        # tails[k, d] = Σ_{m ≥ k} conj a[m] a[m + d]: an entry is a sum over the changes of gain.
        for k in range(order if len(rows) > 1 else -1, -1, -1):
            here, below = uint64(k * stride), uint64(k * stride + stride)
            for d in range(uint64(order + 1 - k)):
                tails[here + d] = tails[below + d] + a[k].conjugate() * a[uint64(k) + d]
        for i in range((len(rows) - 1) * SIDE):
            # Entry j of this row lies at origin + j SIDE.
            origin = (rows[i // SIDE + 1] - 1 - i // SIDE) * TILE + i % SIDE
            if i >= len(own):
                band[origin + i * SIDE] = 1
                continue
            t = own[uint64(i)]
            while t - own[uint64(low)] > order:
                low += 1
            reach, begin = t - own[uint64(low)] + 1, max(t, order)
            while edge <= begin:
                edge += block
            for lag in range(0, reach, RUN):
                weight = float64(gain[uint64(begin)]) ** 2
                total = scaled(load_run(tails, (begin - t) * stride + lag), weight)
                at = edge
                while at < min(t + order + 1 - lag, length):
                    before, weight = weight, float64(gain[uint64(at)]) ** 2
                    total = add_scaled(
                        total, load_run(tails, (at - t) * stride + lag), weight - before
                    )
                    at += block
                if length <= t + order - lag:
                    total = add_scaled(total, load_run(tails, (length - t) * stride + lag), -weight)
                store(entries, lag, total)
            for head in range(max(t - order, 0), min(t + 1, order)):
                factor = float64(gain[head]) ** 2 * a[t - head]
                for lag in range(min(reach, t - head + 1)):
                    entries[uint64(lag)] += factor * a[uint64(t - head - lag)].conjugate()
            for j in range(low, i + 1):
                band[uint64(origin + j * SIDE)] = entries[uint64(t - own[uint64(j)])]


@kernel_by_type(Offsets, Vector, Vector)
def factor_band(ends: Array, diagonals: Array, band: Array) -> None:
    """band = L, from Q. Flops: w² a gap.

    Scratch: diagonals ((b + 1) TILE,), the latest diagonal tiles of L and then the identity.
    Their own diagonals hold reciprocals.
    """
    ring = len(diagonals) // TILE - 1
    for i in range(len(ends) - 1):
        begin, width = ends[i] * TILE, ends[i + 1] - ends[i]
        for m in range(width):
            j, own = i - width + 1 + m, begin + m * TILE
            other, pivots = (ends[j + 1] - 1 - m) * TILE, j % ring * TILE
            tile = load_tile(band, own)
            for k in range(0, m * TILE, SIDE):
                tile = subtract_outer(band, other + k, load_column(band, begin + k), tile)
            if j == i:
                store(diagonals, pivots, tile)
                for k in range(SIDE):
                    at = pivots + k * SIDE
                    column, pivot = load_column(diagonals, at), diagonals[uint64(at + k)].real
                    for c in range(k):
                        entry = diagonals[uint64(pivots + c * SIDE + k)]
                        earlier = load_column(diagonals, pivots + c * SIDE)
                        column = add_scaled(column, earlier, -entry.conjugate())
                        pivot -= entry.real * entry.real + entry.imag * entry.imag
                    least = _LEAST_PIVOT * band[uint64(own + k * SIDE + k)].real
                    reciprocal = 1 / sqrt(max(pivot, least))
                    store(diagonals, at, scaled(column, reciprocal))
                    diagonals[uint64(at + k)] = reciprocal
                tile = load_tile(diagonals, ring * TILE)
            store(band, own, tile)
            for k in range(SIDE):  # Divide by the adjoint of the diagonal tile j.
                column = load_column(band, own + k * SIDE)
                for c in range(k):
                    entry = diagonals[uint64(pivots + c * SIDE + k)].conjugate()
                    column = add_scaled(column, load_column(band, own + c * SIDE), -entry)
                reciprocal = diagonals[uint64(pivots + k * SIDE + k)].real
                store(band, own + k * SIDE, scaled(column, reciprocal))


@kernel_by_type(Offsets, Offsets, Offsets, Offsets, Vector, Reals, Vector, Vector, Vector)
def solve_band(
    starts: Array,
    sources: Array,
    firsts: Array,
    ends: Array,
    band: Array,
    scales: Array,
    y: Array,
    x: Array,
    out: Array,
) -> None:
    """out = scales[l] Q⁻¹ y in each channel l, with the factor of channel sources[l].

    Scratch: x (the most gaps in a channel + SIDE,). Flops: 4 w a gap.
    """
    for row in range(len(sources)):
        first, count = uint64(starts[row]), uint64(starts[row + 1] - starts[row])
        rows = ends[firsts[sources[row]] : firsts[sources[row] + 1] + 1]
        for k in range(count):
            x[k] = y[first + k]
        for k in range(count, uint64((len(rows) - 1) * SIDE)):
            x[k] = 0
        for i in range(len(rows) - 1):
            begin, before = rows[i] * SIDE, (rows[i + 1] - rows[i] - 1) * SIDE
            total = load_column(x, i * SIDE)
            for k in range(before):
                known = x[uint64(i * SIDE - before + k)]
                total = add_scaled(total, load_column(band, (begin + k) * SIDE), -known)
            store(x, i * SIDE, adjoint_times(load_tile(band, (begin + before) * SIDE), total))
        for i in range(len(rows) - 2, -1, -1):
            own = (rows[i + 1] - 1) * TILE
            total = scaled(load_column(band, own), x[uint64(i * SIDE)])
            for k in range(1, SIDE):
                total = add_scaled(
                    total, load_column(band, own + k * SIDE), x[uint64(i * SIDE + k)]
                )
            store(x, i * SIDE, total)
            for m in range(1, rows[i + 1] - rows[i]):
                part, at = adjoint_times(load_tile(band, own - m * TILE), total), (i - m) * SIDE
                store(x, at, add_scaled(load_column(x, at), part, -1.0))
        for k in range(count):
            out[first + k] = scales[row] * x[k]


@kernel_by_type(Offsets, Vector, Int, Vector, Reals)
def invert_band(ends: Array, band: Array, ring: int, scratch: Array, out: Array) -> None:
    """out = the diagonal of Z = Q⁻¹, padding included, by Takahashi's recursion on tiles.

    `ring` is b. Scratch: ((b² + b + 1) TILE,), all zeros. It holds the latest b × b tiles of Z,
    one row of N = −(L_jj⁻ᴴ) L_kjᴴ, and a tile of zeros. Flops: 2 w² a gap.
    """
    count, row_of_n, zeros = len(ends) - 1, ring * ring * TILE, (ring + 1) * ring * TILE
    for j in range(count - 1, -1, -1):
        own, below = (ends[j + 1] - 1) * TILE, 0
        while j + below + 1 < count and ends[j + below + 2] - ends[j + below + 1] > below + 1:
            tile, at = load_tile(scratch, zeros), (ends[j + below + 2] - below - 2) * TILE
            for k in range(0, TILE, SIDE):
                tile = subtract_outer(band, at + k, load_column(band, own + k), tile)
            store(scratch, row_of_n + below * TILE, tile)
            below += 1
        for i in range(j + below, j - 1, -1):
            # Z_ij = Σ_k Z_ik N_kᴴ, and on the diagonal also (L_jj L_jjᴴ)⁻¹. `tile` is its negative.
            tile, line = load_tile(scratch, zeros), i % ring * ring
            for k in range(0, TILE if i == j else 0, SIDE):
                tile = subtract_outer(band, own + k, load_column(band, own + k), tile)
            for m in range(below):
                z, n = (line + (j + 1 + m) % ring) * TILE, row_of_n + m * TILE
                for k in range(0, TILE, SIDE):
                    tile = subtract_outer(scratch, n + k, load_column(scratch, z + k), tile)
            here, mirror = (line + j % ring) * TILE, (j % ring * ring + i % ring) * TILE
            store(scratch, here, scaled(tile, -1.0))
            for c in range(SIDE):
                for r in range(c + 1 if i == j else 0, SIDE):
                    entry = scratch[uint64(here + c * SIDE + r)]
                    scratch[uint64(mirror + r * SIDE + c)] = entry.conjugate()
        for k in range(SIDE):
            at = uint64(j % ring * (ring + 1) * TILE + k * SIDE + k)
            out[j * SIDE + k] = scratch[at] = scratch[at].real
