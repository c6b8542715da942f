"""Point out numbers that recorders write in place of a sample."""

import re
import shlex
from collections.abc import Sequence

import numpy as np

from .._errors import listed

# Rows of nines, the ends of the integer types, and what instruments and archives use.
_CUSTOMARY = re.compile(
    r"-?9[9.]*9|-9|-?3276[78]|65535|-?2\.147484e\+09|-?[67]999|-?888+|-999\.25|-?[\d.]+e\+[23]\d"
)
_ROUND = re.compile(r"-?[1-9]\d?0*")
_FEWEST_REPEATS = 3  # of a round number, which may be an outlier by chance


def suspect_sentinels(data: np.ndarray, columns: Sequence[str]) -> list[str]:
    """Return a note for each value that looks like an undeclared gap.

    `columns` names each channel as `--missing` takes it.
    """
    found: dict[str, dict[int, int]] = {}
    for reduce in (np.fmin.reduce, np.fmax.reduce):
        for channel, extreme in enumerate(reduce(data.real, axis=1).tolist()):
            word = f"{extreme:.7g}"
            is_customary = _CUSTOMARY.fullmatch(word) is not None
            is_code = is_customary or _ROUND.fullmatch(word)
            if is_code and (count := _count_if_apart(data[channel], extreme, is_customary)):
                found.setdefault(word, {})[channel] = count
    notes = [_note(word, counts, data, columns) for word, counts in found.items()]

    zeros = data == 0
    zeros[zeros.all(axis=1)] = False  # An idle channel, or an alarm that never rang.
    if np.count_nonzero(zeros) > max(10, 0.05 * data.size) and not np.isnan(data).any():
        is_quantised = all(np.array_equal(row, np.round(row, 3)) for row in data)
        if not is_quantised and sum(map(_count_crossings, data)) < 0.8 * zeros.sum():
            notes.append(
                f"0 is read as a measured value ({zeros.sum():,} of them); "
                "if it marks a gap, pass --missing=0"
            )
    return notes


def _count_if_apart(values: np.ndarray, extreme: float, is_customary: bool) -> int:
    """Count a channel's extreme value if a gulf parts it from all the others, and else give 0."""
    hits = values == extreme
    count = int(np.count_nonzero(hits))
    if count < _FEWEST_REPEATS and not is_customary:
        return 0
    distances = np.abs(values.real[~hits & ~np.isnan(values)] - extreme)
    if not distances.size:  # A sensor that is not fitted has nothing but the code.
        return count * (is_customary and abs(extreme) >= 99)
    gulf, spread = distances.min(), np.ptp(distances)
    if is_customary and gulf > spread and abs(extreme) >= 99:
        return count
    if count < _FEWEST_REPEATS or gulf < spread / 4:
        return 0
    # The levels of a switch or of a square wave lie as far from each other.
    levels = np.unique(distances)
    return count * bool(len(levels) > 5 and gulf > 3 * np.diff(levels).max())


def _count_crossings(values: np.ndarray) -> int:
    """A sinusoid that is sampled in step with its period passes through zero exactly."""
    at = np.flatnonzero(values[1:-1] == 0)
    return int(
        np.count_nonzero((values[at] != 0) & np.isclose(values[at], -values[at + 2], 0.1, 0))
    )


def _note(word: str, counts: dict[int, int], data: np.ndarray, columns: Sequence[str]) -> str:
    first = data[next(iter(counts))].real
    value = float(first[np.nanargmin(np.abs(first - float(word)))])
    # Seven digits match a float32, at which precision `--missing` compares such a file.
    word = word if value == float(word) or value == float(np.float32(word)) else repr(value)
    names = [columns[channel] for channel in sorted(counts)]
    others = (row.real for channel, row in enumerate(data) if channel not in counts)
    fix = f"--missing={word}"
    if any(np.fmin.reduce(row) <= value <= np.fmax.reduce(row) for row in others):
        fix = " ".join(f"--missing={shlex.quote(f'{name}={word}')}" for name in names[:5])
    return (
        f"{word} in column{'s' if names[1:] else ''} {listed(names, most=5)} is read as a measured "
        f"value ({sum(counts.values()):,} of them); if it marks a gap, pass {fix}"
    )
