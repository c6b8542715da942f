"""Place time stamps on a regular grid, from which some rows may be missing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._errors import OffGrid
from .composites import Cycle
from .months import SHORTEST_STEP, Months, are_monthly, offsets_into

# A stamp may miss its grid point by this share of a step, besides its rounding.
JITTER = 0.02
# A free-running clock may miss its step by this share of it, in root mean square. At three and
# a half times that, the nearest grid point is no longer beyond doubt.
LOOSE_JITTER = 0.1
# The share by which its rate may change within a record. More is another setting, not drift.
MAX_DRIFT = 0.08
# A grid this much longer than the table comes from a mistyped stamp, not from drop-outs.
MAX_GROWTH = 100

Place = Callable[[int], str]


@dataclass(frozen=True, eq=False)
class Grid:
    """Where each stamp lies on its grid.

    `step` is in the stamps' own unit for numbers and in seconds for dates and durations,
    or in calendar months where `monthly` is set. For a clock that jitters or drifts,
    `wander` is the most steps by which a stamp misses the even grid. Composites that start again
    each year or month have a `cycle`, and their mean step.
    """

    stamps: np.ndarray
    positions: np.ndarray
    step: float
    monthly: bool = False
    wander: float | None = None
    cycle: Cycle | None = None

    @property
    def size(self) -> int:
        return int(self.positions[-1]) + 1

    def row_before(self, positions: np.ndarray) -> np.ndarray:
        """Return the number of the last stamp at or before each grid position."""
        return np.searchsorted(self.positions, positions, side="right") - 1

    def stamps_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the stamps of grid positions: the original ones where they exist."""
        rows = self.row_before(positions)
        before = self.stamps[rows]
        ahead = (positions - self.positions[rows]) * self.step
        if self.monthly:
            months = before.astype("M8[M]") + np.rint(ahead).astype("m8[M]")
            new = months + offsets_into(Months.of(months), *_in_months(self.stamps))
            return np.where(ahead > 0, new.astype(before.dtype), before)
        if self.cycle is not None:
            first = self.cycle.numbers(self.stamps[:1])
            days = self.cycle.days(first + positions)
            return before + (days - before.astype("M8[D]"))
        if before.dtype.kind == "f":
            return (before + ahead).astype(before.dtype)
        if before.dtype.kind in "mM":
            tick = np.array(1, f"m8[{np.datetime_data(before.dtype)[0]}]")
            ahead = ahead / (tick / np.timedelta64(1, "s"))
        return before + np.rint(ahead).astype(np.int64)


def find_grid(stamps: np.ndarray, place: Place) -> Grid:
    """Fit a grid to rising numbers, durations or dates; `place(i)` names stamp i in errors."""
    if stamps.dtype.kind in "iu":
        stamps = stamps.astype(np.int64)
    if len(stamps) < 2:
        return Grid(stamps, np.arange(len(stamps)), 1.0)
    monthly = stamps.dtype.kind == "M" and _is_monthly(stamps)
    times = stamps.astype("M8[M]").astype(np.int64) if monthly else stamps
    elapsed = times - times[0]
    elapsed = elapsed / np.timedelta64(1, "s") if times.dtype.kind in "mM" else elapsed
    elapsed = elapsed.astype(np.float64, copy=False)
    ends = (times if times.dtype.kind == "f" else elapsed)[[0, -1]]
    noise = 2 * float(np.spacing(np.abs(ends).max()))

    counts_samples = times.dtype.kind == "i" and np.diff(elapsed).min() == 1
    fit = (elapsed, 1.0) if counts_samples else _fit(elapsed, noise)
    if fit is None and stamps.dtype.kind == "M" and (cycle := Cycle.of(stamps)):
        numbers = cycle.numbers(stamps)
        return Grid(stamps, numbers - numbers[0], cycle.seconds, cycle=cycle)
    if fit is None and not monthly:
        written = times.astype(np.float64) if times.dtype.kind == "f" else elapsed
        fit = _rounded_fit(elapsed, noise, _resolution(written, noise))
    wander = None
    if fit is None and not monthly and (fit := _loose_fit(elapsed)) is not None:
        wander = _even_grid(fit[0], elapsed)[1] / fit[1]
    if fit is None:
        raise OffGrid(_describe_unevenness(elapsed, place))
    positions, step = fit
    if positions[-1] > MAX_GROWTH * max(len(stamps), 100):
        row = int(np.argmax(np.diff(positions))) + 1
        raise OffGrid(
            f"time jumps by {positions[row] - positions[row - 1]:,.0f} steps at {place(row)}, "
            f"in a record of {len(stamps):,} rows; correct that stamp or split the record there"
        )
    return Grid(stamps, positions.astype(np.int64), step, monthly, wander)


def _in_months(stamps: np.ndarray) -> tuple[Months, np.ndarray]:
    """Return the dates' months, and their offsets into them."""
    return Months.of(stamps), _in_days_or_finer(stamps) - stamps.astype("M8[M]")


def _in_days_or_finer(stamps: np.ndarray) -> np.ndarray:
    return stamps.astype(np.result_type(stamps.dtype, "M8[D]"), copy=False)


def _is_monthly(stamps: np.ndarray) -> bool:
    stamps = _in_days_or_finer(stamps)
    return stamps[1] - stamps[0] >= SHORTEST_STEP and are_monthly(
        *_in_months(stamps), np.diff(stamps)
    )


def _typical(spacings: np.ndarray) -> float:
    return float(np.quantile(spacings, 0.5, method="lower"))


def _rests_on_strays(positions: np.ndarray) -> bool:
    """Tell whether only a few stamps between the others call for a grid this fine."""
    strides = np.diff(positions)
    if 2 * np.count_nonzero(strides == 1) > len(strides):
        return False
    typical = _typical(strides)
    strays = int(np.count_nonzero(strides % typical))
    return typical > 1 and len(strides) >= 5 and strays <= max(2, 0.1 * len(strides))


def _rounded_fit(
    elapsed: np.ndarray, noise: float, resolution: float
) -> tuple[np.ndarray, float] | None:
    fit = _fit(elapsed, noise + resolution)
    if fit is None:
        return None
    positions, step = fit
    ticks = step / resolution
    # Coarse rounding could explain away one real slip of the clock, so it has to recur.
    slips = abs(ticks - round(ticks)) * positions[-1]
    return fit if ticks >= 20 or (ticks > 1.5 and slips >= 3) else None


def _exact_fit(elapsed: np.ndarray, slack: float) -> tuple[np.ndarray, float] | None:
    """Most stamps are whole multiples of their shortest spacing, which is quick to check."""
    step = float(np.diff(elapsed).min())
    if slack > 1e-6 * step:
        return None
    positions = elapsed / step
    np.rint(positions, out=positions)
    step = elapsed[-1] / positions[-1]
    misses = positions * step
    misses -= elapsed
    return (positions, float(f"{step:.13g}")) if np.ptp(misses) <= 2 * slack else None


def _fit(elapsed: np.ndarray, slack: float) -> tuple[np.ndarray, float] | None:
    """Return positions and a step that put every stamp within `slack` of the grid."""
    if (exact := _exact_fit(elapsed, slack)) is not None:
        return None if _rests_on_strays(exact[0]) else exact
    spacings = np.diff(elapsed)
    step = spacings[spacings <= spacings.min() * (1 + 5 * JITTER) + slack].mean()
    # Each pass sharpens the step enough to count the rows in gaps twice as long.
    reach = 2.0
    while reach < 2 * spacings.max() / step:
        short = spacings[spacings < (reach + 0.5) * step]
        step = short.sum() / np.maximum(np.rint(short / step), 1).sum()
        reach *= 2
    positions = np.concatenate([[0], np.cumsum(np.maximum(np.rint(spacings / step), 1))])
    step, largest_miss = _even_grid(positions, elapsed)
    if largest_miss > max(slack, JITTER * step) or _rests_on_strays(positions):
        return None
    return positions, float(f"{step:.13g}")


def _even_grid(positions: np.ndarray, elapsed: np.ndarray) -> tuple[float, float]:
    """Return the step that fits best, and the most by which a stamp then misses its place."""
    centred = positions - positions.mean()
    step = float(centred @ elapsed / (centred @ centred))
    return step, float(np.abs(elapsed - elapsed.mean() - step * centred).max())


def _loose_fit(elapsed: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Count the steps from each stamp to the next, for a clock that keeps to no even grid."""
    spacings = np.diff(elapsed)
    if len(spacings) < 8:  # Too few to tell a clock's habits from a mistake.
        return None
    step = float(np.quantile(spacings, 0.1, method="lower"))
    for reach in (1, 1, 4):
        strides = np.maximum(np.rint(spacings / step), 1)
        step = spacings[strides <= reach].sum() / strides[strides <= reach].sum()
    strides = np.maximum(np.rint(spacings / step), 1)
    # A clock's errors add up across a gap.
    misses = np.sort(np.abs(spacings / step - strides) / np.sqrt(strides))
    # Jitter recurs. A lone slip is a mistyped stamp, or the joint between two records.
    is_lone_slip = misses[-1] > max(3 * JITTER, 4 * misses[-3])
    pieces = np.array_split(np.arange(len(spacings)), min(8, len(spacings) // 8))
    local_steps = [spacings[piece].sum() / strides[piece].sum() for piece in pieces]
    positions = np.concatenate([[0], np.cumsum(strides)])
    if (
        is_lone_slip
        or misses[-1] > 3.5 * LOOSE_JITTER
        or np.mean(misses**2) > LOOSE_JITTER**2
        or np.ptp(local_steps) > MAX_DRIFT * step
        or np.mean(strides == 1) < 0.25  # Any stamps lie near a grid that is fine enough.
    ):
        return None
    return positions, float(f"{_even_grid(positions, elapsed)[0]:.13g}")


def _resolution(times: np.ndarray, noise: float) -> float:
    """Return the last decimal place in use among the largest stamps."""
    # Writers that keep a fixed number of significant digits round the largest stamps most.
    sizes = np.sort(np.abs(times))
    decade = 10.0 ** np.floor(np.log10(sizes[-1]))
    largest = sizes[-max(8, int(np.count_nonzero(sizes >= decade))) :]
    for decimals in range(13):
        if np.abs(largest - np.round(largest, decimals)).max() <= noise:
            break
    return 10.0**-decimals


def _describe_unevenness(elapsed: np.ndarray, place: Place) -> str:
    spacings = np.diff(elapsed)
    typical = _typical(spacings)
    misses = np.abs(spacings / typical - np.maximum(np.rint(spacings / typical), 1))
    # Skip the small misses that rounding causes, and name the first of the large ones.
    row = int(np.argmax(misses >= 0.6 * misses.max()))
    return (
        f"time is unevenly spaced at {place(row + 1)}: it advances by {spacings[row]:.6g} where "
        f"the usual step is {typical:.6g}; put the samples on a regular grid (rows may be missing)"
    )
