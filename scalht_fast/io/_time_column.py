"""Find a table's time column and put its stamps on a regular grid."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._inputs.time_grid import Grid, Place, find_grid
from ._cells import Kind, kind_of
from ._dates import Dates, are_compact_dates, has_open_order, is_clock_only
from ._numbers import Notation, find_notation
from ._options import Options

_UNITS = r"s|ms|us|µs|ns|sec|secs|seconds|min|minutes|h|hours|d|days|utc|local|stamp"
_QUALIFIERS = r"rel|relative|abs|absolute|sample|elapsed|unix|epoch|utc|gps|local|system|log"
# A capital T alone is more often a temperature.
TIME_NAME = re.compile(
    rf"(?:(?-i:t)|(?:(?:{_QUALIFIERS})[ _.]*)?time(?:[ _]?stamp)?"
    r"|date|datetime|date[ _/]time|seconds|elapsed|epoch"
    rf"|zeit|datum|temps|tiempo|tempo|tijd)(?:\s*[(\[].*[)\]]|[ _/.]*(?:{_UNITS}))?",
    re.IGNORECASE,
)
INDEX_NAME = re.compile(r"|#|index|unnamed: 0(?:\.\d+)?|sample|row", re.IGNORECASE)

_PER_SECOND = {"s|secs?|seconds": 1.0, "ms": 1e3, "[uµμ]s": 1e6, "ns": 1e9}

Column = Sequence[str]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The grid of a time column, and a way to write the stamps of missing rows."""

    grid: Grid
    newest_first: bool
    spell: Callable[[np.generic], str]

    def step(self, name: str) -> tuple[float, str]:
        """Return the step and its unit: seconds wherever the stamps or their `name` allow it."""
        grid = self.grid
        if grid.stamps.dtype.kind in "mM":
            return grid.step, "months" if grid.monthly else "s"
        for unit, per_second in _PER_SECOND.items():
            is_unix_time = 1e9 <= grid.stamps[0] / per_second < 4e9
            if is_unix_time or re.search(rf"[\W_](?:{unit})\W*$", name):
                return grid.step / per_second, "s"
        return grid.step, ""


def looks_like_time(cells: Column) -> bool:
    """Tell whether numbers without a telling name advance too evenly to be a channel."""
    if len(cells) < 3 or any(kind_of(cell) is not Kind.NUMBER for cell in cells[:20]):
        return False
    try:
        times = np.array(find_notation([cells], ",", None, ()).parse_all(cells))
    except ValueError:
        return False
    if np.iscomplexobj(times) or not np.isfinite(times).all():
        return False
    spacings = np.diff(times)
    typical = np.median(spacings)
    if typical != 0 and np.mean(np.abs(spacings - typical) <= 1e-3 * abs(typical)) > 0.6:
        return True
    try:
        return len(times) >= 8 and find_grid(times, str).size <= 4 * len(times)
    except ValueError:
        return False


def find_time_columns(
    columns: Sequence[Column], kinds: list[Kind], names: list[str] | None, options: Options
) -> tuple[list[int], list[int]]:
    """Return the column that gives the time (or a date and a clock), and other numeric labels."""
    numeric = [number for number, kind in enumerate(kinds) if kind is Kind.NUMBER]
    named = [number for number, name in enumerate(names or []) if TIME_NAME.fullmatch(name)]
    named = [number for number in named if kinds[number] is not Kind.GAP]
    leading = [0] if 0 in numeric and len(numeric) > 1 else []
    indexes = [0] if leading and names and INDEX_NAME.fullmatch(names[0]) else []
    # A table that was saved, loaded and saved again carries more than one row count.
    counters = [
        number
        for number in numeric
        if number
        and names
        and names[number]
        and INDEX_NAME.fullmatch(names[number])
        and looks_like_time(columns[number])
    ]
    if str(options.time_column).lower() in ("none", "false") and options.time_column is not None:
        return [], named + indexes + counters
    if not indexes and leading and 0 not in named and _is_unnamed_time(columns, names):
        indexes = [0]

    dated = [number for number, kind in enumerate(kinds) if kind is Kind.DATE]
    if options.time_column is not None:
        chosen = [_column_number(options.time_column, names, len(columns))]
    else:
        only_counts = all(cell.strip().isdecimal() for cell in columns[0])
        chosen = (dated + named + (counters + indexes if only_counts else indexes + counters))[:1]
    if chosen and chosen[0] in dated:
        clocks = [number for number in dated if is_clock_only(columns[number][0])]
        days = [number for number in dated if ":" not in columns[number][0]]
        if clocks and days and chosen[0] in (clocks[0], days[0]):
            chosen = [days[0], clocks[0]]
    return chosen, [number for number in named + indexes + counters if number not in chosen]


def _is_unnamed_time(columns: Sequence[Column], names: list[str] | None) -> bool:
    # A few values across the channels of a wide matrix may line up by chance.
    is_short_side = names is None and len(columns[0]) < min(len(columns), 8)
    return not is_short_side and looks_like_time(columns[0])


def _column_number(wanted: str | int, names: list[str] | None, count: int) -> int:
    if isinstance(wanted, str) and wanted in (names or []):
        return (names or []).index(wanted)
    if str(wanted).isdecimal() and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    choices = f"one of {', '.join(map(repr, names[:20]))}, " if names else ""
    raise ValueError(
        f"there is no column {wanted!r}; --time-column takes {choices}"
        f"a number from 1 to {count}, or none"
    )


def read_timeline(cells: Column, notation: Notation, options: Options, place: Place) -> Timeline:
    """Read the stamps in `cells`; `place(i)` says where cell i is."""

    def place_and_cell(row: int) -> str:
        return f"{place(row)} ({' '.join(cells[row].split())!r})"

    try:
        for row, cell in enumerate(cells):
            if Notation().is_gap(cell):
                raise ValueError(f"there is no time stamp at {place(row)}")
        if kind_of(cells[len(cells) // 2]) is Kind.NUMBER and not are_compact_dates(cells):
            stamps = _numeric_stamps(cells, notation, place_and_cell)
            return _timeline(stamps, partial(_spell_number, stamps, notation), place_and_cell)
        return _dated_timeline(cells, options.day_first, place_and_cell)
    except ValueError as error:
        escape = " (--time-column none takes the rows as consecutive samples)"
        raise ValueError(f"{error}{'' if '--' in str(error) else escape}") from None


def _timeline(stamps: np.ndarray, spell: Callable[..., str], place: Place) -> Timeline:
    if np.count_nonzero(stamps[1:] < stamps[:-1]) > len(stamps) / 2:
        return Timeline(
            find_grid(stamps[::-1], lambda row: place(len(stamps) - 1 - row)), True, spell
        )
    return Timeline(find_grid(stamps, place), False, spell)


def _numeric_stamps(cells: Column, notation: Notation, place: Place) -> np.ndarray:
    # Nanoseconds since 1970 have more digits than a float keeps.
    if all(re.fullmatch(r"\s*-?[0-9]{1,19}\s*", cell) and abs(int(cell)) < 2**62 for cell in cells):
        return np.array([int(cell) for cell in cells])
    stamps = np.empty(len(cells))
    plain = Notation(notation.decimal, notation.grouped)
    for row, cell in enumerate(cells):
        try:
            stamps[row] = plain.parse(cell)
        except (ValueError, TypeError):
            raise ValueError(
                f"cannot read the time at {place(row)}: write a plain number"
            ) from None
    return stamps


def _spell_number(stamps: np.ndarray, notation: Notation, stamp: np.generic) -> str:
    if stamps.dtype.kind == "i":
        return str(stamp)
    ends = np.concatenate([stamps[:50], stamps[-50:]])
    decimals = next((d for d in range(16) if np.array_equal(np.round(ends, d), ends)), 17)
    return repr(round(float(stamp.item()), decimals)).replace(".", notation.decimal)


def _dated_timeline(cells: Column, day_first: bool | None, place: Place) -> Timeline:
    orders = [day_first or False]
    if day_first is None and has_open_order(cells):
        orders = [True] if "." in cells[0][:3] else [True, False]
    readings, errors = [], []
    for order in orders:
        try:
            dates = Dates(cells, order, place)
            readings.append(_timeline(dates.stamps, dates.spell, place))
        except ValueError as error:
            errors.append(error)
    if not readings:
        # Of two failures, the one under which the dates at least exist is the real cause.
        raise min(errors, key=lambda error: str(error).startswith("cannot read"))
    # Under the wrong order, midnight opens a gap of a month.
    readings.sort(key=lambda reading: reading.grid.size)
    best, other = readings[0].grid, readings[-1].grid
    is_same = (best.step, best.monthly, best.size) == (other.step, other.monthly, other.size)
    if not is_same and other.size < 2 * best.size:
        raise ValueError(
            f"the date at {place(0)} could have the day or the month first; "
            "pass --day-first or --no-day-first"
        )
    return readings[0]
