"""Columns of numbers that are no signal: counters, flags and second clocks."""

import re
from contextlib import suppress

import numpy as np

from ..._inputs.doubts import FEWEST_FOR_A_PATTERN, is_flag, only_rises
from ..._inputs.time_columns import COUNTER_NAME
from .._numbers import Notation
from .series import Series
from .values import CellError, parse_column

_FLAG_NAME = re.compile(
    r"(?:.*[\W_])?(?:status|stat|flags?|quality|qc|qa)(?:[\W_].*)?", re.IGNORECASE
)
_CODE_NAME = re.compile(r"(?:.*[\W_])?(?:id|code|station|alarm|event)(?:[\W_].*)?", re.IGNORECASE)
_TOP = 200  # Rows enough to rule out a channel, before all of it is parsed.


def set_aside_labels(series: Series, notation: Notation, stamps: np.ndarray | None) -> list[str]:
    """Take flags, counters and second clocks out of the channels, and return notes on that."""

    def is_label(values: np.ndarray, name: str, is_sample: bool) -> bool:
        seen = values[~np.isnan(values)]
        if np.iscomplexobj(values) or len(values) < FEWEST_FOR_A_PATTERN:
            return False
        if np.isin(seen, (0, 1)).all() and (is_sample or is_flag(values)):
            return True
        if not seen.size:
            return False
        is_whole = np.array_equal(seen, np.rint(seen))
        if is_whole and _FLAG_NAME.fullmatch(name):
            return True
        if is_whole and any(map(COUNTER_NAME.fullmatch, _endings(name))) and _counts_up(seen):
            return True
        if is_whole and _CODE_NAME.fullmatch(name) and seen.min() == seen.max():
            return True
        if stamps is None:
            return False
        counts_rows = is_whole and np.count_nonzero(np.diff(values) == 1) > 0.9 * (len(values) - 1)
        is_copy = stamps.dtype.kind in "if" and np.array_equal(values, stamps[: len(values)])
        is_date = bool(re.search(r"(?i)(?<![a-z])(?:date|year|time|stamp)", name)) and only_rises(
            values
        )
        return bool(counts_rows or is_copy or is_date)

    labels, notes = [], []
    for number in series.channels:
        cells, name = series.cells[number], series.name(number)
        with suppress(CellError):  # It is named when the channel is read.
            if is_label(parse_column(cells[:_TOP], notation), name, is_sample=True):
                values = parse_column(cells, notation)
                if is_label(values, name, is_sample=False):
                    labels.append(number)
                    notes += [
                        f"{series.title(number)} is kept as a flag or a counter, so its gaps stay; "
                        "to fill it, name it in --columns"
                    ] * bool(np.isnan(values).any())
    if len(labels) == len(series.channels):  # Then they are the signal.
        return []
    series.channels = [number for number in series.channels if number not in labels]
    return notes


def _endings(name: str) -> tuple[str, str]:
    return name, re.split(r"[ _.]", name)[-1]


def _counts_up(values: np.ndarray) -> bool:
    """Tell whether values stay or rise by one, except where they start again."""
    steps = np.diff(values)
    restarts = (values[1:] == values.min()) & (values[:-1] == values.max())
    return bool(np.ptp(values) > 1 and np.all((steps == 0) | (steps == 1) | restarts))
