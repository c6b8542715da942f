"""Numbers that recorders write in place of a sample."""

import numpy as np

_CUSTOMARY = (-999, -999.25, -999.9, -9999, -99999, -32768, 999, 9999, 99999, 9.9e37, 9.91e37)


def is_sentinel(values: np.ndarray, sentinels: list[complex]) -> np.ndarray:
    """Mark the values that equal a sentinel, at the precision they were stored in."""
    marked = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for sentinel in sentinels:
            marked |= values == (sentinel if sentinel.imag else sentinel.real)
    return marked


def suspect_sentinels(data: np.ndarray) -> list[str]:
    """Return a note for each value that looks like an undeclared gap."""
    notes = []
    low, high = np.fmin.reduce(data.real, axis=None), np.fmax.reduce(data.real, axis=None)
    for sentinel in _CUSTOMARY:
        if sentinel in (low, high):
            hits = data == sentinel
            others = (np.abs(row[~hit]) for row, hit in zip(data, hits, strict=True))
            largest = np.fmax.reduce([np.fmax.reduce(row, initial=np.nan) for row in others])
            if hits.any() and abs(sentinel) > 3 * largest:
                notes.append(_note(sentinel, hits))
    zeros = data == 0
    zeros[zeros.all(axis=1)] = False  # An idle channel, or an alarm that never rang.
    if np.count_nonzero(zeros) > max(10, 0.05 * data.size) and not np.isnan(data).any():
        is_quantised = all(np.array_equal(row, np.round(row, 3)) for row in data)
        if not is_quantised and sum(map(_count_crossings, data)) < 0.8 * zeros.sum():
            notes.append(_note(0, zeros))
    return notes


def _count_crossings(values: np.ndarray) -> int:
    """A sinusoid that is sampled in step with its period passes through zero exactly."""
    at = np.flatnonzero(values[1:-1] == 0)
    return int(
        np.count_nonzero((values[at] != 0) & np.isclose(values[at], -values[at + 2], 0.1, 0))
    )


def _note(value: float, hits: np.ndarray) -> str:
    return (
        f"{value:g} is read as a measured value ({hits.sum():,} of them); "
        f"if it marks a gap, pass --missing={value:g}"
    )
