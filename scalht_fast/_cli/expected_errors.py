"""The error to expect in each channel's filled values, in the channel's own unit."""

import math
from typing import Any

import numpy as np

from ..io import Recording

_MOST_LINES = 16


def errors_by_channel(std: np.ndarray, recording: Recording) -> list[dict[str, Any]]:
    """Return for each channel how many values were filled, and the RMS of their deviations."""
    count, records = len(recording.data), []
    names = recording.channels or [""] * count
    units = recording._form.units
    for name, unit, values, deviations in zip(names, units, recording.data, std, strict=True):
        gaps = deviations[np.isnan(values)]
        filled = gaps[~np.isnan(gaps)]
        records.append(
            {
                "name": name or None,
                "unit": unit or None,
                "filled": len(filled),
                "unfilled": len(gaps) - len(filled),
                "expected_error": _rms(filled) if len(filled) else None,
            }
        )
    return records


def _rms(values: np.ndarray) -> float:
    largest = float(values.max())  # Squares of values in extreme units would overflow.
    is_plain = 0 < largest < math.inf
    return largest * math.sqrt(np.mean((values / largest) ** 2)) if is_plain else largest


def error_lines(records: list[dict[str, Any]]) -> list[str]:
    """Return a line for each channel that had gaps."""
    gappy = [(n, each) for n, each in enumerate(records, 1) if each["filled"] + each["unfilled"]]
    titles = [" ".join((each["name"] or f"channel {n}").split()) for n, each in gappy[:_MOST_LINES]]
    lines = []
    for title, (_, each) in zip(titles, gappy, strict=False):
        parts = []
        if each["filled"]:
            error = f"{float(format(each['expected_error'], '.2g')):g} {each['unit'] or ''}".strip()
            parts.append(f"{each['filled']:,} filled, expected error {error}")
        if each["unfilled"]:
            parts.append(f"{each['unfilled']:,} left empty")
        lines.append(f"{title + ':':<{max(map(len, titles)) + 1}} {'; '.join(parts)}")
    if len(gappy) > len(lines):
        lines.append(f"and {len(gappy) - len(lines):,} more channels; --json lists them all")
    return [f"{'' if number else 'fill':<8}{line}" for number, line in enumerate(lines)]
