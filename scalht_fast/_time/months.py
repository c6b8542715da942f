"""Monthly stamps in any calendar: whether they are, and where in a new month one belongs."""

from typing import NamedTuple

import numpy as np

DAY = np.timedelta64(1, "D")
SHORTEST_STEP = 25 * DAY  # from one month's stamp to the next: a weekend may shorten February


class Months(NamedTuple):
    """Months of some calendar."""

    numbers: np.ndarray  # counted from any one of them
    lengths: np.ndarray  # in days
    weekdays: np.ndarray  # of their first days; Monday is 0

    @classmethod
    def of(cls, dates: np.ndarray) -> "Months":
        """Return the months of NumPy's dates."""
        months = dates.astype("M8[M]")
        numbers = months.astype(np.int64)
        first, after = (
            n.astype("M8[M]").astype("M8[D]").astype(int) for n in (numbers, numbers + 1)
        )
        return cls(numbers, after - first, (first + 3) % 7)


def are_monthly(months: Months, offsets: np.ndarray, spacings: np.ndarray) -> bool:
    """Tell whether rising stamps, at these offsets into their months, step by the calendar."""
    if spacings.min() < SHORTEST_STEP or not np.diff(months.numbers).all():
        return False
    spread = min(np.ptp(offsets), np.ptp(offsets - months.lengths * DAY))
    # Business days and mid-months stay within a week, but so do a few steps of exactly 30 days.
    return not spread or bool(spread < 7 * DAY and (spacings % spacings.min()).any())


def offsets_into(wanted: Months, known: Months, offsets: np.ndarray) -> np.ndarray:
    """Return an offset into each wanted month, by the habit that explains most known offsets."""
    usual = np.argsort(offsets)[len(offsets) // 2]
    day, weekday = offsets[usual] // DAY, (known.weekdays[usual] + offsets[usual] // DAY) % 7
    clock = offsets[usual] - day * DAY

    def habits(months: Months) -> list[np.ndarray]:
        last, first_weekday = months.lengths - 1, months.weekdays
        days = [
            last,
            np.minimum(day, last),
            last - np.maximum((first_weekday + last) % 7 - 4, 0),  # the last business day
            np.where(first_weekday > 4, 7 - first_weekday, 0),  # the first
            min(day // 7, 3) * 7 + (weekday - first_weekday) % 7,  # as in "the third Friday"
            last - (first_weekday + last - weekday) % 7,  # as in "the last Friday"
        ]
        return [*(each * DAY + clock for each in days), months.lengths * np.timedelta64(12, "h")]

    misses = [np.abs(habit - offsets).sum() for habit in habits(known)]
    return habits(wanted)[misses.index(min(misses))]
