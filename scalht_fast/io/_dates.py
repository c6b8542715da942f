"""Dates and clock times: read them, and spell new ones like their neighbours."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np

from .._inputs.time_grid import Place, share_time_of_day

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_NAME = rf"(?P<name>(?:{'|'.join(month[:3] for month in _MONTHS)})[a-z]*)\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ZONE = r"\s*(?:Z|UTC|GMT)?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_CLOCK = (
    rf"(?P<hour>\d{{1,3}}):(?P<minute>\d\d)(?::(?P<second>\d\d))?{_FRACTION}"
    rf"(?:\s*(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
_DAYS = (
    r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
    rf"(?P<left>\d\d?)[-/.](?P<right>\d\d?)[-/.]{_YEAR}",
    rf"(?P<day>\d\d?)\.?[-/ ]?{_NAME}[-/ ,]*{_YEAR}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
)
_COMPACT_MONTH = r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])"
_COMPACT_DAY = _COMPACT_MONTH + r"(?P<day>0[1-9]|[12]\d|3[01])"
_COMPACT_CLOCK = r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?"
_WRITTEN = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{day}(?:(?:T|_|,?\s+){_CLOCK})?" for day in _DAYS),
        rf"(?:(?P<days>\d+) days?,? )?{_CLOCK}",
        r"(?P<year>\d{4})-(?P<month>\d\d)",
        rf"{_NAME}[- ](?P<year>\d{{4}})",
        rf"{_COMPACT_DAY}[T_\s-]{_COMPACT_CLOCK}{_FRACTION}{_ZONE}",
    )
]
_DIGITS_ONLY = re.compile(rf"{_COMPACT_DAY}(?:{_COMPACT_CLOCK})?")
_EPOCH = datetime(1970, 1, 1)
_NANOSECONDS = 10**9


def _match(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    return next(filter(None, (pattern.fullmatch(cell) for pattern in _WRITTEN)), None)


def is_date(cell: str) -> bool:
    """Tell whether the cell is written as a date, a clock time or both."""
    return _match(cell) is not None


def is_clock_only(cell: str) -> bool:
    match = _match(cell)
    return match is not None and "year" not in match.groupdict()


def are_compact_dates(cells: Sequence[str]) -> bool:
    """Tell whether a column of integers reads as 20240131 or 20240131235959 throughout."""
    return all(_DIGITS_ONLY.fullmatch(cell.strip()) for cell in cells)


def has_open_order(cells: Sequence[str]) -> bool:
    """Tell whether the dates are like 01/02/2024, where either number may be the day."""
    return any(match and "left" in match.groupdict() for match in map(_match, cells[:2]))


class Dates:
    """A column of dates or clock times, as `stamps`."""

    def __init__(self, cells: Sequence[str], day_first: bool, place: Place) -> None:
        self._day_first = day_first
        local, offsets = [], []
        for row, cell in enumerate(cells):
            match = _match(cell) or _DIGITS_ONLY.fullmatch(cell.strip())
            try:
                if match is None:
                    raise ValueError("write it like 2024-01-31 23:59:59")
                local.append(self._nanoseconds(match.groupdict()))
            except ValueError as error:
                raise ValueError(f"cannot read the time at {place(row)}: {error}") from None
            offsets.append(_offset(match.groupdict()))
        # The longest cell shows every field that a new stamp may need.
        longest = max(range(len(cells)), key=lambda row: len(cells[row].strip()))
        self._model = cells[longest].strip()

        # Nanoseconds overflow outside the years 1678 to 2262, so use them only where needed.
        self._tick = 1 if any(moment % 1000 for moment in local) else 1000
        unit = "ns" if self._tick == 1 else "us"
        self.stamps = np.array([moment // self._tick for moment in local], f"M8[{unit}]")
        self._offset = 0
        if is_clock_only(self._model):
            self.stamps = self._unwrapped(self.stamps - np.datetime64(0, "s"))
        elif not (share_time_of_day(self.stamps) and len(set(local)) == len(local)):
            self.stamps = self.stamps - np.array(offsets, "m8[s]")
            self._offset = offsets[longest]

    def _nanoseconds(self, fields: dict[str, str | None]) -> int:
        hour, minute, second = (int(fields.get(key) or 0) for key in ("hour", "minute", "second"))
        if _is_minutes_and_seconds(fields):
            hour, minute, second = 0, hour, minute
        if half := fields.get("half"):
            hour = hour % 12 + 12 * (half.lower() == "p")
        if second > 59 or minute > 59 or ("year" in fields and hour > 24):
            raise ValueError("the clock time is out of range")
        seconds = ((self._days(fields) * 24 + hour) * 60 + minute) * 60 + second
        return seconds * _NANOSECONDS + int((fields.get("fraction") or "").ljust(9, "0")[:9])

    def _days(self, fields: dict[str, str | None]) -> int:
        if (written_year := fields.get("year")) is None:
            return int(fields.get("days") or 0)
        year = int(written_year)
        if len(written_year) == 2:
            year += 2000 if year < 69 else 1900
        day, month = fields.get("day"), fields.get("month")
        if "left" in fields:
            day, month = (fields["left"], fields["right"])[:: 1 if self._day_first else -1]
        if name := fields.get("name"):
            month = str([known[:3] for known in _MONTHS].index(name[:3].lower()) + 1)
        return (date(year, int(month or 1), int(day or 1)) - _EPOCH.date()).days

    def _unwrapped(self, clock: np.ndarray) -> np.ndarray:
        """Keep counting where a clock without a date starts again from zero."""
        fields = self._model_match().groupdict()
        period = np.timedelta64(1 if _is_minutes_and_seconds(fields) else 24, "h")
        jumps = np.diff(clock, prepend=clock[0]) / period
        return clock + np.cumsum(jumps < -0.5) * period

    def _model_match(self) -> re.Match[str]:
        match = _match(self._model) or _DIGITS_ONLY.fullmatch(self._model)
        assert match is not None
        return match

    def spell(self, stamp: np.datetime64 | np.timedelta64) -> str:
        """Write a stamp in the column's own format."""
        model = self._model_match()
        fields = model.groupdict()
        digits = min(len(fields.get("fraction") or ""), 9)
        nanoseconds = int(stamp.astype(np.int64)) * self._tick + self._offset * _NANOSECONDS
        seconds, fraction = divmod(round(nanoseconds, digits - 9), _NANOSECONDS)
        moment = _EPOCH + timedelta(seconds=seconds)
        left, right = (moment.day, moment.month)[:: 1 if self._day_first else -1]
        numbers = {
            key: getattr(moment, key) for key in ("month", "day", "hour", "minute", "second")
        }
        numbers |= {"left": left, "right": right, "days": seconds // 86400}
        numbers["year"] = moment.year % 10 ** len(fields.get("year") or "")
        if _is_minutes_and_seconds(fields):
            numbers |= {"hour": moment.minute, "minute": moment.second}
        elif fields.get("half"):
            numbers["hour"] = (moment.hour - 1) % 12 + 1
        elif "year" not in fields and not fields.get("days") and int(fields["hour"]) > 23:
            numbers["hour"] = seconds // 3600
        texts = {
            key: str(value).zfill(len(fields.get(key) or "")) for key, value in numbers.items()
        }
        texts["fraction"] = f"{fraction:09}"[:digits]
        if half := fields.get("half"):
            texts["half"] = ("AP" if half.isupper() else "ap")[moment.hour >= 12]
        if name := fields.get("name"):
            texts["name"] = _MONTHS[moment.month - 1][: 3 if len(name) == 3 else None].title()

        text = model.string
        for key in sorted(filter(fields.get, texts), key=model.start, reverse=True):
            text = text[: model.start(key)] + texts[key] + text[model.end(key) :]
        return text


def _is_minutes_and_seconds(fields: dict[str, str | None]) -> bool:
    """Spreadsheets shorten a time with a fraction to 59:30.5."""
    return bool(fields.get("fraction")) and not fields.get("second")


def _offset(fields: dict[str, str | None]) -> int:
    written = (fields.get("offset") or "+00").replace(":", "")
    return int(written[0] + "1") * (int(written[1:3]) * 3600 + int(written[3:] or 0) * 60)
