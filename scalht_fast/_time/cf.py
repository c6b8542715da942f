"""Times as the CF conventions store them: numbers, with units such as "days since 2000-01-01"."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.lazy import LazyModule
from .calendars import dates_in_months, month_numbers
from .names import SECONDS_IN, unit_spelled

cftime = LazyModule("cftime")

UNIT_WORDS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")


def _reference(attributes: Mapping[str, Any]) -> tuple[float, str, str] | None:
    """Return the seconds in the unit, the date from which it counts, and the calendar."""
    unit, since, origin = str(attributes.get("units", "")).partition(" since ")
    seconds = SECONDS_IN.get(unit_spelled(unit) or "")
    calendar = str(attributes.get("calendar", "standard")).lower()
    return (seconds, origin, calendar) if since and seconds else None


def _model_dates(stamps: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray | None:
    if (reference := _reference(attributes)) is not None and np.isfinite(stamps).all():
        seconds, origin, calendar = reference
        with suppress(ValueError, OverflowError):  # cftime does not know every archive's spelling.
            return cftime.num2date(stamps * seconds, f"seconds since {origin}", calendar)
    return None


def shortest_days(stamps: np.ndarray, attributes: Mapping[str, Any]) -> float:
    """Return the least step among the first stamps, in days; 0 if they count from no date."""
    if (reference := _reference(attributes)) is None or len(stamps) < 2:
        return 0.0
    steps = np.diff(np.unique(stamps[:50].astype(float)))
    return float(steps.min(initial=np.inf) * reference[0] / 86400)


def months_of(stamps: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray | None:
    """Return the stamps as months from the year 0, or None unless they are monthly."""
    dates = _model_dates(stamps, attributes)
    return None if dates is None else month_numbers(dates)


def stamps_in(months: np.ndarray, known: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """Undo `months_of`, also for months that the `known` stamps lack."""
    return as_numbers(dates_in_months(months, _model_dates(known, attributes)), attributes)


def as_numbers(dates: Any, attributes: Mapping[str, Any]) -> np.ndarray:
    """Return Python's or cftime's dates as stamps with these attributes."""
    reference = _reference(attributes)
    assert reference is not None
    seconds, origin, calendar = reference
    return np.asarray(cftime.date2num(dates, f"seconds since {origin}", calendar) / seconds)


def as_dates(stamps: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray | None:
    """Return NumPy's dates, or None if the stamps are none, or are in a model's calendar."""
    reference = _reference(attributes)
    if reference is None or reference[2] not in _REAL_CALENDARS:
        return None
    if (origin := _model_dates(np.zeros(1), attributes)) is None:
        return None
    start = origin[0].change_calendar("proleptic_gregorian", has_year_zero=True)
    first, seconds = np.datetime64(start.isoformat(), "us"), reference[0]
    if stamps.dtype.kind in "iu" and seconds <= 1e-9:
        return first.astype("M8[ns]") + stamps.astype("m8[ns]")
    # Fractions of a day are rounded, and must not make 09:59:59.999998 of ten o'clock.
    noise = 2 * seconds * float(np.spacing(np.abs(stamps).max())) * (stamps.dtype.kind == "f")
    elapsed = stamps.astype(float) * seconds
    is_whole = {
        unit: np.abs(np.rint(elapsed / length) * length - elapsed).max() <= max(noise, 5e-7)
        for unit, length in (("s", 1.0), ("ms", 1e-3))
    }
    unit = next(filter(is_whole.get, is_whole), "us")
    counts = np.rint(elapsed / SECONDS_IN[unit])
    dates = first + counts.astype(f"m8[{unit}]")
    return dates if start.microsecond else dates.astype(f"M8[{unit}]")


def as_stored(
    stamps: np.ndarray, attributes: dict[str, str] | None
) -> tuple[np.ndarray, dict[str, str]]:
    """Return any stamps as numbers, with attributes that say what they count."""
    if stamps.dtype.kind not in "mM":
        return stamps, attributes or {}
    stamps = stamps.astype(np.result_type(stamps.dtype, f"{stamps.dtype.kind}8[s]"))
    is_dated = stamps.dtype.kind == "M"
    elapsed = stamps - np.datetime64(0, "s") if is_dated else stamps
    unit = next(
        (u for u in ("s", "ms", "us") if (elapsed.astype(f"m8[{u}]") == elapsed).all()), "ns"
    )
    counts = elapsed.astype(f"m8[{unit}]").astype(np.int64)
    counts = counts.astype(float) if np.abs(counts).max() < 2**53 else counts
    if not is_dated:
        return counts, {"units": UNIT_WORDS[unit]}
    return counts, {
        "units": f"{UNIT_WORDS[unit]} since 1970-01-01",
        "calendar": "proleptic_gregorian",
    }
