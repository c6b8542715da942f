"""Put the rows of a table on a regular grid of time, whatever their order."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import BadTime, OffGrid, Repeated
from .._time.durations import Rate
from .._time.grid import Grid, Place, find_grid
from .._time.names import SECONDS_IN, in_seconds, unix_unit
from .long_tables import Groups
from .policy import Policy

# Day counts for the years 1954 to 2119, as Excel and MATLAB store dates.
_SERIAL_DAYS = ((20_000, 80_000), (713_960, 773_960))
_LOGGING_STEPS = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 240, 480))]
)


@dataclass(frozen=True)
class Stamps:
    """One way to read a table's time."""

    values: np.ndarray
    spell: Callable[[np.ndarray], list[Any]] = lambda stamps: [stamps]  # for each time column
    unit: str | None = None  # of numbers
    naive: bool = False  # whether they are dates without a time zone
    day_first: bool = False
    offsets: Callable[[np.ndarray], np.ndarray | None] = lambda stamps: None  # of local from UTC


@dataclass(frozen=True, eq=False)
class Timeline:
    grid: Grid
    places: np.ndarray  # the grid position of each row of the table, or -1 for an event
    newest_first: bool
    step: float
    unit: str | None  # of the step; None if the table does not say
    resampled: bool
    is_counter: bool = False  # The stamps number the samples, and the file states their rate.
    repeats: str | None = None  # how rows in one place are joined; None if no two are
    disorder: str | None = None  # names the first row that is out of order
    # The rows that have no measurement and lie off the grid, with the positions before each.
    events: dict[int, int] = field(default_factory=dict)

    @property
    def rate(self) -> Rate:
        return Rate(1 / self.step, self.unit)

    @property
    def keeps_rows(self) -> bool:
        """Whether the rows are the grid's, as they stand."""
        is_moved = self.newest_first or self.resampled or self.repeats or self.disorder
        return not (is_moved or self.events) and len(self.places) == self.grid.size

    def spread(self, values: np.ndarray, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return these rows of the values, along their last axis, on the grid, with NaN between."""
        if self.keeps_rows and isinstance(rows, slice):
            return values
        places, values = self.places[rows], values[..., rows]
        if self.events:
            places, values = places[places >= 0], values[..., places >= 0]
        whole = np.full((*values.shape[:-1], self.grid.size), np.nan, values.dtype)
        if self.repeats is None:
            whole[..., places] = values
            return whole
        for channel in np.ndindex(values.shape[:-1]):
            seen, into = ~np.isnan(values[channel]), whole[channel]
            at, samples = places[seen], values[channel][seen]
            if self.repeats == "mean":
                sums = np.zeros(len(into), np.result_type(into, float))
                np.add.at(sums, at, samples)
                into[at] = sums[at] / np.bincount(at)[at]
            else:
                into[at[self._chosen_last]] = samples[self._chosen_last]
        return whole

    @property
    def _chosen_last(self) -> slice:
        """The order of rows in which the chosen one of each place is the last to be assigned."""
        return slice(None, None, 1 if self.repeats == "last" else -1)

    def sources(self, groups: Groups | None) -> np.ndarray:
        """Return for each group and grid position the row whose labels it takes, or -1."""
        sources = np.full((1 if groups is None else len(groups.names), self.grid.size), -1)
        rows = np.flatnonzero(self.places >= 0)[self._chosen_last]
        sources[0 if groups is None else groups.of_row[rows], self.places[rows]] = rows
        return sources

    def all_stamps(self) -> np.ndarray:
        return self.grid.stamps_at(np.arange(self.grid.size))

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
    readings: list[Stamps], name: str, place: Place, policy: Policy, groups: Groups | None = None
) -> tuple[Stamps, Timeline]:
    """Return the likeliest of the readings, and its timeline. `name` is that of their column."""
    placed, errors = [], []
    for stamps in readings:
        try:
            placed.append((stamps, _timeline(stamps, name, place, policy, groups)))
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
        fix = policy.remedy("day first")
        raise ValueError(f"the date at {place(0)} could have the day or the month first; {fix}")
    return placed[0]


def around_events(
    stamps: Stamps, is_empty: np.ndarray, name: str, place: Place, policy: Policy
) -> Timeline | None:
    """Return the timeline whose grid the rows with a measurement set, if they set one.

    The empty rows that lie on it are gaps, and the others events, such as a logger's own.
    """
    values, measured = stamps.values, np.flatnonzero(~is_empty)

    def of_rows(rows: np.ndarray) -> Timeline:
        some = replace(stamps, values=values[rows])
        return _timeline(some, name, lambda row: place(int(rows[row])), policy, None)

    if not 2 <= len(measured) < len(values) or not np.isfinite(values).all():
        return None
    try:
        grid = of_rows(measured).grid
        known = grid.stamps_at(np.arange(grid.size + len(values) - len(measured)))
        lost = np.flatnonzero(np.isin(values, known) & ~np.isin(values, values[measured]))
        rows = np.union1d(measured, lost[np.unique(values[lost], return_index=True)[1]])
        timeline = of_rows(rows)
    except OffGrid:
        return None
    places = np.full(len(values), -1)
    places[rows] = timeline.places
    events = np.flatnonzero(places < 0)
    before = timeline.all_stamps().searchsorted(values[events], "right").tolist()
    return replace(timeline, places=places, events=dict(zip(events.tolist(), before, strict=True)))


def _timeline(
    reading: Stamps, name: str, place: Place, policy: Policy, groups: Groups | None
) -> Timeline:
    stamps, unit, repeats = reading.values, reading.unit, policy.repeats
    if (absent := np.flatnonzero(~np.isfinite(stamps))).size:
        raise BadTime(f"there is no time stamp at {place(int(absent[0]))}")
    newest_first, stray, stalls = _direction(stamps, groups)
    if policy.resample is not None:
        grid, places = _binned(stamps, _unit_of(stamps, unit, name, None), policy)
        repeats = repeats or "mean"
    elif groups is None and stray is None and not stalls:
        rows = range(len(stamps))[:: -1 if newest_first else 1]
        grid = find_grid(stamps[:: rows.step], lambda number: place(rows[number]))
        places, repeats = grid.positions[:: rows.step], None
    else:
        distinct, firsts, order = np.unique(stamps, return_index=True, return_inverse=True)
        repeats = _settled_repeats(order, place, repeats, groups)
        grid = find_grid(distinct, lambda number: place(int(firsts[number])))
        places = grid.positions[order]
    step, unit = grid.step, "month" if grid.monthly else _unit_of(stamps, unit, name, grid.step)
    if stamps.dtype.kind not in "mM":
        step, unit = in_seconds(step, unit)
    disorder, resampled = None if stray is None else place(stray), policy.resample is not None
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


def _binned(stamps: np.ndarray, unit: str | None, policy: Policy) -> tuple[Grid, np.ndarray]:
    """Give each stamp the nearest multiple of the step."""
    step, step_unit = policy.step()
    if step_unit is not None:
        if unit not in SECONDS_IN:
            raise ValueError(
                "the stamps have no known unit; give the step to resample as a bare number"
            )
        step = float(f"{step * SECONDS_IN[step_unit] / SECONDS_IN[unit]:.13g}")
    is_dated = stamps.dtype.kind in "mM"
    tick = np.timedelta64(1, np.datetime_data(stamps.dtype)[0]) if is_dated else None  # type: ignore[call-overload]
    width = step if tick is None else step / (tick / np.timedelta64(1, "s"))
    policy.check_size("the resampled table", (int(np.ptp(stamps.astype(float)) / width) + 1,))
    if is_dated or (stamps.dtype.kind in "iu" and step % 1 == 0):
        ticks, whole = stamps.astype(np.int64), round(width)
        if tick is not None and (not whole or whole % _last_digit(ticks, tick)):
            raise ValueError("the stamps have too few digits for this step; resample more coarsely")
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
