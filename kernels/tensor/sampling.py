"""The pass over the observed entries Ω, stored row-compressed."""

from numba import int64, uint32, uint64

from ..compiling.compiler import (
    Array,
    Columns,
    Flag,
    Int,
    Matrix,
    Offsets,
    Reals,
    Rows,
    Values,
    kernel,
    kernel_by_width,
)
from ..compiling.precision import IN_SINGLE, Double
from ..simd.access import load_parts, load_row, prefetch, prefetch_once, store
from ..simd.lanes import (
    ENTRY_BYTES,
    LANES,
    add,
    add_dot,
    conj,
    dot,
    fma,
    four_totals,
    imags,
    negate,
    piece_of,
    reals,
    slot_sums,
    spread,
    subtract,
    swap,
    total,
    two_totals,
    zeros_like,
)

CACHE_BYTES = LANES << 17  # What can be counted on to stay in a level-2 cache.
LOOKAHEAD = 24  # Samples.
_STREAM_AHEAD = 2048  # Bytes.
_ONE = (0,)  # The span of one number.
IN_TURNS = LANES < 4  # Without AVX-512 there are too few registers for one loop.
GROUP = 2  # Samples that share a sum across the lanes. Each run is padded to a multiple of it.
_GROUP_SPAN = (0,) * GROUP
IN_SINGLE.update(GROUP=4, _GROUP_SPAN=(0,) * 4)


def row_width(rank: int, single: bool = False) -> int:
    """Return the padded rank. Each is compiled on its own, so long ones are spaced more widely."""
    step = 4 if single else 2  # 32 bytes.
    return rank + (-rank % (step if rank <= 4 * step else 2 * step))


@kernel_by_width(Columns, Offsets, Columns, Rows, Matrix, Matrix, Flag, used=not IN_TURNS)
def residual_products(
    rows: Array,
    starts: Array,
    cols: Array,
    values: Array,
    mixing: Array,
    table: Array,
    fetch_ahead: bool,
    span: tuple[int, ...],
) -> float:
    """With D = P_Ω(V C − Y): return ‖D‖², and add up D Cᴴ and (Vᴴ D)ᵀ.

    mixing: (s, 2 width), V beside the sum D Cᴴ. table: (n + 1, 2 width), Cᵀ beside the sum
    (Vᴴ D)ᵀ, over a row of zeros. Rows are contiguous, and zero-padded from the rank to the width.
    Y comes as `weighted_runs` leaves it, with `values` as one row, and then LOOKAHEAD zeros.
    `fetch_ahead` prefetches rows of the table. Flops: m (24 rank + 6).
    """
    width, one, two = len(span), uint64(1), uint64(2)
    squares = zeros_like(load_row(values, 0, 0, (0, 0)))
    for run in range(uint64(len(rows))):
        row, at, stop = rows[run], uint64(starts[run]), uint64(starts[run + one])
        weights = load_row(mixing, row, 0, span)
        # With the sign folded into `imag`, complex products need only `swap` and `fma`.
        real, imag = reals(weights), conj(imags(weights))
        straight = crossed = zeros_like(weights)
        # Two samples share each sum across lanes, and start one turn early to hide its latency.
        a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
        x, y = add(dot(a, real), swap(dot(a, imag))), add(dot(b, real), swap(dot(b, imag)))
        coming = subtract(two_totals(x, y), load_row(values, 0, at, (0, 0)))
        while at < stop:
            misfits, first, second = coming, cols[at], cols[at + one]
            if fetch_ahead:
                for line in range(width // 2):
                    prefetch(table, cols[at + uint64(LOOKAHEAD - 1)], 64 * line)
                    prefetch(table, cols[at + uint64(LOOKAHEAD)], 64 * line)
            at, entry, other_entry = at + two, a, b
            a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
            x, y = add(dot(a, real), swap(dot(a, imag))), add(dot(b, real), swap(dot(b, imag)))
            coming = subtract(two_totals(x, y), load_row(values, 0, at, (0, 0)))

            squares = fma(misfits, misfits, squares)
            misfit, other = spread(misfits, weights)
            swapped = swap(misfit)
            straight, crossed = fma(entry, misfit, straight), fma(entry, swapped, crossed)
            pulled = fma(real, misfit, load_row(table, first, width, span))
            store(table, first, width, fma(imag, swapped, pulled))
            swapped = swap(other)
            straight = fma(other_entry, other, straight)
            crossed = fma(other_entry, swapped, crossed)
            pulled = fma(real, other, load_row(table, second, width, span))
            store(table, second, width, fma(imag, swapped, pulled))
        pulled = slot_sums(straight, conj(crossed))
        store(mixing, row, width, add(load_row(mixing, row, width, span), pulled))
    parts = total(squares)
    return parts.real + parts.imag


@kernel_by_width(
    Columns, Offsets, Columns, Rows, Matrix, Matrix, Flag, Rows, used=IN_TURNS, single=True
)
def residual_products_in_turns(
    rows: Array,
    starts: Array,
    cols: Array,
    values: Array,
    mixing: Array,
    table: Array,
    fetch_ahead: bool,
    misfits: Array,
    span: tuple[int, ...],
) -> float:
    """`residual_products` for 16 vector registers, which cannot hold all that its loop needs.

    Each run is walked twice while it is in cache: for its misfits, then for the sums. In single
    precision this is also the quicker with 32 registers.
    misfits: (1, longest run), scratch.
    """
    width, one, two = len(span), uint64(1), uint64(2)
    squares = zeros_like(load_row(values, 0, 0, _GROUP_SPAN))
    # Few samples may stay in cache.
    pace = ENTRY_BYTES if ENTRY_BYTES * values.shape[1] > CACHE_BYTES else 0
    for run in range(uint64(len(rows))):
        row, first, stop = rows[run], uint64(starts[run]), uint64(starts[run + one])
        for line in range(width * ENTRY_BYTES // 32):
            prefetch(mixing, row + 1, 64 * line)
        weights = negate(load_row(mixing, row, 0, span))
        real, imag = reals(weights), conj(imags(weights))
        at = first
        if GROUP == 4:
            while at < stop:
                a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
                x, y = add_dot(a, imag, swap(dot(a, real))), add_dot(b, imag, swap(dot(b, real)))
                place, at = at, at + two
                a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
                u, v = add_dot(a, imag, swap(dot(a, real))), add_dot(b, imag, swap(dot(b, real)))
                at += two
                prefetch_once(values, 0, pace * int64(at) + _STREAM_AHEAD)
                four = four_totals(x, y, u, v)
                four = add(four, swap(load_row(values, 0, place, _GROUP_SPAN)))
                squares = fma(four, four, squares)
                store(misfits, 0, place - first, four)
        else:
            # One chain of `add_dot` makes a whole misfit, as −(im, re). Half runs a turn early.
            a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
            x = add_dot(a, real, load_row(values, 0, at, _ONE))
            y = add_dot(b, real, load_row(values, 0, at + one, _ONE))
            while at < stop:
                u, v, place = add_dot(a, imag, swap(x)), add_dot(b, imag, swap(y)), at - first
                at += two
                prefetch_once(values, 0, pace * int64(at) + _STREAM_AHEAD)
                a, b = load_row(table, cols[at], 0, span), load_row(table, cols[at + one], 0, span)
                x = add_dot(a, real, load_row(values, 0, at, _ONE))
                y = add_dot(b, real, load_row(values, 0, at + one, _ONE))
                both = two_totals(u, v)
                squares = fma(both, both, squares)
                store(misfits, 0, place, both)

        piece, ahead = piece_of(span, squares), min(stop - first, uint64(LOOKAHEAD))
        for left in range(0, width, len(piece)):
            weights, right = negate(load_row(mixing, row, left, piece)), width + left
            conjugate, turned = conj(weights), swap(weights)
            straight = crossed = idle_straight = idle_crossed = zeros_like(weights)
            # A multiply-add waits for the last, so rows of one vector alternate between two sums.
            alternate, at = len(piece) <= LANES, first
            while at < stop:
                for _ in range(2 if alternate else 1):
                    column, (im, re) = cols[at], load_parts(misfits, 0, at - first, weights)
                    if fetch_ahead:
                        for line in range(len(piece) * ENTRY_BYTES // 32):
                            prefetch(table, cols[at + ahead], 2 * ENTRY_BYTES * left + 64 * line)
                    entry = load_row(table, column, left, piece)
                    straight, crossed = fma(entry, re, straight), fma(entry, im, crossed)
                    pulled = fma(conjugate, re, load_row(table, column, right, piece))
                    store(table, column, right, fma(turned, im, pulled))
                    at += one
                    if alternate:
                        straight, idle_straight = idle_straight, straight
                        crossed, idle_crossed = idle_crossed, crossed
            pulled = add(conj(add(straight, idle_straight)), swap(add(crossed, idle_crossed)))
            store(mixing, row, right, subtract(load_row(mixing, row, right, piece), pulled))
    parts = total(squares)
    return parts.real + parts.imag


@kernel_by_width(Columns, Offsets, Columns, Rows, Matrix, Matrix, Flag, single=True)
def sample_products(
    rows: Array,
    starts: Array,
    cols: Array,
    values: Array,
    mixing: Array,
    table: Array,
    to_table: bool,
    span: tuple[int, ...],
) -> None:
    """A third of `residual_products`: add up (Vᴴ Y)ᵀ if `to_table`, or else Y Cᴴ.

    Flops: 8 m rank.
    """
    width, one = len(span), uint64(1)
    for run in range(uint64(len(rows))):
        row, at, stop = rows[run], uint64(starts[run]), uint64(starts[run + one])
        weights = load_row(mixing, row, 0, span)
        real, imag = reals(weights), conj(imags(weights))
        straight = crossed = zeros_like(weights)
        while at < stop:
            value, column = spread(load_row(values, 0, at, (0, 0)), weights)[0], cols[at]
            if to_table:
                pulled = fma(real, value, load_row(table, column, width, span))
                store(table, column, width, fma(imag, swap(value), pulled))
            else:
                entry = load_row(table, column, 0, span)
                straight, crossed = fma(entry, value, straight), fma(entry, swap(value), crossed)
            at += one
        pulled = slot_sums(straight, conj(crossed))
        store(mixing, row, width, add(load_row(mixing, row, width, span), pulled))


@kernel_by_width(Matrix, Matrix, single=True)
def stage(source: Array, rows: Array, span: tuple[int, ...]) -> None:
    """Prepare `mixing` or `table` for the pass: write source.T, and zero the sums beside it.

    source: (rank, len(rows)), any strides.
    """
    for row in range(uint64(len(rows))):
        store(rows, row, len(span), zeros_like(load_row(rows, row, 0, span)))
        for k in range(len(span)):
            if k < len(source):
                store(rows, row, k, load_row(source, k, row, (0,)))


def residual_products_flops(samples: int, rank: int) -> int:
    return samples * (24 * rank + 6)


@kernel(Offsets, Columns, Values, Matrix, Matrix, Values)
def subtract_model(
    starts: Array, cols: Array, values: Array, mixing: Array, table: Array, out: Array
) -> None:
    """out = Y − V C on Ω. mixing: V, (rows, r). table: Cᵀ, (n, r). Flops: 8 m r."""
    for row in range(uint64(len(starts) - 1)):
        for at in range(uint64(starts[row]), uint64(starts[row + uint64(1)])):
            straight = crossed = zeros_like(load_row(table, 0, 0, (0,)))
            for k in range(uint64(table.shape[1])):
                entry = load_row(table, cols[at], k, (0,))
                re, im = load_parts(mixing, row, k, entry)
                straight, crossed = fma(entry, re, straight), fma(entry, im, crossed)
            out[at] = values[at] - total(add(straight, swap(conj(crossed))))


@kernel(
    Offsets,
    Columns,
    Double(Values),
    Double(Reals),
    Int,
    Offsets,
    Columns,
    Offsets,
    Columns,
    Values,
    single=True,
)
def weighted_runs(
    starts: Array,
    cols: Array,
    values: Array,
    weights: Array,
    tile: int,
    cursors: Array,
    run_rows: Array,
    run_starts: Array,
    run_cols: Array,
    run_values: Array,
) -> int:
    """Weight the samples by column and order them by tile of columns, then by row.

    Samples run_starts[i] to run_starts[i + 1] then lie in row run_rows[i]. A zero in column n
    pads each run's length to a multiple of GROUP. Returns the number of runs.
    cursors: (rows,), scratch. Flops: 2 m.
    """
    runs = target = 0
    for row in range(len(cursors)):
        cursors[row] = starts[row]
    run_starts[0] = 0
    for edge in range(tile, len(weights) + tile, tile):
        for row in range(len(cursors)):
            at, stop = cursors[row], starts[row + 1]
            while at < stop and cols[uint64(at)] < edge:
                column, value = cols[uint64(at)], values[uint64(at)]
                weight = weights[uint32(column)]
                run_cols[uint64(target)] = column
                run_values[uint64(target)] = complex(value.real * weight, value.imag * weight)
                at += 1
                target += 1
            while target % GROUP:
                run_cols[target], run_values[target] = len(weights), 0
                target += 1
            if at > cursors[row]:
                cursors[row], run_rows[runs], run_starts[runs + 1] = at, row, target
                runs += 1
    return runs
