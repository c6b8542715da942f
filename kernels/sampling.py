"""The pass over the observed entries Ω, stored row-compressed."""

from numba import uint32, uint64

from .compiler import Array, Columns, Int, Matrix, Offsets, Reals, Values, kernel, kernel_by_width
from .lanes import (
    LANES,
    add,
    conj,
    dot,
    fma,
    imags,
    load_row,
    reals,
    repeat,
    slot_sums,
    store,
    subtract,
    swap,
    total,
    total_everywhere,
    zeros_like,
)

LOOKAHEAD = 1


@kernel_by_width(Columns, Offsets, Columns, Values, Matrix, Matrix, Matrix, Matrix)
def residual_products(
    rows: Array,
    starts: Array,
    cols: Array,
    values: Array,
    mixing: Array,
    table: Array,
    mixing_out: Array,
    table_out: Array,
    span: tuple[int, ...],
) -> float:
    """With D = P_Ω(V C − Y): return ‖D‖², add D Cᴴ to mixing_out and (Vᴴ D)ᵀ to table_out.

    Y comes in runs: samples starts[i] to starts[i + 1] lie in row rows[i]. `cols` ends in
    LOOKAHEAD spare zeros.
    mixing, mixing_out: V, (s, width). table, table_out: Cᵀ, (n, width). All four have contiguous
    rows, zero-padded from the rank to the width. Flops: m (24 rank + 6).
    """
    squares = zeros_like(total_everywhere(load_row(table, 0, 0, span)))
    for run in range(uint64(len(rows))):
        row = rows[run]
        weights = load_row(mixing, row, 0, span)
        # With the sign folded into `imag`, complex products need only `swap` and `fma`.
        real, imag = reals(weights), conj(imags(weights))
        straight = crossed = zeros_like(weights)
        # Each sample's product starts one turn early, so that its latency is hidden.
        first = uint64(starts[run])
        next_column = cols[first]
        next_entry = load_row(table, next_column, 0, span)
        next_product = add(dot(next_entry, real), swap(dot(next_entry, imag)))
        for at in range(first, uint64(starts[run + uint64(1)])):
            column, entry, fitted = next_column, next_entry, total_everywhere(next_product)
            next_column = cols[at + uint64(1)]
            next_entry = load_row(table, next_column, 0, span)
            next_product = add(dot(next_entry, real), swap(dot(next_entry, imag)))
            misfit = subtract(fitted, repeat(values, at, fitted))
            swapped = swap(misfit)
            squares = fma(misfit, misfit, squares)
            straight, crossed = fma(entry, misfit, straight), fma(entry, swapped, crossed)
            pulled = fma(real, misfit, load_row(table_out, column, 0, span))
            store(table_out, column, 0, fma(imag, swapped, pulled))
        pulled = slot_sums(straight, conj(crossed))
        store(mixing_out, row, 0, add(load_row(mixing_out, row, 0, span), pulled))
    # Every lane holds the same sum.
    parts = total(squares)
    return (parts.real + parts.imag) / (2 if len(span) % LANES else LANES)


def residual_products_flops(samples: int, rank: int) -> int:
    return samples * (24 * rank + 6)


@kernel(Offsets, Columns, Values, Matrix, Matrix, Values)
def subtract_model(
    starts: Array, cols: Array, values: Array, mixing: Array, table: Array, out: Array
) -> None:
    """out = Y − V C on Ω. mixing: V, (rows, r). table: Cᵀ, (n, r). Flops: 8 m r."""
    for row in range(uint64(len(starts) - 1)):
        for at in range(uint64(starts[row]), uint64(starts[row + uint64(1)])):
            column, rest = uint32(cols[at]), values[at]
            for k in range(uint64(table.shape[1])):
                rest -= mixing[row, k] * table[column, k]
            out[at] = rest


@kernel(Offsets, Columns, Values, Reals, Int, Offsets, Columns, Offsets, Columns, Values)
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

    Returns the number of runs. cursors: (rows,), scratch. Flops: 2 m.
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
            if at > cursors[row]:
                cursors[row], run_rows[runs], run_starts[runs + 1] = at, row, target
                runs += 1
    return runs
