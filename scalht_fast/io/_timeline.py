"""Put the stamps of a file's rows on a regular grid."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from .._inputs import doubts
from .._inputs.time_grid import Grid, Place, find_grid
from .._inputs.time_names import SECONDS_IN, in_seconds, unix_unit
from ._options import Options
from ._recording import count_of
from ._settings import StatedStep

# Day counts for the years 1954 to 2119, as Excel and MATLAB store dates.
_SERIAL_DAYS = ((20_000, 80_000), (713_960, 773_960))
_LOGGING_STEPS = np.array(
    [1, 2, 5, 10, 15, 20, 30, *(60 * n for n in (1, 2, 5, 10, 15, 20, 30, 60, 120, 240, 480))]
)


@dataclass(frozen=True, eq=False)
class Timeline:
    grid: Grid
    places: np.ndarray  # the grid position of each row of the file
    newest_first: bool
    step: float
    unit: str | None  # of the step; None if the file does not say
    resampled: bool
    is_counter: bool = False  # The stamps number the samples, and the file states their rate.

    @property
    def is_steady(self) -> bool:
        """Whether most stamps follow at one step, on an even grid, as no signal's values do."""
        is_even = (self.grid.wander or 0) < 0.5 and len(self.places) > 50 * bool(self.grid.wander)
        return is_even and np.mean(np.diff(self.grid.positions) == 1) > 0.6

    def spread(self, values: np.ndarray, into: np.ndarray, rows: np.ndarray | slice) -> None:
        """Put the values of these rows in their places in `into`, and NaN in the others."""
        places = self.places[rows]
        if len(places) == len(into) and not self.resampled and (places[1:] > places[:-1]).all():
            into[:] = values[rows]
            return
        into[:] = np.nan
        if not self.resampled:
            into[places] = values[rows]
            return
        seen = ~np.isnan(values[rows])
        sums = np.zeros_like(into)
        np.add.at(sums, places[seen], values[rows][seen])
        counts = np.bincount(places[seen], minlength=len(into))
        np.divide(sums, counts, out=into, where=counts > 0)

    def all_stamps(self) -> np.ndarray:
        return self.grid.stamps_at(np.arange(self.grid.size))

    def describe(self, source: str) -> str:
        absent = self.grid.size - len(self.grid.positions)
        return (
            f"time from {source}, {'resampled to ' * self.resampled}"
            + describe_step(self.step, self.unit)
            + ", newest first" * self.newest_first
            + f", {count_of(absent, 'stamp')} missing" * (absent > 0)
        )

    def notes(self, naive: bool) -> list[str]:
        """`naive` dates have no time zone."""
        notes = doubts.describe_wander(self.grid)
        if naive and (stamp := doubts.skipped_hour(self.grid)) is not None:
            notes.append(
                f"the hour after {stamp} is read as a gap, but clocks were put forward then; for "
                "local time pass --timezone, as in Europe/Berlin, and otherwise --timezone UTC"
            )
        return notes

    def may_be_a_channel(self, has_name: bool) -> bool:
        """Tell whether numbers that were taken for the time start unlike a clock."""
        grid = self.grid
        if (self.unit is not None and not self.newest_first) or self.is_counter:
            return False
        if not self.newest_first and -0.1 * grid.step <= grid.stamps[0] <= 1.1 * grid.step:
            is_mostly_there = len(grid.stamps) >= 0.9 * grid.size
            return not (is_mostly_there or grid.stamps.dtype.kind == "f" or has_name)
        return True


def sampling(
    timeline: Timeline | None, stated: StatedStep | None, may_count: bool
) -> tuple[tuple[float | None, str | None, str | None], Timeline | None]:
    """Return the step, its unit and the setting that gave it, and the timeline in that light.

    Stamps that `may_count` are not named as times, so they may be the samples' numbers.
    """
    if timeline is None:
        return stated or (None, None, None), None
    if stated is not None and timeline.unit is None:
        if may_count and timeline.step == 1 and stated.step != 1:
            return stated, replace(timeline, is_counter=True)
        for seconds in (SECONDS_IN[unit] for unit in ("s", "ms", "us", "ns")):
            if stated.unit and math.isclose(timeline.step * seconds, stated.step, rel_tol=0.02):
                timeline = replace(timeline, step=timeline.step * seconds, unit="s")
                break
    return (timeline.step, timeline.unit, None), timeline


def describe_step(step: float, unit: str | None) -> str:
    plural = "s" * (unit not in (None, "s"))
    return f"step {step:.6g} {unit or ''}{plural}".strip()


def place_stamps(
    stamps: np.ndarray, unit: str | None, name: str, place: Place, options: Options, shared: bool
) -> Timeline:
    """`unit` is what the file says the stamps count. A `shared` stamp serves several rows."""
    if (absent := np.flatnonzero(~np.isfinite(stamps))).size:
        raise ValueError(f"there is no time stamp at {place(int(absent[0]))}")
    falls, rises = (
        np.count_nonzero(side) for side in (stamps[1:] < stamps[:-1], stamps[1:] > stamps[:-1])
    )
    newest_first = bool(falls > rises)
    if options.resample is not None:
        grid, places = _binned(stamps, _unit_of(stamps, unit, name, None), options)
    elif shared:
        distinct, rows, order = np.unique(stamps, return_index=True, return_inverse=True)
        grid = find_grid(distinct, lambda number: place(int(rows[number])))
        places = grid.positions[order]
    elif newest_first:
        grid = find_grid(stamps[::-1], lambda row: place(len(stamps) - 1 - row))
        places = grid.positions[::-1]
    else:
        grid = find_grid(stamps, place)
        places = grid.positions
    step, unit = grid.step, "month" if grid.monthly else _unit_of(stamps, unit, name, grid.step)
    if stamps.dtype.kind not in "mM":
        step, unit = in_seconds(step, unit)
    return Timeline(grid, places, newest_first, step, unit, options.resample is not None)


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


def _binned(stamps: np.ndarray, unit: str | None, options: Options) -> tuple[Grid, np.ndarray]:
    """Give each stamp the nearest multiple of the step."""
    step, step_unit = options.resampling_step()
    if step_unit is not None:
        if unit not in SECONDS_IN:
            raise ValueError("the stamps have no known unit; give --resample as a bare number")
        step = float(f"{step * SECONDS_IN[step_unit] / SECONDS_IN[unit]:.13g}")
    is_dated = stamps.dtype.kind in "mM"
    tick = np.timedelta64(1, np.datetime_data(stamps.dtype)[0]) if is_dated else None  # type: ignore[call-overload]
    width = step if tick is None else step / (tick / np.timedelta64(1, "s"))
    options.check_size("the resampled table", (int(np.ptp(stamps.astype(float)) / width) + 1,))
    if is_dated or (stamps.dtype.kind == "i" and step % 1 == 0):
        ticks, whole = stamps.astype(np.int64), round(width)
        if tick is not None and (not whole or whole % _last_digit(ticks, tick)):
            raise ValueError(
                "the stamps have too few digits for this step; --resample more coarsely"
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
