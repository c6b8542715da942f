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
    observed = data[~np.isnan(data)]
    notes = []
    for sentinel in _CUSTOMARY:
        hits = observed == sentinel
        if hits.any() and not hits.all() and abs(sentinel) > 3 * np.abs(observed[~hits]).max():
            notes.append(_note(sentinel, hits))
    zeros = observed == 0
    is_quantised = np.array_equal(observed, np.round(observed, 3))
    if observed.size == data.size and zeros.mean() > 0.05 and zeros.sum() > 10 and not is_quantised:
        notes.append(_note(0, zeros))
    return notes


def _note(value: float, hits: np.ndarray) -> str:
    return (
        f"{value:g} is read as a measured value ({hits.sum():,} of them); "
        f"if it marks a gap, pass --missing={value:g}"
    )
