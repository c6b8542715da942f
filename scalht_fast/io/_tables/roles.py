"""Columns of numbers that are no signal: counters, flags, and the names in a long table."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._inputs.doubts import FEWEST_FOR_A_PATTERN, is_flag, only_rises
from .._numbers import Notation
from . import arrow
from .arrow import Column
from .cells import Kind, label_in
from .series import Series
from .time_column import COUNTER_NAME
from .values import CellError, parse_column

_FLAG_NAME = re.compile(
    r"(?:.*[\W_])?(?:status|stat|flags?|quality|qc|qa)(?:[\W_].*)?", re.IGNORECASE
)
_CODE_NAME = re.compile(r"(?:.*[\W_])?(?:id|code|station|alarm|event)(?:[\W_].*)?", re.IGNORECASE)
_KEY_NAME = re.compile(
    r"_?(?:(?:entity|sensor|channel|station|site|device|node|tag|series|unique|item)"
    r"[ _]?(?:id|name)?|id|name|variable|parameter|metric|field|signal|key)",
    re.IGNORECASE,
)
_TOP = 200  # Rows enough to rule out a channel, before all of it is parsed.


class Groups(NamedTuple):
    """The channels of a long table, which has a row for each name and time."""

    keys: list[int]  # the columns that hold the names
    names: list[str]
    of_row: np.ndarray

    def rows(self) -> list[np.ndarray]:
        order = np.argsort(self.of_row, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_row))[:-1])

    @property
    def are_in_blocks(self) -> bool:
        """Whether the file has all rows of one name, and then all of the next."""
        return bool(np.count_nonzero(np.diff(self.of_row)) < len(self.names))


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


def find_groups(series: Series, stamps: np.ndarray) -> Groups | None:
    """Recognise a long table: its time stands still or starts again, but not within one name."""
    words = [n for n, kind in enumerate(series.kinds) if kind is Kind.TEXT and series.down]
    named = [n for n in range(len(series.names or ())) if _KEY_NAME.fullmatch(series.name(n))]
    keys = sorted({*words, *named} - set(series.time.values()), key=lambda n: n not in named)
    stalls = _stalls(stamps) if keys else 0
    if not stalls:  # Names that take turns may each have a stamp of their own.
        keys = [n for n in keys if n in named and n in words and len(series.channels) == 1]
    best, fewest = None, len(stamps)
    varying = [n for n in keys if len(set(arrow.spread(series.cells[n], 400))) > 1] or keys
    for chosen in [[n] for n in keys] + [sorted(varying)] * (len(varying) > 1):
        cells: list[Column] = [arrow.as_strings(series.cells[n]) for n in chosen]
        names, codes = arrow.distinct(arrow.joined(cells, " "))
        if not 2 <= len(names) <= len(stamps) / 3:
            continue
        groups = Groups(chosen, [label_in(name) for name in names], codes)
        own = [stamps[rows] for rows in groups.rows()]
        remaining = sum(map(_stalls, own))
        overlap = (
            np.median([np.ptp(each) / np.ptp(stamps) for each in own])
            if stamps.min() < stamps.max()
            else 0
        )
        takes_turns = np.count_nonzero(np.diff(codes)) > len(codes) / 2
        is_explained = 2 * remaining < stalls and (groups.are_in_blocks or stalls > len(codes) / 10)
        is_named = takes_turns and chosen[0] in named
        if overlap > 0.5 and (is_explained or is_named) and remaining < fewest:
            best, fewest = groups, remaining
    return best


def _stalls(stamps: np.ndarray) -> int:
    """Count the rows at which time does not move on, whichever way it mostly runs."""
    later, earlier = stamps[1:], stamps[:-1]
    return int(min(np.count_nonzero(later <= earlier), np.count_nonzero(later >= earlier)))
