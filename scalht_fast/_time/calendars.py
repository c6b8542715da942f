"""Dates in the calendars of the CF conventions, such as noleap and 360_day, through cftime."""

from datetime import timedelta
from typing import Any

import numpy as np

from .months import SHORTEST_STEP, Months, are_monthly, offsets_into


def month_numbers(dates: Any) -> np.ndarray | None:
    """Return the month of each of cftime's dates, from the year 0, or None if not monthly."""
    if len(dates) < 2 or timedelta(0) < abs(dates[1] - dates[0]) < SHORTEST_STEP.item():
        return None
    rising = np.unique(np.asarray(dates))
    spacings = np.diff(rising).astype("m8[us]")
    if not spacings.size or not are_monthly(*_split(rising), spacings):
        return None
    return np.array([_number(date) for date in dates])


def dates_in_months(numbers: Any, known: Any) -> list[Any]:
    """Return a date in each of these months: the known one, or one placed like those."""
    starts = [_start(int(number), known[0]) for number in numbers]
    offsets = offsets_into(_months(starts), *_split(known)).astype("m8[us]").tolist()
    given = {_number(date): date for date in known}
    return [given.get(_number(at), at + offset) for at, offset in zip(starts, offsets, strict=True)]


def _number(date: Any) -> int:
    return 12 * date.year + date.month - 1


def _start(number: int, like: Any) -> Any:
    midnight = dict.fromkeys(("hour", "minute", "second", "microsecond"), 0)
    return like.replace(year=number // 12, month=number % 12 + 1, day=1, **midnight)


def _months(starts: Any) -> Months:
    return Months(*np.array([(_number(at), at.daysinmonth, at.dayofwk) for at in starts]).T)


def _split(dates: Any) -> tuple[Months, np.ndarray]:
    """Return the dates' months, and their offsets into them."""
    starts = [_start(_number(date), date) for date in dates]
    return _months(starts), (np.asarray(dates) - np.asarray(starts)).astype("m8[us]")
