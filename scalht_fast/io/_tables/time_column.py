"""Find the columns of a table that give the time."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._inputs.time_grid import find_grid
from ..._inputs.time_names import TIME_NAME, calendar_columns, dates_from_parts
from .._options import Options, column_number
from . import arrow
from .arrow import Column
from .cells import Kind, kind_of
from .dates import DIGITS_ONLY, is_clock_only, month_named
from .values import find_notation, parse_column

INDEX_NAME = re.compile(
    r"|#|index|unnamed: 0(?:\.\d+)?|__index_level_\d+__|sample|row", re.IGNORECASE
)
COUNTER_NAME = re.compile(
    r"(?:record|rec|sample|scan|frame|packet|seq(?:uence)?)"
    r"[ _]?(?:#|no\.?|nr|num(?:ber)?|id|index)?|counter|no\.?|nr",
    re.IGNORECASE,
)
_TOP = 200  # Rows enough to rule out a channel, before all of it is parsed.
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


class TimeColumns(NamedTuple):
    # The columns that give the time together, by the part that each holds: "stamp" for all
    # of it, "date" and "clock", or "year", "month" and so on.
    parts: dict[str, int]
    labels: list[int]  # further columns of times or row numbers


def plain_numbers(cells: Column) -> np.ndarray | None:
    """Return a column's values if all are real and finite."""
    try:
        values = parse_column(cells, find_notation([cells], ",", None, ()))
    except ValueError:
        return None
    return None if np.iscomplexobj(values) or not np.isfinite(values).all() else values


def looks_like_time(cells: Column) -> bool:
    """Tell whether numbers without a telling name advance too evenly to be a channel."""
    if len(cells) < 3 or any(kind_of(cell) is not Kind.NUMBER for cell in arrow.head(cells, 20)):
        return False
    if len(cells) > 10 * _TOP and not looks_like_time(cells[: 10 * _TOP]):
        return False
    if (times := plain_numbers(cells)) is None:
        return False
    spacings = np.diff(times)
    typical = np.median(spacings)
    if typical != 0 and np.mean(np.abs(spacings - typical) <= 1e-3 * abs(typical)) > 0.6:
        return True
    try:
        grid = find_grid(times, str)
    except ValueError:
        return False
    # A slow signal rises as a drifting clock does, but it does not jitter around one line.
    return len(times) >= 8 and grid.size <= 4 * len(times) and not _bends(grid.wander, spacings)


def _bends(wander: float | None, spacings: np.ndarray) -> bool:
    return wander is not None and (wander > 0.5 or len(spacings) < 50)


def find_time_columns(
    columns: Sequence[Column], kinds: list[Kind], names: list[str] | None, options: Options
) -> TimeColumns:
    numeric = [number for number, kind in enumerate(kinds) if kind is Kind.NUMBER]
    named = [number for number, name in enumerate(names or []) if TIME_NAME.fullmatch(name)]
    if 1 < len(numeric) < _TOP:
        named += [n for n in numeric if n not in named and _has_compact_dates(columns[n])]
    leading = [0] if kinds[0] is Kind.NUMBER and len(numeric) > 1 else []
    indexes = [0] if leading and names and INDEX_NAME.fullmatch(names[0]) else []
    # A table that was saved, loaded and saved again carries more than one row count.
    counters = [
        number
        for number in (numeric if names and len(numeric) > 1 else ())
        if names
        and (COUNTER_NAME.fullmatch(name := names[number]) or (name and INDEX_NAME.fullmatch(name)))
        and number not in indexes
        and (name.startswith("__") or looks_like_time(columns[number]))
    ]
    calendar = _calendar(columns, kinds, names)
    labels = [*named, *counters, *calendar.values()]
    if options.ignores_time:
        return TimeColumns({}, labels + indexes)
    if not indexes and leading and 0 not in labels and _is_unnamed_time(columns, names):
        indexes = [0]

    dated = [number for number, kind in enumerate(kinds) if kind is Kind.DATE]
    clocks = [number for number in dated if is_clock_only(arrow.cell_at(columns[number], 0))]
    days = [number for number in dated if ":" not in arrow.cell_at(columns[number], 0)]
    named = [number for number in named if kinds[number] is not Kind.GAP]
    # A date that stays the same is that of the export, or the start of its range.
    dated.sort(key=lambda number: len({*arrow.spread(columns[number], _TOP)} - {""}) == 1)
    if options.time_column is not None:
        chosen = [column_number(options.time_column, names, len(columns), "--time-column")]
    else:
        only_counts = all(cell.strip().isdecimal() for cell in arrow.head(columns[0], _TOP))
        steady = [n for n in named if not calendar or looks_like_time(columns[n][:_TOP])]
        guesses = sorted(counters + indexes, key=lambda n: (n == 0) == only_counts)
        chosen = (dated + steady + [*calendar.values()] + guesses)[:1]

    parts = {"stamp": chosen[0]} if chosen else {}
    if clocks and days and chosen[0] in (clocks[0], days[0]):
        parts = {"date": days[0], "clock": clocks[0]}
    elif clocks and len(calendar) > 1 and chosen[0] in (clocks[0], *calendar.values()):
        parts = {p: n for p, n in calendar.items() if p not in _CALENDAR[3:]} | {"clock": clocks[0]}
    elif calendar and chosen[0] in calendar.values():
        parts = calendar
    elif days and chosen[0] == days[0] and (hours := _hours_after(days[0], columns, names)):
        parts = {"date": days[0]} | hours
    return TimeColumns(parts, [n for n in labels + indexes if n not in parts.values()])


def _has_compact_dates(cells: Column) -> bool:
    """Tell whether numbers spell dates in order, as 2024013123 does."""
    if not DIGITS_ONLY.fullmatch(arrow.cell_at(cells, 0).strip()):
        return False
    top = [cell.strip() for cell in arrow.head(cells, _TOP)]
    is_in_order = sorted(set(top)) in (top, top[::-1])
    return len(top) >= 8 and is_in_order and all(map(DIGITS_ONLY.fullmatch, top))


def _is_unnamed_time(columns: Sequence[Column], names: list[str] | None) -> bool:
    # A few values across the channels of a wide matrix may line up by chance.
    is_short_side = names is None and len(columns[0]) < min(len(columns), 8)
    return not is_short_side and looks_like_time(columns[0])


def _hours_after(date: int, columns: Sequence[Column], names: list[str] | None) -> dict[str, int]:
    """Return columns of hours and minutes, if a column of dates needs them."""
    dates = arrow.head(columns[date], _TOP)
    if names is None or len(set(dates)) == len(dates):
        return {}
    found = calendar_columns([*_CALENDAR[:3], *names])
    return {part: number - 3 for part, number in found.items() if part in _CALENDAR[3:]}


def calendar_part(part: str, cells: Column) -> np.ndarray:
    """Return a column of years, months or the like as numbers, with NaN for what is none."""
    words, codes = arrow.distinct(cells)
    numbers = np.full(len(words), np.nan)
    for code, word in enumerate(map(str.strip, words)):
        if re.fullmatch(r"\d{1,4}(?:[.,]0*)?", word):
            numbers[code] = float(word.replace(",", "."))
        elif part == "month":
            numbers[code] = month_named(word)
    if part == "year":
        numbers += np.where(numbers < 69, 2000, np.where(numbers < 100, 1900, 0))
    return numbers[codes]


def _calendar(
    columns: Sequence[Column], kinds: list[Kind], names: list[str] | None
) -> dict[str, int]:
    """Return columns such as Year and Month: by their names, or as the first columns."""
    if found := calendar_columns(names or []):
        top = {part: calendar_part(part, columns[found[part]][:_TOP]) for part in list(found)[:2]}
        if np.isnat(dates_from_parts(top)).mean() < 0.5:  # The mm after Year may be rainfall.
            return found
    parts: dict[str, np.ndarray] = {}
    for number, part in enumerate(_CALENDAR[: len(kinds) - 1]):
        values = plain_numbers(columns[number][:_TOP]) if kinds[number] is Kind.NUMBER else None
        if values is None or len(values) < 8 or not (parts or 1500 < values.min() < 2200):
            break
        parts[part] = values
        steps = np.diff(dates_from_parts(parts))
        if not (steps >= np.timedelta64(0, "s")).all():
            break
        if steps.all():
            return {part: number for number, part in enumerate(parts)} if number else {}
    return {}
