"""From samples in any order to row-compressed form, in O(m) time. NaN values are left out."""

from math import isnan

from numba import types, uint32, uint64

from ..compiling.compiler import Array, Columns, Int, Offsets, Values, array, kernel
from ..simd.access import prefetch

_AHEAD = 16  # Samples. With many rows, every write would otherwise wait for memory.
_Indices = array(types.int64, 1, "A", readonly=True)
_Given = array(types.complex128, 1, "A", readonly=True)


@kernel(_Indices, _Indices, _Given, Int, Offsets)
def count_rows(rows: Array, cols: Array, values: Array, length: int, counts: Array) -> int:
    """Add each row's samples to `counts`. Returns the first entry out of range, or −1."""
    for at in range(len(rows)):
        if uint64(rows[at]) >= uint64(len(counts)) or uint64(cols[at]) >= uint64(length):
            return at
        counts[uint64(rows[at])] += not (isnan(values[at].real) or isnan(values[at].imag))
    return -1


@kernel(_Indices, _Indices, _Given, Offsets, Columns, Values)
def scatter_rows(
    rows: Array, cols: Array, values: Array, cursors: Array, cols_out: Array, values_out: Array
) -> None:
    """Write each sample at its row's cursor, and advance the cursor."""
    last = uint64(len(rows) - 1)
    for at in range(uint64(len(rows))):
        prefetch(cursors, rows[min(at + uint64(2 * _AHEAD), last)], 0)
        coming = cursors[uint64(rows[min(at + uint64(_AHEAD), last)])]
        prefetch(cols_out, coming, 0)
        prefetch(values_out, coming, 0)
        if not (isnan(values[at].real) or isnan(values[at].imag)):
            target = uint64(cursors[uint64(rows[at])])
            cursors[uint64(rows[at])] += 1
            cols_out[target], values_out[target] = cols[at], values[at]


@kernel(Offsets, Int, Columns, Values, Offsets, Columns, Values, Offsets)
def sort_rows(
    starts: Array,
    length: int,
    cols: Array,
    values: Array,
    buckets: Array,
    spare_cols: Array,
    spare_values: Array,
    kept: Array,
) -> None:
    """Sort each row by column and average repeats, which leaves kept[row] samples.

    The rows close up toward starts[0]. Scratch: the middle three, one longer than the longest row.
    """
    one, front = uint64(1), uint64(starts[0])
    for row in range(len(starts) - 1):
        first, stop = uint64(starts[row]), uint64(starts[row + 1])
        count = stop - first
        kept[row] = count
        ascending = True
        for at in range(first + one, stop):
            ascending &= cols[at - one] < cols[at]
        if ascending:
            if front < first:
                for at in range(count):
                    cols[front + at], values[front + at] = cols[first + at], values[first + at]
            front += count
            continue

        # As many buckets as samples, then an insertion sort of what is nearly in order.
        density = count / length
        for bucket in range(count + one):
            buckets[bucket] = 0
        for at in range(first, stop):
            buckets[uint32(cols[at] * density) + one] += 1
        for bucket in range(count):
            buckets[bucket + one] += buckets[bucket]
        for at in range(first, stop):
            bucket = uint32(cols[at] * density)
            target = uint64(buckets[bucket])
            buckets[bucket] += 1
            spare_cols[target], spare_values[target] = cols[at], values[at]
        for at in range(one, count):
            column, value, target = spare_cols[at], spare_values[at], at
            while target > 0 and spare_cols[target - one] > column:
                spare_cols[target] = spare_cols[target - one]
                spare_values[target] = spare_values[target - one]
                target -= one
            spare_cols[target], spare_values[target] = column, value

        target, copies = front, 1.0
        cols[target], values[target] = spare_cols[0], spare_values[0]
        for at in range(one, count):
            if spare_cols[at] == cols[target]:
                copies += 1.0
                old, new, share = values[target], spare_values[at], 1.0 / copies
                if old != new:
                    values[target] = complex(
                        old.real * (1 - share) + new.real * share,
                        old.imag * (1 - share) + new.imag * share,
                    )
            else:
                target, copies = target + one, 1.0
                cols[target], values[target] = spare_cols[at], spare_values[at]
        kept[row], front = target + one - front, target + one
