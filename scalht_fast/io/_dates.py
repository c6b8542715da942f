"""The ways in which a date or a clock time is written in one cell."""

import re
from collections.abc import Sequence

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_NAME = rf"(?P<name>(?:{'|'.join(month[:3] for month in MONTHS)})[a-z]*)\.?"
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
DIGITS_ONLY = re.compile(rf"{_COMPACT_DAY}(?:{_COMPACT_CLOCK})?")


def match_date(cell: str) -> re.Match[str] | None:
    cell = cell.strip()
    return next(filter(None, (pattern.fullmatch(cell) for pattern in _WRITTEN)), None)


def is_date(cell: str) -> bool:
    """Tell whether the cell is written as a date, a clock time or both."""
    return match_date(cell) is not None


def is_clock_only(cell: str) -> bool:
    match = match_date(cell)
    return match is not None and "year" not in match.groupdict()


def has_open_order(cells: Sequence[str]) -> bool:
    """Tell whether the dates are like 01/02/2024, where either number may be the day."""
    return any(match and "left" in match.groupdict() for match in map(match_date, cells))


def month_named(name: str) -> int:
    """Return a month's number, or 0 if it is none."""
    short = [month[:3] for month in MONTHS]
    return short.index(name[:3].lower()) + 1 if name[:3].lower() in short else 0
