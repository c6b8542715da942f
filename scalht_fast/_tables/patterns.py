"""Signs that a column is no signal, or that a clock is not what it seems."""

import re
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from .._time.grid import Grid

# Fewer samples than this may rise steadily, or take only two values, by chance.
FEWEST_FOR_A_PATTERN = 10
# One place for each of the common rules of summer time.
_ZONES = (
    *("America/New_York", "Europe/Berlin", "Europe/London", "Europe/Helsinki"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago", "Asia/Jerusalem"),
)
_CLOCK_OR_YEAR = re.compile(r"\d[:h]\d\d|(?<!\d)(?:19|20)\d\d(?!\d)")
_HOUR = np.timedelta64(1, "h")


def only_rises(values: np.ndarray) -> bool:
    """Tell whether a channel rises from each sample to the next, as time does."""
    if (np.diff(values[:FEWEST_FOR_A_PATTERN].real) <= 0).any():
        return False
    seen = values.real[~np.isnan(values)]
    return len(seen) >= FEWEST_FOR_A_PATTERN and bool((np.diff(seen) > 0).all())


def rising_channels(channels: np.ndarray) -> list[int]:
    """Return the channels that look like time. If most do, it is the signal that rises."""
    may_rise = ~(np.diff(channels[:, :FEWEST_FOR_A_PATTERN].real) <= 0).any(axis=1)
    rising = [int(row) for row in np.flatnonzero(may_rise) if only_rises(channels[row])]
    return rising if len(rising) <= min(2, len(channels) / 2) else []


def is_flag(values: np.ndarray) -> bool:
    """Tell whether a channel holds both 0 and 1, and nothing else."""
    zeros, ones = np.count_nonzero(values == 0), np.count_nonzero(values == 1)
    is_binary = zeros + ones == np.count_nonzero(~np.isnan(values))
    return bool(is_binary and zeros and ones and zeros + ones >= FEWEST_FOR_A_PATTERN)


def flag_channels(channels: np.ndarray) -> list[int]:
    """Return the 0/1 channels. If all are, they are the signal."""
    start = channels[:, :FEWEST_FOR_A_PATTERN]
    may_be = ((start == 0) | (start == 1) | np.isnan(start)).all(axis=1)
    flags = [int(row) for row in np.flatnonzero(may_be) if is_flag(channels[row])]
    return flags if len(flags) < len(channels) else []


def may_be_times(labels: list[str]) -> bool:
    """Tell whether some labels may be times in a format that is not known."""
    return len(set(labels)) > 2 and all(map(_CLOCK_OR_YEAR.search, labels))


def skipped_hour(grid: Grid) -> np.datetime64 | None:
    """Return the stamp after which a gap of an hour falls where clocks were put forward."""
    if grid.stamps.dtype.kind != "M" or grid.monthly or grid.step > 3600.5:
        return None
    for row in np.flatnonzero(np.diff(grid.positions) == round(3600 / grid.step) + 1):
        hour = (grid.stamps[row + 1] - _HOUR).astype("M8[h]").item()
        if isinstance(hour, datetime) and hour.hour < 4 and _is_skipped(hour):
            return grid.stamps[row].astype("M8[s]")
    return None


def _is_skipped(hour: datetime) -> bool:
    for name in _ZONES:
        try:
            moment = (hour + timedelta(minutes=30)).replace(tzinfo=ZoneInfo(name))
        except ZoneInfoNotFoundError:
            continue
        if moment.replace(fold=1).timestamp() < moment.timestamp():
            return True
    return False
