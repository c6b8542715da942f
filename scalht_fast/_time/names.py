"""What the names of columns say about time, in files and in frames alike."""

import re
from collections.abc import Sequence

import numpy as np

STAMP = "stamp"  # The part of the time that a column holds, if it holds all of it.

# Each unit of time with its spellings, and its length in seconds where that is fixed.
_UNITS = {
    "s": (r"s|secs?|seconds?", 1.0),
    "ms": (r"ms|msecs?|millis|millisec(?:ond)?s?", 1e-3),
    "us": (r"[uµμ]s|[uµμ]secs?|micros|microsec(?:ond)?s?", 1e-6),
    "ns": (r"ns|nsecs?|nanos|nanosec(?:ond)?s?", 1e-9),
    "ps": (r"ps|picosec(?:ond)?s?", 1e-12),
    "minute": (r"mins?|minutes?", 60.0),
    "hour": (r"h|hrs?|hours?", 3600.0),
    "day": (r"d|days?|[bhm]?jd|b[kt]jd", 86400.0),
    "week": (r"weeks?", 604800.0),
    "month": (r"months?", None),
    "year": (r"yrs?|years?", None),
}
SECONDS_IN = {unit: seconds for unit, (_, seconds) in _UNITS.items() if seconds}

_QUALIFIERS = r"rel|relative|abs|absolute|sample|elapsed|unix|epoch|utc|gps|local|system|log"
_ENDINGS = "|".join(["utc|tdb|local|stamp", *(spellings for spellings, _ in _UNITS.values())])
# A capital T alone is more often a temperature.
TIME_NAME = re.compile(
    rf"(?:(?-i:t)|(?:(?:{_QUALIFIERS})[ _.]*)?time(?:[ _]?stamp)?"
    r"|date|datetime|date[ _/]time|seconds(?:[ _]elapsed)?|elapsed(?:[ _]seconds)?|epoch"
    r"|millis|micros|(?:milli|micro|nano)seconds|[bhm]?jd|b[kt]jd|x_value|x-axis"
    r"|yyyymmdd(?:hh(?:mm)?)?|zeit|datum|temps|tiempo|tempo|tijd)"
    rf"(?:\s*[(\[].*[)\]]|[ _/.]*(?:{_ENDINGS}))?",
    re.IGNORECASE,
)

_PARTS = {
    "year": r"year|yr|yyyy|yy|jahr|année|año|anno",
    "month": r"month|mon|mo|mm|monat|mois|mes",
    "day": r"day|dy|dd|da|tag|jour|d[ií]a",
    "day of year": r"doy|yday|jday|dayofyear|julianday",
    "hour": r"hour|hr|hh|stunde|heure|hora",
    "hhmm": r"hhmm|hrmin|hourmin(?:ute)?",
    "minute": r"minute|min|mn|mi|mm",
    "second": r"second|sec|ss",
}
_NEXT_PARTS = {
    "": ("year",),
    "year": ("month", "day of year"),
    "month": ("day",),
    "day": ("hour", "hhmm"),
    "day of year": ("hour", "hhmm"),
    "hour": ("minute",),
    "hhmm": ("second",),
    "minute": ("second",),
}
# The parts that may have a fraction, if they come last, and the seconds in each.
_DIVISIBLE = {"second": 1, "minute": 60, "hour": 3600, "day of year": 86400, "day": 86400}


def unit_spelled(word: str) -> str | None:
    """Return the unit of time that a word such as `msec` or `(ms)` stands for."""
    word = word.strip().strip("()[] ").partition(" since ")[0]
    found = (unit for unit, (form, _) in _UNITS.items() if re.fullmatch(form, word, re.IGNORECASE))
    return next(found, None)


def split_duration(text: str) -> tuple[float, str | None] | None:
    """Return the number and the unit in a text such as 20ms or 1.5, or None if it is neither."""
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:[eE][-+]?\d+)?)\s*(\D*)", text)
    if match is None or not np.isfinite(float(match[1])):
        return None
    unit = unit_spelled(match[2]) or {"w": "week", "y": "year"}.get(match[2].strip().lower())
    return None if match[2] and unit is None else (float(match[1]), unit)


def unit_named(name: str) -> str | None:
    """Return the unit of time in a column's name, such as `Time (ms)`, `t_s` or `millis`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name))
    if len(words) == 1 and len(words[0]) == 1:  # A lone d, h or s is a symbol.
        return None
    return next(filter(None, map(unit_spelled, reversed(words))), None)


def unix_unit(stamp: float) -> str | None:
    """Return the unit in which a stamp is a Unix time of this century."""
    units = ("s", "ms", "us", "ns")
    return next((unit for unit in units if 1e9 <= stamp * SECONDS_IN[unit] < 4e9), None)


def in_seconds(step: float, unit: str | None) -> tuple[float, str | None]:
    """Restate a step in seconds if its unit is a fraction of one, so that rates are in hertz."""
    if unit in SECONDS_IN and SECONDS_IN[unit] < 1:
        return step / round(1 / SECONDS_IN[unit]), "s"
    return step, unit


def calendar_columns(names: Sequence[str]) -> dict[str, int]:
    """Find columns such as Year, Month, Day that spell a date together, by their part."""
    names = [re.sub(r"[(\[].*[)\]]\s*$|[#\s_]", "", name) for name in names]
    found: dict[str, int] = {}
    part = ""
    while matches := [
        (following, number)
        for following in _NEXT_PARTS.get(part, ())
        for number, name in enumerate(names)
        if number not in found.values() and re.fullmatch(_PARTS[following], name, re.IGNORECASE)
    ]:
        part, found[matches[0][0]] = matches[0]
    return found if len(found) > 1 else {}


def full_years(years: np.ndarray) -> np.ndarray:
    """Return years of two digits with their century, as POSIX assigns it."""
    return years + np.where(years < 69, 2000, np.where(years < 100, 1900, 0))


def dates_from_parts(parts: dict[str, np.ndarray]) -> np.ndarray:
    """Return the dates that the parts spell, with NaT where there is no such date."""
    parts, extra = dict(parts), None
    if "hhmm" in parts:
        parts["hour"], parts["minute"] = np.divmod(parts.pop("hhmm"), 100)
    last = next((part for part in _DIVISIBLE if part in parts), None)
    if last is not None and parts[last].dtype.kind == "f" and (parts[last] % 1 > 0).any():
        extra = _fraction_as_time(np.nan_to_num(parts[last] % 1), _DIVISIBLE[last])
        parts[last] = np.floor(parts[last])
    checks = [(values >= 0) & (values < 10_000) for values in parts.values()]
    checks += [values == np.rint(values) for values in parts.values() if values.dtype.kind == "f"]
    valid = np.logical_and.reduce(checks)
    whole = {p: np.where(valid, v, 1).astype(np.int64, copy=False) for p, v in parts.items()}
    year, month = whole["year"], whole.get("month", 1)
    months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
    day = whole.get("day", whole.get("day of year", 1))
    days = months.astype("M8[D]") + np.asarray(day - 1).astype("m8[D]")
    period = "M8[Y]" if "day of year" in parts else "M8[M]"
    hour, minute, second = (whole.get(part, 0) for part in ("hour", "minute", "second"))
    # Loggers that stamp an interval by its end close a year at midnight of the day after its last.
    closes_year = ("day of year" in parts and "hour" in parts) & (hour + minute == 0) & (day > 1)
    counted = days - np.asarray(closes_year).astype("m8[D]")
    valid &= (counted.astype(period) == months.astype(period)) & (month >= 1) & (month <= 12)
    valid &= (hour <= 24) & (minute < 60) & (second < 60)
    dates = days + np.asarray((hour * 60 + minute) * 60 + second).astype("m8[s]")
    dates[~valid] = np.datetime64("NaT", "s")
    return dates if extra is None else dates + extra


def _fraction_as_time(fractions: np.ndarray, seconds: int) -> np.ndarray:
    """Return fractions of so many seconds as durations. 0.167 hours is ten minutes, rounded."""
    digits = next(
        (d for d in range(1, 9) if np.allclose(fractions.round(d), fractions, 0, 1e-10)), 9
    )
    exact, rounding = fractions * seconds, 0.51 * seconds / 10**digits
    for unit, length in (("h", 3600), ("m", 60), ("s", 1), ("ms", 1e-3)):
        counts = np.rint(exact / length)
        if length < seconds and np.abs(counts * length - exact).max() <= min(
            rounding, length / 2.5
        ):
            return counts.astype(f"m8[{unit}]")
    return np.rint(exact * 1e6).astype("m8[us]")


def part_of(dates: np.ndarray, part: str, is_last: bool = False) -> np.ndarray:
    """Return one part of each date, as integers. The last part takes what remains as a fraction."""
    if part == "hhmm":
        return 100 * part_of(dates, "hour") + part_of(dates, "minute")
    unit, within, first = {
        "year": ("Y", None, 1970),
        "month": ("M", "Y", 1),
        "day": ("D", "M", 1),
        "day of year": ("D", "Y", 1),
        "hour": ("h", "D", 0),
        "minute": ("m", "h", 0),
        "second": ("s", "m", 0),
    }[part]
    floored = dates.astype(f"M8[{unit}]")
    counted = floored if within is None else floored - dates.astype(f"M8[{within}]")
    whole = counted.astype(np.int64) + first
    if is_last and part in _DIVISIBLE and (dates != floored).any():
        return np.round(whole + (dates - floored) / np.timedelta64(_DIVISIBLE[part], "s"), 9)
    return whole
