"""Dense arrays and lists of entries, brought into row-compressed form."""

import numpy as np

from scalht_kernels.samples.grids import WORD, copy_marked, mark_numbers
from scalht_kernels.samples.sorting import count_rows, scatter_rows, sort_rows

from .._runtime.memory import require_memory
from .._runtime.threads import ThreadPool
from .observations import Observations, offsets

_BYTES_PER_SAMPLE = 48
_SORTING_FLOPS = 100  # What moving one sample costs, in the team's currency.


def _require_room(samples: int) -> None:
    require_memory(_BYTES_PER_SAMPLE * samples, f"a problem of {samples} samples", "split it")


def compress_dense(array: np.ndarray, seen: np.ndarray) -> Observations:
    channels, length = array.shape
    _require_room(int(np.count_nonzero(seen)))
    places = np.flatnonzero(seen)
    row_starts = np.arange(channels + 1) * length
    starts = np.searchsorted(places, row_starts)
    values = array.take(places) if array.flags.c_contiguous else array[seen]
    places -= np.repeat(row_starts[:-1], starts[1:] - starts[:-1])
    with np.errstate(over="ignore"):  # Long doubles past the range become infinite: refused later.
        values = values.astype(complex, copy=False)
    return Observations(starts, places.astype(np.int32), values, length, array.dtype.kind != "c")


def is_plain(array: np.ndarray) -> bool:
    """Whether `compress_plain` takes it."""
    doubles = array.dtype in (np.float64, np.complex128)
    return doubles and array.flags.c_contiguous and array.flags.aligned


def compress_plain(array: np.ndarray) -> Observations:
    """`compress_dense` in a fraction of the time, where NaN alone marks the gaps."""
    (channels, length), real = array.shape, array.dtype.kind != "c"
    marks = np.empty((channels, -(-length // WORD)), np.uint64)
    starts = np.empty(channels + 1, np.int64)
    mark_numbers(array.dtype).bind(array, marks, starts)()
    _require_room(int(starts[-1]))
    cols, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], complex)
    copy_marked(array.dtype).bind(array, marks, cols, values)()
    return Observations(starts, cols, values, length, real)


def compress_entries(
    rows: np.ndarray, cols: np.ndarray, values: np.ndarray, shape: tuple[int, int], team: ThreadPool
) -> Observations:
    """A counting sort by row, then a bucket sort within each row."""
    (channels, length), real = shape, values.dtype.kind != "c"
    _require_room(len(values))
    shares = team.ranges(max(len(values), 1), _SORTING_FLOPS * len(values))

    def count(share: slice) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        typed = (rows, np.int64), (cols, np.int64), (values, complex)
        entries = tuple(np.asarray(array[share], dtype) for array, dtype in typed)
        counts = np.zeros(channels, np.int64)
        if count_rows(*entries, length, counts) >= 0:
            raise ValueError("an index is out of range: the arrays changed after Samples was made")
        return entries, counts

    entries, counts = zip(*team.map(count, shares), strict=True)
    totals = np.cumsum(counts, axis=0)
    starts = offsets(totals[-1])
    out = np.empty(starts[-1], np.int32), np.empty(starts[-1], complex)
    cursors = starts[:-1] + totals - counts
    team.run(
        [scatter_rows.bind(*part, at, *out) for part, at in zip(entries, cursors, strict=True)]
    )
    del entries

    kept, room = np.empty(channels, np.int64), int(totals[-1].max()) + 1

    def sort(part: slice) -> None:
        scratch = (np.empty(room, dtype) for dtype in (np.int64, np.int32, complex))
        sort_rows(starts[part.start : part.stop + 1], length, *out, *scratch, kept[part])

    parts = team.row_ranges(starts, _SORTING_FLOPS * len(values))
    team.map(sort, parts)
    closed = offsets(kept)
    for part in parts:  # Repeats leave a space after each part.
        source, target = starts[part.start], slice(closed[part.start], closed[part.stop])
        for array in out if source > target.start else ():
            array[target] = array[source : source + target.stop - target.start]
    return Observations(closed, out[0][: closed[-1]], out[1][: closed[-1]], length, real)
