"""Each channel's prediction filter: its innovations, their adjoint, and the sums that fit it.

With taps a of order p, a[0] = 1, the innovation at t is Σ_k a[k] x[t − k]. The first p samples
have no past, and are predicted backwards: Σ_k conj a[k] x[t + k]. Records hold at least 2p
samples. Gains are (s, n), and constant over blocks of samples. They and the innovations, which
have about unit variance, are in single precision. Rows of innovations may be longer than n.
Flops are for real data; complex takes four times as many.
"""

from functools import partial
from typing import Any

from numba import float64, types, uint64

from ..compiling.compiler import (
    Array,
    Columns,
    Int,
    Offsets,
    Real,
    Table,
    Vector,
    array,
    kernel_by_type,
)
from ..simd.packs import (
    RUN,
    SIDE,
    add_scaled,
    load_column,
    load_run,
    load_tile,
    scaled,
    store,
    subtract_outer,
)


def _in_single(number: Any, ndim: int) -> types.Array:
    return array(types.float32 if number == Real else types.complex64, ndim)


Gains, Innovations = array(types.float32, 2), partial(_in_single, ndim=2)


@kernel_by_type(Table, Gains, Offsets, Columns, Vector, Table, Innovations)
def innovate(
    taps: Array, gains: Array, starts: Array, cols: Array, x: Array, scratch: Array, out: Array
) -> None:
    """out = gains · the innovations of a grid that holds x at `starts`, `cols`, and else zeros.

    With no `starts`, x is the whole grid, and `gains` may have no rows. taps: (s, p + 1).
    scratch: (2, n + p + RUN). Flops: 2 p for each entry within p of one of x.
    """
    order, length, whole = taps.shape[1] - 1, gains.shape[1], len(starts) == 0
    source, target = scratch[0], scratch[1]
    for row in range(len(taps)):
        a, place, stop = taps[row], 0, 0
        if whole:
            for t in range(uint64(length)):
                source[t] = x[uint64(row * length) + t]
        else:
            place, stop = starts[row], starts[row + 1]
            for t in range(uint64(length)):
                source[t] = 0
            for each in range(uint64(place), uint64(stop)):
                source[uint64(cols[each])] = x[each]
        for begin in range(0, order, SIDE):
            head = load_column(source, begin)
            for k in range(1, order + 1):
                head = add_scaled(head, load_column(source, begin + k), a[uint64(k)].conjugate())
            store(target, begin, head)
        for begin in range(order, length, RUN):
            while place < stop and cols[uint64(place)] < begin - order:
                place += 1
            total = load_run(source, begin)
            if whole or (place < stop and cols[uint64(place)] < begin + RUN):
                for k in range(1, order + 1):
                    total = add_scaled(total, load_run(source, begin - k), a[uint64(k)])
            store(target, begin, total)
        for t in range(uint64(length)):
            out[row, t] = target[t] * gains[row, t] if len(gains) else target[t]


@kernel_by_type(Table, Gains, Innovations, Offsets, Columns, Table, Vector)
def innovate_adjoint(
    taps: Array, gains: Array, e: Array, starts: Array, cols: Array, scratch: Array, out: Array
) -> None:
    """The adjoint of `innovate`, at the row-compressed places `starts`, `cols`.

    scratch: (2, n + p + RUN). Flops: 2 p for each entry of a run that holds a place.
    """
    order, length = taps.shape[1] - 1, gains.shape[1]
    source, target = scratch[0], scratch[1]
    for t in range(uint64(length), uint64(len(source))):
        source[t] = 0
    for row in range(len(taps)):
        a, place, stop = taps[row], uint64(starts[row]), uint64(starts[row + 1])
        for t in range(uint64(length if place < stop else 0)):
            source[t] = e[row, t]
            source[t] *= gains[row, t]
        for t in range(uint64(2 * order)):
            target[t] = 0
        for head in range(uint64(order)):
            value, source[head] = source[head], 0
            for k in range(uint64(order + 1)):
                target[head + k] += a[k] * value
        for each in range(place, stop):
            out[each] = target[uint64(cols[each])] if cols[each] < 2 * order else 0
        while place < stop:
            begin = cols[place]
            total = load_run(source, begin)
            for k in range(1, order + 1):
                total = add_scaled(total, load_run(source, begin + k), a[uint64(k)].conjugate())
            store(target, 0, total)
            while place < stop and cols[place] < begin + RUN:
                out[place] += target[uint64(cols[place] - begin)]
                place += uint64(1)


@kernel_by_type(Gains, Int, Vector, Table, Vector, Table)
def lag_grams(gains: Array, block: int, x: Array, scratch: Array, tile: Array, out: Array) -> None:
    """G[i, j] = Σ_{t ≥ p} gains[t]² conj x[t − i] x[t − j], in each channel.

    One entry differs from the next along a diagonal only where the gain changes.
    x is the flat grid. out: (s (p + 1), p + 1), the matrices one above another.
    scratch: (3, n + p + RUN). tile: (2 SIDE²,), its second half zeros.
    Flops: 2 s n p + s n p² / block.
    """
    size, length = out.shape[1], gains.shape[1]
    order, first = size - 1, (size - 1) // block + 1
    source, weighted, changes = scratch[0], scratch[1], scratch[2]
    for row in range(len(gains)):
        gram = out[row * size : row * size + size]
        for t in range(uint64(length)):
            source[t] = x[uint64(row * length) + t]
        count = 0
        for t in range(first * block, length, block):
            now, before = float64(gains[row, uint64(t)]), float64(gains[row, uint64(t - 1)])
            changes[uint64(count)] = now * now - before * before
            count += 1
        rise, fall = float64(gains[row, order]) ** 2, -(float64(gains[row, length - 1]) ** 2)
        # Rows and columns of a tile run forwards in time, and so down the lags.
        for j in range(0, order, SIDE):
            for i in range(0, j + 1, SIDE):
                sums = load_tile(tile, SIDE * SIDE)
                for k in range(count):
                    at = (first + k) * block - order
                    column = scaled(load_column(source, at + j), changes[uint64(k)].real)
                    sums = subtract_outer(source, at + i, column, sums)
                for at, change in ((0, rise), (length - order, fall)):
                    column = scaled(load_column(source, at + j), change)
                    sums = subtract_outer(source, at + i, column, sums)
                store(tile, 0, sums)
                for m in range(min(SIDE, order - i)):
                    line = gram[order - 1 - i - m]
                    for k in range(min(SIDE, order - j)):
                        line[uint64(order - 1 - j - k)] = tile[uint64(m * SIDE + k)]
        # Those were the steps down each diagonal, from its start in the last row.
        for t in range(uint64(length - order)):
            ahead = float64(gains[row, t + uint64(order)])
            weighted[t] = source[t].conjugate() * (ahead * ahead)
        for j in range(uint64(size)):
            total = source[0] * 0
            for t in range(uint64(length - order)):
                total += weighted[t] * source[t + j]
            gram[order, uint64(order) - j] = total
        for i in range(order - 1, -1, -1):
            for j in range(uint64(i + 1)):
                gram[uint64(i), j] += gram[uint64(i + 1), j + uint64(1)]
        for i in range(uint64(size)):
            for j in range(i):
                gram[j, i] = gram[i, j].conjugate()
