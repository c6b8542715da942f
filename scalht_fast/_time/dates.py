"""The ways in which a date or a clock time is written in one cell."""

import re
from collections.abc import Sequence
from itertools import pairwise

MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
# Hours from UTC. Some names serve several zones, but only the changes within a file matter.
ZONE_HOURS = {
    **{"wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2},
    **{"eest": 3, "msk": 3, "ist": 1, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12},
    **{"nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8},
    **{"pdt": -7, "akst": -9, "akdt": -8, "hst": -10},
}
_WEEKDAY = rf"(?:(?P<weekday>(?:{'|'.join(day[:3] for day in WEEKDAYS)})[a-z]*),? )?"
_NAME = rf"(?P<name>(?:{'|'.join(month[:3] for month in MONTHS)})[a-z]*)\.?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_ZONE = (
    rf"\s*(?:Z|UTC|GMT|(?P<zone>{'|'.join(ZONE_HOURS)}))?\s?(?P<offset>[+-]\d\d(?::?\d\d)?)?"
    r"(?:\s*[(\[](?P<region>[a-z][\w/+ -]*)[)\]])?"  # as in [Europe/London]
)
# Some loggers put a colon before the milliseconds.
_FRACTION = r"(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
_CLOCK = (
    rf"(?P<hour>\d{{1,3}}):(?P<minute>\d\d)(?::(?P<second>\d\d))?{_FRACTION}"
    rf"(?:\s*(?P<half>[ap])\.?m\.?)?{_ZONE}"
)
# After a date, 18.00.00 and 18h00 can only be clocks.
_LATER_CLOCK = _CLOCK.replace("):(?P<minute>", ")[:.h](?P<minute>").replace("(?::(?P", "(?:[:.](?P")
_DOTTED = re.compile(r"\s*([01]?\d|2[0-4])\.([0-5]\d)\.([0-5]\d)\s*")
_DAYS = (
    r"(?P<year>\d{4})[-/.年](?P<month>\d\d?)[-/.月](?P<day>\d\d?)日?",
    rf"(?P<left>\d\d?)[-/.](?P<right>\d\d?)[-/.]{_YEAR}",
    rf"(?P<day>\d\d?)\.?[-/ ]?{_NAME}[-/ ,]*{_YEAR}",
    rf"{_NAME} (?P<day>\d\d?),? {_YEAR}",
)
_COMPACT_MONTH = r"(?P<year>(?:19|20)\d\d)(?P<month>0[1-9]|1[0-2])"
_COMPACT_DAY = _COMPACT_MONTH + r"(?P<day>0[1-9]|[12]\d|3[01])"
_COMPACT_CLOCK = r"(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)?(?P<second>[0-5]\d)?"
_UNTIL = r"(?P<until> - [\d ./:T-]{5,})?"  # A row that covers an interval is dated by its start.
_WRITTEN = [
    re.compile(rf"'?\[?{pattern}\]?'?", re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{day}(?:(?:T|_|,?\s+){_LATER_CLOCK})?{_UNTIL}" for day in _DAYS),
        rf"{_WEEKDAY}{_NAME} +(?P<day>\d\d?) {_CLOCK} (?P<year>\d{{4}})",
        r"(?P<year>\d{4})[- ]?Q(?P<quarter>[1-4])",
        r"Q(?P<quarter>[1-4])[- ](?P<year>\d{4})",
        rf"(?:(?P<days>\d+) days?,? )?{_CLOCK}",
        r"(?P<year>\d{4})[-M](?P<month>\d\d)",
        rf"{_NAME}[- ](?P<year>\d{{4}})",
        rf"{_COMPACT_DAY}[T_\s-]{_COMPACT_CLOCK}{_FRACTION}{_ZONE}",
        rf"{_COMPACT_DAY}[T_\s]{_CLOCK}",
    )
]
MIDNIGHT = re.compile(r"[ T]0?0:00(?::00(?:\.0+)?)?$")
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


def is_dotted_clock(cells: Sequence[str]) -> bool:
    """Tell whether cells like 18.05.00 are clock times, and not dates with a short year."""
    fields = [tuple(map(int, match.groups())) for match in map(_DOTTED.fullmatch, cells) if match]
    if not fields or len(fields) < len([cell for cell in cells if cell.strip()]):
        return False
    no_date = any(
        not (middle and (left or right)) or min(left, middle) > 12 for left, middle, right in fields
    )
    ticking = sum(one[2] != next_one[2] for one, next_one in pairwise(fields))
    is_yearly = len({each[:2] for each in fields}) == 1
    return bool(no_date or (2 * ticking > len(fields) and not is_yearly))


def has_open_order(cells: Sequence[str]) -> bool:
    """Tell whether the dates are like 01/02/2024, where either number may be the day."""
    return any(match and "left" in match.groupdict() for match in map(match_date, cells))


def month_named(name: str) -> int:
    """Return a month's number, or 0 if it is none."""
    short = [month[:3] for month in MONTHS]
    return short.index(name[:3].lower()) + 1 if name[:3].lower() in short else 0
