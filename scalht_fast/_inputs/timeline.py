"""Put the rows of a table on a regular grid of time, whatever their order."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import doubts
from .durations import Duration, number_and_unit
from .long_tables import Groups
from .time_grid import Grid, Place, find_grid
from .time_names import SECONDS_IN, in_seconds, unix_unit

REPEATS = ("mean", "first", "last")
# Day counts for the years 1954 to 2119, as Excel and MATLAB store dates.
_SERIAL_DAYS = ((20_000, 80_000), (713_960, 773_960))
_LOGGING_STEPS = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 240, 480))]
)


def _check_memory(what: str, shape: tuple[int, ...]) -> None:
    from .._runtime.memory import require_memory  # It loads Numba, which files do without.

    require_memory(16.0 * math.prod(shape), what, "resample it more coarsely")


@dataclass(frozen=True)
class Placing:
    """What the caller has said about rows that do not each have a grid point of their own."""

    resample: Duration | float | None = None
    repeats: str | None = None
    by_flag: bool = False  # Messages name an option by its flag, and not by its keyword.
    check_size: Callable[[str, tuple[int, ...]], None] = _check_memory

    def __post_init__(self) -> None:
        if self.repeats not in (None, *REPEATS):
            raise ValueError(f"repeats must be one of {REPEATS}, not {self.repeats!r}")
        if self.resample is not None:
            self.step()

    @property
    def is_given(self) -> bool:
        return self.resample is not None or self.repeats is not None

    def option(self, name: str) -> str:
        return f"--{name}" if self.by_flag else f"`{name}`"

    def step(self) -> tuple[float, str | None]:
        """Return the number in `resample`, and its unit if it has one."""
        given = self.resample if isinstance(self.resample, Duration) else str(self.resample)
        try:
            step, unit = number_and_unit(given, "resample")
        except ValueError:
            step, unit = 0, None
        if not step or (unit is not None and unit not in SECONDS_IN):
            raise ValueError(
                f"resample must be a positive step such as 0.01, 20ms, 15min or 1d, "
                f"not {self.resample!r}"
            )
        return step, unit

    def ways_out(self, error: ValueError) -> list[str]:
        """Return the options that would settle an error of `place_stamps`."""
        picks = f"{self.option('repeats')} mean, first or last picks one value for each time"
        averages = (
            f"{self.option('resample')}{' STEP' * self.by_flag} averages the rows onto a grid"
        )
        return [picks] * isinstance(error, Repeated) + [averages] * isinstance(error, OffGrid)


AS_STAMPED = Placing()


class OffGrid(ValueError):
    """The stamps were read, but lie on no regular grid."""


class Repeated(OffGrid):
    """Two rows have the same stamp."""


@dataclass(frozen=True)
class Stamps:
    """One way to read a table's time."""

    values: np.ndarray
    spell: Callable[[np.ndarray], list[Any]] | None = None  # gives cells for each time column
    unit: str | None = None  # of numbers
    naive: bool = False  # whether they are dates without a time zone
    day_first: bool = False
    offsets: np.ndarray | None = None  # of each one's local clock from UTC, where that is known


@dataclass(frozen=True, eq=False)
class Timeline:
    grid: Grid
    places: np.ndarray  # the grid position of each row of the table
    newest_first: bool
    step: float
    unit: str | None  # of the step; None if the table does not say
    resampled: bool
    is_counter: bool = False  # The stamps number the samples, and the file states their rate.
    repeats: str | None = None  # how rows in one place are joined; None if no two are
    disorder: str | None = None  # names the first row that is out of order

    @property
    def keeps_rows(self) -> bool:
        """Whether each row keeps its stamp and its order, oldest first."""
        return not (self.newest_first or self.resampled or self.repeats or self.disorder)

    def spread(self, values: np.ndarray, into: np.ndarray, rows: np.ndarray | slice) -> None:
        """Put the values of these rows in their places in `into`, and NaN in the others."""
        places, values = self.places[rows], values[rows]
        if len(places) == len(into) and self.keeps_rows:
            into[:] = values
            return
        into[:] = np.nan
        if self.repeats is None:
            into[places] = values
            return
        seen = ~np.isnan(values)
        places, values = places[seen], values[seen]
        if self.repeats == "mean":
            sums, counts = np.zeros_like(into), np.bincount(places, minlength=len(into))
            np.add.at(sums, places, values)
            np.divide(sums, counts, out=into, where=counts > 0)
        else:
            into[places[self._chosen_last]] = values[self._chosen_last]

    @property
    def _chosen_last(self) -> slice:
        """The order of rows in which the chosen one of each place is the last to be assigned."""
        return slice(None, None, 1 if self.repeats == "last" else -1)

    def sources(self, groups: Groups | None) -> np.ndarray:
        """Return for each group and grid position the row whose labels it takes, or -1."""
        sources = np.full((1 if groups is None else len(groups.names), self.grid.size), -1)
        order = self._chosen_last
        of_row = 0 if groups is None else groups.of_row[order]
        sources[of_row, self.places[order]] = np.arange(len(self.places))[order]
        return sources

    def all_stamps(self) -> np.ndarray:
        return self.grid.stamps_at(np.arange(self.grid.size))

    def notes(self) -> list[str]:
        """Return what the caller may not expect of the rows' new places."""
        disorder = f"the rows are out of order, first at {self.disorder}, and are sorted by time"
        return [disorder] * bool(self.disorder) + doubts.describe_wander(self.grid)

    def may_be_a_channel(self, has_name: bool) -> bool:
        """Tell whether numbers that were taken for the time start unlike a clock."""
        grid = self.grid
        if (self.unit is not None and not self.newest_first) or self.is_counter:
            return False
        if not self.newest_first and -0.1 * grid.step <= grid.stamps[0] <= 1.1 * grid.step:
            is_mostly_there = len(grid.stamps) >= 0.9 * grid.size
            return not (is_mostly_there or grid.stamps.dtype.kind == "f" or has_name)
        return True


def place_stamps(
    readings: list[Stamps], name: str, place: Place, placing: Placing, groups: Groups | None = None
) -> tuple[Stamps, Timeline]:
    """Return the likeliest of the readings, and its timeline. `name` is that of their column."""
    placed, errors = [], []
    for stamps in readings:
        try:
            placed.append((stamps, _timeline(stamps, name, place, placing, groups)))
        except ValueError as error:
            errors.append(error)
    if not placed:
        raise errors[0]
    # Under the wrong order of day and month, midnight opens a gap of a month.
    placed = [each for each in placed if not each[1].disorder] or placed
    placed.sort(key=lambda reading: reading[1].grid.size)
    best, other = placed[0][1].grid, placed[-1][1].grid
    is_same = (best.step, best.monthly, best.size) == (other.step, other.monthly, other.size)
    is_same &= np.array_equal(placed[0][1].places, placed[-1][1].places)
    if not is_same and other.size < 2 * best.size:
        fix = "pass --day-first or --no-day-first" if placing.by_flag else "parse the dates first"
        raise ValueError(f"the date at {place(0)} could have the day or the month first; {fix}")
    return placed[0]


def _timeline(
    reading: Stamps, name: str, place: Place, placing: Placing, groups: Groups | None
) -> Timeline:
    stamps, unit, repeats = reading.values, reading.unit, placing.repeats
    if (absent := np.flatnonzero(~np.isfinite(stamps))).size:
        raise ValueError(f"there is no time stamp at {place(int(absent[0]))}")
    newest_first, stray, stalls = _direction(stamps, groups)
    if placing.resample is not None:
        grid, places = _binned(stamps, _unit_of(stamps, unit, name, None), placing)
        repeats = repeats or "mean"
    elif groups is None and stray is None and not stalls:
        rows = range(len(stamps))[:: -1 if newest_first else 1]
        grid = _grid(stamps[:: rows.step], lambda number: place(rows[number]))
        places, repeats = grid.positions[:: rows.step], None
    else:
        distinct, firsts, order = np.unique(stamps, return_index=True, return_inverse=True)
        repeats = _settled_repeats(order, place, repeats, groups)
        grid = _grid(distinct, lambda number: place(int(firsts[number])))
        places = grid.positions[order]
    step, unit = grid.step, "month" if grid.monthly else _unit_of(stamps, unit, name, grid.step)
    if stamps.dtype.kind not in "mM":
        step, unit = in_seconds(step, unit)
    disorder, resampled = None if stray is None else place(stray), placing.resample is not None
    return Timeline(grid, places, newest_first, step, unit, resampled, False, repeats, disorder)


def _direction(stamps: np.ndarray, groups: Groups | None) -> tuple[bool, int | None, bool]:
    """Return whether time mostly falls, the first row against that, and whether it ever stalls."""
    rows = None if groups is None else np.argsort(groups.of_row, kind="stable")
    stamps = stamps if rows is None else stamps[rows]
    rises, falls = stamps[1:] > stamps[:-1], stamps[1:] < stamps[:-1]
    if groups is not None:
        is_within = np.diff(groups.of_row[rows]) == 0
        rises, falls = rises & is_within, falls & is_within
    newest_first = bool(np.count_nonzero(falls) > 3 * np.count_nonzero(rises))
    against = np.flatnonzero(rises if newest_first else falls) + 1
    against = against if rows is None else rows[against]
    return newest_first, int(against.min()) if against.size else None, not (rises | falls).all()


def _settled_repeats(
    times: np.ndarray, place: Place, choice: str | None, groups: Groups | None
) -> str | None:
    """Return the choice if a time repeats within a group, and None if none does."""
    slots = times if groups is None else groups.of_row.astype(np.int64) * len(times) + times
    order = np.argsort(slots, kind="stable")
    repeated = order[1:][np.diff(slots[order]) == 0]
    if repeated.size and choice is None:
        row = int(repeated.min())
        whose = "" if groups is None else f" of {groups.names[groups.of_row[row]]!r}"
        more = f", and in {repeated.size - 1:,} more rows" * (repeated.size > 1)
        raise Repeated(f"a time stamp{whose} repeats at {place(row)}{more}")
    return choice if repeated.size else None


def _grid(stamps: np.ndarray, place: Place) -> Grid:
    try:
        return find_grid(stamps, place)
    except ValueError as error:
        raise OffGrid(str(error)) from None


def _unit_of(stamps: np.ndarray, stated: str | None, name: str, step: float | None) -> str | None:
    if stamps.dtype.kind in "mM":
        return "s"
    first = float(stamps.min())
    if stated is None and any(low < first < high for low, high in _SERIAL_DAYS):
        # Seconds since midnight look alike, but do not advance by a 24th or a 96th.
        is_logged = step is not None and np.isclose(step * 86400, _LOGGING_STEPS, 1e-4).any()
        if is_logged or re.search(r"(?i)date|datum", name):
            return "day"
    return stated or unix_unit(first)


def _binned(stamps: np.ndarray, unit: str | None, placing: Placing) -> tuple[Grid, np.ndarray]:
    """Give each stamp the nearest multiple of the step."""
    step, step_unit = placing.step()
    option = placing.option("resample")
    if step_unit is not None:
        if unit not in SECONDS_IN:
            raise ValueError(f"the stamps have no known unit; give {option} as a bare number")
        step = float(f"{step * SECONDS_IN[step_unit] / SECONDS_IN[unit]:.13g}")
    is_dated = stamps.dtype.kind in "mM"
    tick = np.timedelta64(1, np.datetime_data(stamps.dtype)[0]) if is_dated else None  # type: ignore[call-overload]
    width = step if tick is None else step / (tick / np.timedelta64(1, "s"))
    placing.check_size("the resampled table", (int(np.ptp(stamps.astype(float)) / width) + 1,))
    if is_dated or (stamps.dtype.kind == "i" and step % 1 == 0):
        ticks, whole = stamps.astype(np.int64), round(width)
        if tick is not None and (not whole or whole % _last_digit(ticks, tick)):
            raise ValueError(
                f"the stamps have too few digits for this step; {option} more coarsely"
            )
        bins = (ticks + whole // 2) // whole
        used = np.unique(bins)
        centres = (used * whole).astype(stamps.dtype)
    else:
        bins = np.floor(stamps / step + 0.5).astype(np.int64)
        used = np.unique(bins)
        centres = np.round(used * step, len(f"{step:.13f}".rstrip("0").partition(".")[2]) or 13)
    return Grid(centres, used - used[0], step), bins - used[0]


def _last_digit(ticks: np.ndarray, tick: np.timedelta64) -> int:
    """Return the ticks in the longest of a day, a minute and so on that divides every stamp."""
    common = int(np.gcd.reduce(ticks))
    lengths = (int(np.timedelta64(1, unit) / tick) for unit in ("D", "m", "s", "ms"))
    return next((length for length in lengths if length and common % length == 0), 1)
