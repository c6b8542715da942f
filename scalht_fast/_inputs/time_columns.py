"""Find the columns of a table that give the time, be it a file's, a frame or a matrix."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from .cells.dates import DIGITS_ONLY, MIDNIGHT, is_clock_only, is_dotted_clock, month_named
from .doubts import FEWEST_FOR_A_PATTERN, rising_channels
from .time_grid import find_grid
from .time_names import STAMP, TIME_NAME, calendar_columns, dates_from_parts, full_years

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
_CLOCK_PARTS = (*_CALENDAR[3:], "hhmm")


class Kind(Enum):
    """What a cell holds, or most cells of a column."""

    GAP = auto()
    NUMBER = auto()
    DATE = auto()  # or a clock time or a duration
    TEXT = auto()


@dataclass(frozen=True)
class Columns:
    """A table as plain columns, which are fetched by their places when they are needed."""

    names: Sequence[str] | None
    kinds: Sequence[Kind]
    rows: int
    # These rows of a column, with NaN for gaps; None unless they are real numbers.
    numbers: Callable[[int, slice], np.ndarray | None]
    cells: Callable[[int], Any]  # a column as an Arrow array

    def name(self, place: int) -> str:
        return self.names[place] if self.names else ""

    def texts(self, place: int, count: int) -> list[str]:
        """Return the first cells of a column as text."""
        from .cells import arrow  # It takes a while to import, and numbers do not need it.

        return arrow.head(self.cells(place), count)

    def some_texts(self, place: int) -> list[str]:
        """Return cells from all along a column as text."""
        from .cells import arrow

        return arrow.spread(self.cells(place), _TOP)

    def complete(self, place: int, count: int | None = None) -> np.ndarray | None:
        """Return the first values of a column if all are real and finite."""
        values = self.numbers(place, slice(count)) if self.kinds[place] is Kind.NUMBER else None
        return values if values is not None and np.isfinite(values).all() else None


class TimeColumns(NamedTuple):
    # The columns that give the time together, by the part that each holds: "stamp" for all
    # of it, "date" and "clock", or "year", "month" and so on.
    parts: dict[str, int]
    labels: list[int]  # further columns of times or row numbers
    is_guess: bool = False  # Neither a name nor a type says that it is the time.


def find_time_columns(
    columns: Columns, chosen: int | None = None, is_wanted: bool = True
) -> TimeColumns:
    """Return the time and the further clocks and counters.

    The time is in or around the `chosen` column, if the caller named one. If it is not wanted,
    every such column is a label.
    """
    kinds = columns.kinds
    numeric = [place for place, kind in enumerate(kinds) if kind is Kind.NUMBER]
    named = [place for place, name in enumerate(columns.names or ()) if TIME_NAME.fullmatch(name)]
    if 1 < len(numeric) < _TOP:
        named += [n for n in numeric if n not in named and has_compact_dates(columns, n, 8)]
    counters, indexes = _counters(columns, numeric)
    calendar = _calendar(columns)
    # Beside the time, a column named t or epoch that goes up and down is a measurement.
    labels = [*(n for n in named if not _oscillates(columns, n)), *counters, *calendar.values()]
    if not is_wanted:
        return TimeColumns({}, [*named, *labels, *indexes])

    dated = [place for place, kind in enumerate(kinds) if kind is Kind.DATE]
    clocks = [place for place in dated if _is_clock(columns, place)]
    days = [place for place in dated if place not in clocks and _is_day(columns, place)]
    unnamed = (
        [] if indexes or 0 in labels else _unnamed_time(columns, numeric, bool(dated or labels))
    )
    indexes += unnamed
    if chosen is None:
        # A date that stays the same is that of the export, or the start of its range.
        dated.sort(key=lambda n: (len({*columns.some_texts(n)} - {""}) == 1, n not in named))
        named = sorted(
            (n for n in named if kinds[n] is not Kind.GAP), key=lambda n: n not in labels
        )
        steady = [n for n in named if not calendar or _advances(columns, n, _TOP)]
        first = columns.complete(0, _TOP)
        only_counts = first is not None and not (first % 1).any()
        guesses = sorted(counters + indexes, key=lambda n: (n == 0) == only_counts)
        chosen = next(iter(dated + steady + [*calendar.values()] + guesses), None)
        is_guess = chosen in unnamed
    else:
        is_guess = False

    parts = {} if chosen is None else {STAMP: chosen}
    if clocks and days and chosen in (clocks[0], days[0]):
        parts = {"date": days[0], "clock": clocks[0]}
    elif clocks and len(calendar) > 1 and chosen in (clocks[0], *calendar.values()):
        parts = {p: n for p, n in calendar.items() if p not in _CLOCK_PARTS} | {"clock": clocks[0]}
    elif calendar and chosen in calendar.values():
        parts = calendar
    elif days and chosen == days[0] and (hours := _hours_after(columns, days[0])):
        parts = {"date": days[0]} | hours
    others = [place for place in dict.fromkeys(labels + indexes) if place not in parts.values()]
    return TimeColumns(parts, others, is_guess)


def looks_like_time(times: np.ndarray | None) -> bool:
    """Tell whether numbers without a telling name advance too evenly to be a channel."""
    if times is None or len(times) < 3 or not np.isfinite(times).all():
        return False
    spacings = np.diff(times.astype(float, copy=False))
    typical = np.median(spacings)
    if typical != 0 and np.mean(np.abs(spacings - typical) <= 1e-3 * abs(typical)) > 0.6:
        return True
    try:
        grid = find_grid(times, str)
    except ValueError:
        return False
    # A slow signal rises as a drifting clock does, but it does not jitter around one line.
    bends = grid.wander is not None and (grid.wander > 0.5 or len(spacings) < 50)
    return len(times) >= 8 and grid.size <= 4 * len(times) and not bends


def has_compact_dates(columns: Columns, place: int, fewest: int = 1) -> bool:
    """Tell whether numbers spell dates, as 2024013123 does, and at least `fewest` are in order."""
    first = columns.complete(place, 1)
    if first is None or not 1e7 < first[0] < 1e14 or (top := columns.complete(place, _TOP)) is None:
        return False
    is_in_order = fewest == 1 or abs(np.sign(np.diff(top)).sum()) == len(top) - 1 >= fewest - 1
    return bool(is_in_order) and all(DIGITS_ONLY.fullmatch(f"{n:.15g}") for n in top.tolist())


def is_written(columns: Columns, parts: dict[str, int]) -> bool:
    """Tell whether the time is in several columns, or in numbers that spell dates."""
    return STAMP not in parts or has_compact_dates(columns, parts[STAMP])


def _advances(columns: Columns, place: int, count: int | None = None) -> bool:
    if count is None and columns.rows > 10 * _TOP and not _advances(columns, place, 10 * _TOP):
        return False
    return looks_like_time(columns.complete(place, count))


def _oscillates(columns: Columns, place: int) -> bool:
    """Tell whether a column's numbers rise and fall by turns, and in no clock's even steps."""
    values = (
        columns.numbers(place, slice(10 * _TOP)) if columns.kinds[place] is Kind.NUMBER else None
    )
    if values is None or len(values) < FEWEST_FOR_A_PATTERN:
        return False
    steps = np.diff(values.astype(float))
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(3 * min(rises, falls) > max(rises, falls)) and not looks_like_time(values)


def _counters(columns: Columns, numeric: list[int]) -> tuple[list[int], list[int]]:
    """Return the columns that count the rows, and apart from them a first one that is an index."""
    if not columns.names or len(numeric) < 2:
        return [], []
    indexes = [0] if numeric[0] == 0 and INDEX_NAME.fullmatch(columns.name(0)) else []
    # A table that was saved, loaded and saved again carries more than one row count.
    counters = [
        place
        for place in numeric[len(indexes) :]
        if (name := columns.name(place))
        and (COUNTER_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name))
        if name.startswith("__") or _advances(columns, place)
    ]
    return counters, indexes


def _unnamed_time(columns: Columns, numeric: list[int], has_time: bool) -> list[int]:
    """Return the first column if it advances evenly, or in a bare matrix any one that does."""
    # A few values across the channels of a wide matrix may line up by chance.
    is_short_side = columns.names is None and columns.rows < min(len(columns.kinds), 8)
    if len(numeric) < 2 or is_short_side:
        return []
    if numeric[0] == 0 and _advances(columns, 0):
        return [0]
    if has_time or columns.names or not len(numeric) < min(columns.rows, _TOP):
        return []
    tops = {n: top for n in numeric if (top := columns.complete(n, _TOP)) is not None}
    level = np.zeros(min(columns.rows, _TOP))
    rising = rising_channels(np.array([tops.get(place, level) for place in numeric], float))
    return [numeric[row] for row in rising if _advances(columns, numeric[row])][:1]


def _is_clock(columns: Columns, place: int) -> bool:
    return is_clock_only(columns.texts(place, 1)[0]) or is_dotted_clock(columns.some_texts(place))


def _is_day(columns: Columns, place: int) -> bool:
    """Tell whether dates lack a clock. A typed column has one, which stays at midnight."""
    top = columns.texts(place, _TOP)
    return ":" not in top[0] or (len(set(top)) < len(top) and all(map(MIDNIGHT.search, top)))


def _hours_after(columns: Columns, date: int) -> dict[str, int]:
    """Return columns of hours and minutes, if a column of dates needs them."""
    dates = columns.texts(date, _TOP)
    if columns.names is None or len(set(dates)) == len(dates):
        return {}
    found = calendar_columns([*_CALENDAR[:3], *columns.names])
    hours = {part: place - 3 for part, place in found.items() if part in _CLOCK_PARTS}
    named = [n for n, name in enumerate(columns.names) if name.strip().lower() == "time"]
    if not hours and named and _is_hhmm(columns, named[0]):
        return {"hhmm": named[0]}
    return _with_hhmm(columns, hours)


def _is_hhmm(columns: Columns, place: int) -> bool:
    """Tell whether a column holds times of day written as 930 or 1800."""
    top = columns.complete(place, 10 * _TOP)
    is_whole = top is not None and not (top % 1).any() and top.min() >= 0
    return top is not None and is_whole and 100 <= top.max() <= 2400 and (top % 100 < 60).all()


def _with_hhmm(columns: Columns, parts: dict[str, int]) -> dict[str, int]:
    if "hour" not in parts or "minute" in parts or not _is_hhmm(columns, parts["hour"]):
        return parts
    return {"hhmm" if part == "hour" else part: place for part, place in parts.items()}


def _calendar(columns: Columns) -> dict[str, int]:
    """Return columns such as Year and Month: by their names, or as the first columns."""
    if found := calendar_columns(columns.names or []):
        top = {part: _calendar_top(columns, part, found[part]) for part in list(found)[:2]}
        if np.isnat(dates_from_parts(top)).mean() < 0.5:  # The mm after Year may be rainfall.
            return _with_hhmm(columns, found)
    parts: dict[str, np.ndarray] = {}
    for place, part in enumerate(_CALENDAR[: len(columns.kinds) - 1]):
        values = columns.complete(place, _TOP)
        if values is None or len(values) < 8 or not (parts or 1500 < values.min() < 2200):
            break
        parts[part] = values
        # Without a name, a fraction is more likely a measurement than a part of an hour.
        steps = np.diff(dates_from_parts(parts))
        if (values % 1).any() or not (steps >= np.timedelta64(0, "s")).all():
            break
        if steps.all():
            return {part: place for place, part in enumerate(parts)} if place else {}
    return {}


def _calendar_top(columns: Columns, part: str, place: int) -> np.ndarray:
    if columns.kinds[place] is not Kind.NUMBER:
        return np.array(
            [month_named(word.strip()) or np.nan for word in columns.texts(place, _TOP)]
        )
    values = columns.numbers(place, slice(_TOP))
    values = np.full(min(columns.rows, _TOP), np.nan) if values is None else values
    return full_years(values) if part == "year" else values
