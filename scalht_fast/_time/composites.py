"""Composites of so many days that start again each year or month, as satellite products do."""

from typing import NamedTuple

import numpy as np

_FEWEST = 8  # Fewer dates may fit such a cycle by chance.
# The days in the shortest year and month, and in the mean one.
_LENGTHS = {"Y": (365, 365.25), "M": (28, 365.25 / 12)}


class Cycle(NamedTuple):
    period: str  # NumPy's unit for the year or the month
    first: int  # days into it
    step: int  # days

    @classmethod
    def of(cls, dates: np.ndarray) -> "Cycle | None":
        """Return the cycle on which these dates lie, if there is one."""
        if len(dates) < _FEWEST or not share_time_of_day(dates[:3]) or not share_time_of_day(dates):
            return None
        for period, (shortest, _) in _LENGTHS.items():
            into = _days_into(dates, period)
            step = int(np.gcd.reduce(into - into.min()))
            if step > 1 and into.max() < shortest:
                cycle = cls(period, int(into.min() % step), step)
                if np.mean(np.diff(cycle.numbers(dates)) == 1) >= 0.25:  # as for any clock
                    return cycle
        return None

    @property
    def count_in_period(self) -> int:
        return -(-(_LENGTHS[self.period][0] - self.first) // self.step)

    @property
    def seconds(self) -> float:
        """The mean step."""
        return 86400 * _LENGTHS[self.period][1] / self.count_in_period

    def numbers(self, dates: np.ndarray) -> np.ndarray:
        """Return each composite's number, counted from 1970."""
        periods = dates.astype(f"M8[{self.period}]").astype(np.int64)
        return periods * self.count_in_period + _days_into(dates, self.period) // self.step

    def days(self, numbers: np.ndarray) -> np.ndarray:
        """Undo `numbers`."""
        periods, within = np.divmod(numbers, self.count_in_period)
        starts = periods.astype(f"M8[{self.period}]").astype("M8[D]")
        return starts + (self.first + within * self.step).astype("m8[D]")


def _days_into(dates: np.ndarray, period: str) -> np.ndarray:
    return (dates.astype("M8[D]") - dates.astype(f"M8[{period}]")).astype(np.int64)


def share_time_of_day(stamps: np.ndarray) -> bool:
    """Tell whether dates are whole days apart, so that clock changes must not count."""
    time_of_day = stamps - stamps.astype("M8[D]")
    return bool((time_of_day == time_of_day[0]).all())
