"""Find the columns of a table that give the time, be it a file's, a frame or a matrix."""

import re
from typing import NamedTuple

import numpy as np

from .._errors import OffGrid
from .._time.dates import DIGITS_ONLY, MIDNIGHT, is_clock_only, is_dotted_clock, month_named
from .._time.grid import find_grid
from .._time.names import STAMP, TIME_NAME, calendar_columns, dates_from_parts, full_years
from .cells import Kind
from .patterns import FEWEST_FOR_A_PATTERN, rising_channels
from .table import TOP, Table

INDEX_NAME = re.compile(
    r"|#|index|unnamed: 0(?:\.\d+)?|__index_level_\d+__|sample|row", re.IGNORECASE
)
COUNTER_NAME = re.compile(
    r"(?:record|rec|sample|scan|frame|packet|seq(?:uence)?)"
    r"[ _]?(?:#|no\.?|nr|num(?:ber)?|id|index)?|counter|no\.?|nr",
    re.IGNORECASE,
)
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_CLOCK_PARTS = (*_CALENDAR[3:], "hhmm")


class TimeColumns(NamedTuple):
    # The columns that give the time together, by the part that each holds: "stamp" for all
    # of it, "date" and "clock", or "year", "month" and so on.
    parts: dict[str, int]
    labels: list[int]  # further columns of times or row numbers
    is_guess: bool = False  # Neither a name nor a type says that it is the time.


def find_time_columns(
    table: Table, chosen: int | None = None, is_wanted: bool = True
) -> TimeColumns:
    """Return the time and the further clocks and counters.

    The time is in or around the `chosen` column, if the caller named one. If it is not wanted,
    every such column is a label.
    """
    kinds = table.kinds
    numeric = [place for place, kind in enumerate(kinds) if kind is Kind.NUMBER]
    named = [place for place, name in enumerate(table.names or ()) if TIME_NAME.fullmatch(name)]
    if 1 < len(numeric) < TOP:
        named += [n for n in numeric if n not in named and has_compact_dates(table, n, 8)]
    counters, indexes = _counters(table, numeric)
    calendar = _calendar(table)
    # Beside the time, a column named t or epoch that goes up and down is a measurement.
    labels = [*(n for n in named if not _oscillates(table, n)), *counters, *calendar.values()]
    if not is_wanted:
        return TimeColumns({}, [*named, *labels, *indexes])

    dated = [place for place, kind in enumerate(kinds) if kind is Kind.DATE]
    clocks = [place for place in dated if _is_clock(table, place)]
    days = [place for place in dated if place not in clocks and _is_day(table, place)]
    days += [n for n in named if n not in dated and _has_compact_days(table, n)]
    unnamed = [] if indexes or 0 in labels else _unnamed_time(table, numeric, bool(dated or labels))
    indexes += unnamed
    if chosen is None:
        # A date that stays the same is that of the export, or the start of its range.
        dated.sort(key=lambda n: (len({*table.some_texts(n)} - {""}) == 1, n not in named))
        named = sorted(
            (n for n in named if kinds[n] is not Kind.GAP), key=lambda n: n not in labels
        )
        steady = [n for n in named if not calendar or _advances(table, n, TOP)]
        steady.sort(key=lambda n: n not in days)
        first = table.complete(0, TOP)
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
        parts = calendar | _hours_after(table, calendar)
    elif days and chosen == days[0] and (hours := _hours_after(table, {"date": days[0]})):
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
    if (spacings <= 0).any():
        return False
    try:
        grid = find_grid(times, str)
    except OffGrid:
        return False
    # A slow signal rises as a drifting clock does, but it does not jitter around one line.
    bends = grid.wander is not None and (grid.wander > 0.5 or len(spacings) < 50)
    return len(times) >= 8 and grid.size <= 4 * len(times) and not bends


def has_compact_dates(table: Table, place: int, fewest: int = 1) -> bool:
    """Tell whether numbers spell dates, as 2024013123 does, and at least `fewest` are in order.

    A day may stand in several rows.
    """
    first = table.complete(place, 1)
    if first is None or not 1e7 < first[0] < 1e14 or (top := table.complete(place, TOP)) is None:
        return False
    moves = np.sign(np.diff(top))
    moves = moves[moves != 0] if first[0] < 1e8 and moves.any() else moves
    is_in_order = fewest == 1 or (abs(moves.sum()) == len(moves) and len(top) >= fewest)
    return bool(is_in_order) and all(DIGITS_ONLY.fullmatch(f"{n:.15g}") for n in top.tolist())


def _has_compact_days(table: Table, place: int) -> bool:
    return has_compact_dates(table, place) and len(table.texts(place, 1)[0].strip()) == 8


def _advances(table: Table, place: int, count: int | None = None) -> bool:
    if count is None and table.rows > 10 * TOP and not _advances(table, place, 10 * TOP):
        return False
    return looks_like_time(table.complete(place, count))


def _oscillates(table: Table, place: int) -> bool:
    """Tell whether a column's numbers rise and fall by turns, and in no clock's even steps."""
    values = table.numbers(place, 10 * TOP)
    if values is None or len(values) < FEWEST_FOR_A_PATTERN:
        return False
    steps = np.diff(values.astype(float))
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(3 * min(rises, falls) > max(rises, falls)) and not looks_like_time(values)


def _counters(table: Table, numeric: list[int]) -> tuple[list[int], list[int]]:
    """Return the columns that count the rows, and apart from them a first one that is an index."""
    if not table.names or len(numeric) < 2:
        return [], []
    indexes = [0] if numeric[0] == 0 and INDEX_NAME.fullmatch(table.name(0)) else []
    # A table that was saved, loaded and saved again carries more than one row count.
    counters = [
        place
        for place in numeric[len(indexes) :]
        if (name := table.name(place))
        and (COUNTER_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name))
        if name.startswith("__") or _advances(table, place)
    ]
    return counters, indexes


def _unnamed_time(table: Table, numeric: list[int], has_time: bool) -> list[int]:
    """Return the first column if it advances evenly, or in a bare matrix any one that does."""
    # A few values across the channels of a wide matrix may line up by chance.
    is_short_side = table.names is None and table.rows < min(len(table.kinds), 8)
    if len(numeric) < 2 or is_short_side:
        return []
    if numeric[0] == 0 and _advances(table, 0):
        return [0]
    if has_time or table.names or not len(numeric) < min(table.rows, TOP):
        return []
    tops = {n: top for n in numeric if (top := table.complete(n, TOP)) is not None}
    level = np.zeros(min(table.rows, TOP))
    rising = rising_channels(np.array([tops.get(place, level) for place in numeric], float))
    return [numeric[row] for row in rising if _advances(table, numeric[row])][:1]


def _is_clock(table: Table, place: int) -> bool:
    return is_clock_only(table.texts(place, 1)[0]) or is_dotted_clock(table.some_texts(place))


def _is_day(table: Table, place: int) -> bool:
    """Tell whether dates lack a clock. A typed column has one, which stays at midnight."""
    top = table.texts(place, TOP)
    return ":" not in top[0] or (len(set(top)) < len(top) and all(map(MIDNIGHT.search, top)))


def _hours_after(table: Table, date: dict[str, int]) -> dict[str, int]:
    """Return the columns of hours and minutes, if the columns of a date need them."""
    if table.names is None or not date.keys().isdisjoint(_CLOCK_PARTS):
        return {}
    days = np.array(
        [*map(" ".join, zip(*(table.texts(n, TOP) for n in date.values()), strict=True))]
    )
    if not (same_day := days[1:] == days[:-1]).any():
        return {}
    found = calendar_columns([*_CALENDAR[:3], *table.names])
    if hours := {part: place - 3 for part, place in found.items() if part in _CLOCK_PARTS}:
        return _with_hhmm(table, hours)
    # Under any name, a clock rises through each day. A measurement would not do so in even steps.
    for place in (n for n in range(min(len(table.kinds), TOP)) if n not in date.values()):
        if _is_hhmm(table, place) and (top := table.complete(place, TOP)) is not None:
            minutes = np.diff(top // 100 * 60 + top % 100)[same_day]
            is_named = TIME_NAME.fullmatch(table.name(place))
            step = np.median(minutes)
            if is_named or (step and np.mean(minutes == step) > 0.5):
                return {"hhmm": place}
    return {}


def _is_hhmm(table: Table, place: int) -> bool:
    """Tell whether a column holds times of day written as 930 or 1800."""
    top = table.complete(place, 10 * TOP)
    is_whole = top is not None and not (top % 1).any() and top.min() >= 0
    return top is not None and is_whole and 100 <= top.max() <= 2400 and (top % 100 < 60).all()


def _with_hhmm(table: Table, parts: dict[str, int]) -> dict[str, int]:
    if "hour" not in parts or "minute" in parts or not _is_hhmm(table, parts["hour"]):
        return parts
    return {"hhmm" if part == "hour" else part: place for part, place in parts.items()}


def _calendar(table: Table) -> dict[str, int]:
    """Return columns such as Year and Month: by their names, or as the first columns."""
    if found := calendar_columns(table.names or []):
        top = {part: _calendar_top(table, part, found[part]) for part in list(found)[:2]}
        if np.isnat(dates_from_parts(top)).mean() < 0.5:  # The mm after Year may be rainfall.
            return _with_hhmm(table, found)
    parts: dict[str, np.ndarray] = {}
    for place, part in enumerate(_CALENDAR[: len(table.kinds) - 1]):
        values = table.complete(place, TOP)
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


def _calendar_top(table: Table, part: str, place: int) -> np.ndarray:
    if table.kinds[place] is not Kind.NUMBER:
        return np.array([month_named(word.strip()) or np.nan for word in table.texts(place, TOP)])
    values = table.numbers(place, TOP)
    values = np.full(min(table.rows, TOP), np.nan) if values is None else values
    return full_years(values) if part == "year" else values
