"""Lengths of time, such as "2h" or a timedelta, as numbers of samples."""

import math
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np

from .names import SECONDS_IN, split_duration

Duration = str | timedelta | np.timedelta64

_YEAR = 365.25 * SECONDS_IN["day"]
_SECONDS_IN = SECONDS_IN | {"year": _YEAR, "month": _YEAR / 12}
# For text: each unit's symbol and name, and the least number of it that reads well.
_SYMBOLS = [
    *[("yr", "year", 2), ("months", "month", 0), ("d", "day", 2), ("h", "hour", 2)],
    *[("min", "minute", 2), ("s", "s", 1), ("ms", "ms", 1), ("us", "us", 1), ("ns", "ns", 0)],
]
# A rate comes from rounded stamps, so a whole number of samples is met only this closely.
_RATE_ERROR = 1e-4


class Rate(NamedTuple):
    """Samples per unit of time. Either may be unknown."""

    samples: float | None = None
    unit: str | None = None

    def gap(self, length: Any, option: str) -> Any:
        """Return the whole samples within a duration. A number is returned as it is."""
        if not isinstance(length, Duration):
            return length
        samples = self.in_samples(length, option)
        return math.floor(samples + min(samples * _RATE_ERROR, 0.5))

    def in_samples(self, length: Any, option: str) -> Any:
        """Return a duration in samples. A number is returned as it is."""
        if not isinstance(length, Duration):
            return length
        number, unit = number_and_unit(length, option)
        if unit is None:
            raise TypeError(f"{option} must be a number, or have a unit; got {length!r}")
        if self.samples is None or self.unit is None:
            raise ValueError(
                f"{option} {length} needs the rate in a known unit; give the data dates or "
                "durations as its time, or a file its --sample-rate, or give a number of samples"
            )
        samples = number * (_SECONDS_IN[unit] / _SECONDS_IN[self.unit]) * self.samples
        return float(f"{samples:.12g}")  # A day of hours is 24, not a last digit less.

    def options(self, max_gap: Any, periods: Any) -> dict[str, Any]:
        """Return these two arguments of `complete` in samples."""
        if periods is not None:
            periods = (
                periods if np.iterable(periods) and not isinstance(periods, str) else [periods]
            )
            periods = [self.in_samples(each, "periods") for each in periods]
        return {"max_gap": self.gap(max_gap, "max_gap"), "periods": periods}


def seconds_in(unit: str | None) -> float | None:
    """Return the length of a unit, such as "hour" or "month"; None if it is no unit of time."""
    return _SECONDS_IN.get(unit or "")


def duration_text(seconds: float, monthly: bool = False) -> str:
    """Return a time to four digits, in a unit that suits it. Only a `monthly` record has months."""
    numbers = (
        (float(f"{seconds / _SECONDS_IN[unit]:.4g}"), symbol, least)
        for symbol, unit, least in _SYMBOLS
        if monthly or unit != "month"
    )
    return next(f"{number:g} {symbol}" for number, symbol, least in numbers if number >= least)


def number_and_unit(length: Duration, option: str) -> tuple[float, str | None]:
    """Return a duration's number and its unit, which is None for text without one."""
    found: tuple[float, str | None] | None
    if isinstance(length, str):
        found = split_duration(length)
    elif isinstance(length, timedelta):
        found = length / timedelta(seconds=1), "s"
    elif np.datetime_data(length.dtype)[0] in "YM":
        found = float(length / np.timedelta64(1, "M")), "month"
    else:
        found = float(length / np.timedelta64(1, "s")), "s"
    if found is None or not found[0] >= 0:
        raise ValueError(
            f"{option} takes a number of samples, or a time such as 20ms, 15min or 12.42h, "
            f"not {length!r}"
        )
    return found
