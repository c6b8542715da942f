"""Read a column of dates or clock times, and spell new ones like their neighbours."""

import re
from contextlib import suppress

import numpy as np

from .._errors import BadTime
from .._time.composites import share_time_of_day
from .._time.dates import DIGITS_ONLY, MONTHS, WEEKDAYS, ZONE_HOURS, match_date, month_named
from .._time.grid import Place
from .._time.names import dates_from_parts, full_years, part_of
from . import arrow
from .arrow import Column, pa, pc
from .parallel import in_parallel

_ZEROED_DIGITS = bytes.maketrans(b"123456789", b"0" * 9)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?P<utc>Z)?)?")
_CLOCK = ("hour", "minute", "second")
_EPOCH = np.datetime64(0, "s")


class Dates:
    """A column of dates or clock times, as `stamps`. They are `naive` if no zone is known."""

    def __init__(self, cells: Column, day_first: bool, zone: str | None, place: Place) -> None:
        if arrow.holds(cells, "\t\xa0") or _is_padded(cells):
            cells = pc.utf8_trim_whitespace(cells)
        # The longest cell shows every field that a new stamp may need.
        longest = int(np.argmax(pc.binary_length(cells).to_numpy()))
        self._model, self._day_first = arrow.cell_at(cells, longest).strip(), day_first
        self._offset, self._zone = np.timedelta64(0, "s"), None
        self._offsets: np.ndarray | None = None  # of each stamp's local clock from UTC
        iso = _read_iso(cells, self._model)
        self.stamps, offsets = (
            _read_by_shape(cells, day_first, place) if iso is None else (iso, None)
        )

        fields = _match(self._model).groupdict()
        if "/" in (fields.get("region") or "") and not fields["offset"]:
            zone = fields["region"]
        self.naive = not (
            fields.get("offset") or fields.get("zone") or re.search(r"(?i)z$|utc|gmt", self._model)
        )
        if "year" not in fields:
            period = np.timedelta64(1 if _is_minutes_and_seconds(fields) else 24, "h")
            self.stamps = _unwound(self.stamps - _EPOCH, period)
        elif follows_the_calendar(self.stamps):
            pass
        elif not self.naive and offsets is not None:
            self.stamps, self._offset = self.stamps - offsets, offsets[longest]
            self._offsets = offsets
        elif self.naive and zone is not None:
            self.stamps, self._zone, self.naive = to_utc(self.stamps, zone, place), zone, False

    def offsets(self, stamps: np.ndarray) -> np.ndarray | None:
        """Return the local clock's lead on UTC. With no zone, it is that of the row before."""
        if self._offsets is None:
            return None if self._zone is None else self.local(stamps) - stamps
        order = np.argsort(self.stamps, kind="stable")
        before = self.stamps[order].searchsorted(stamps, "right") - 1
        return np.asarray(self._offsets[order[before.clip(0)]])

    def local(self, stamps: np.ndarray) -> np.ndarray:
        """Return stamps as the column's own clock shows them."""
        if self._zone is not None:
            return to_local(stamps, self._zone)
        return (stamps + _EPOCH if stamps.dtype.kind == "m" else stamps) + self._offset

    def spell(self, stamps: np.ndarray) -> Column:
        """Write stamps in the column's own format."""
        model = _match(self._model)
        fields = {key: text for key, text in model.groupdict().items() if text}
        digits = min(len(fields.get("fraction", "")), 9)
        moments = self.local(stamps)
        seconds = moments.astype("M8[s]")
        fraction = np.rint((moments - seconds) / np.timedelta64(10 ** (9 - digits), "ns"))
        seconds = seconds + (fraction // 10**digits).astype("m8[s]")

        numbers = {key: part_of(seconds, key) for key in ("year", "month", "day", *_CLOCK)}
        left, right = (numbers["day"], numbers["month"])[:: 1 if self._day_first else -1]
        elapsed, hour = seconds.astype(np.int64), numbers["hour"]
        numbers |= {"left": left, "right": right, "days": elapsed // 86400}
        numbers["fraction"] = fraction.astype(np.int64) % 10**digits
        numbers["quarter"] = (numbers["month"] + 2) // 3
        numbers["year"] %= 10 ** len(fields.get("year", ""))
        if _is_minutes_and_seconds(model.groupdict()):
            numbers |= {"hour": numbers["minute"], "minute": numbers["second"]}
        elif "half" in fields:
            numbers["hour"] = (hour - 1) % 12 + 1
        elif "year" not in fields and "days" not in fields and int(fields["hour"]) > 23:
            numbers["hour"] = elapsed // 3600

        texts = {
            key: padded(values, min(len(fields[key]), 9))
            for key, values in numbers.items()
            if key in fields
        }
        if half := fields.get("half"):
            texts["half"] = pc.if_else(hour >= 12, *("PA" if half.isupper() else "pa"))
        if name := fields.get("name"):
            texts["name"] = month_names(numbers["month"], name)
        if name := fields.get("weekday"):
            texts["weekday"] = _names(WEEKDAYS, (elapsed // 86400 + 3) % 7, name)
        if "until" in fields:
            texts["until"] = ""
        parts, end = [], 0
        for key in sorted(texts, key=model.start):
            parts += [model.string[end : model.start(key)], texts[key]]
            end = model.end(key)
        return arrow.joined([*parts, model.string[end:]])


def _unwound(clock: np.ndarray, period: np.timedelta64) -> np.ndarray:
    """Keep counting where a clock without a date starts again from zero."""
    steps = np.diff(clock, prepend=clock[0]) / period
    direction = -1 if np.count_nonzero(steps < 0) > 3 * np.count_nonzero(steps > 0) else 1
    wraps, is_back = direction * steps < -0.5, direction * steps < 0
    if wraps.sum() > 1 and is_back.sum() > 2 * wraps.sum() and len(np.unique(clock)) == len(clock):
        return clock  # One day's rows, out of order.
    return clock + direction * np.cumsum(wraps) * period


def padded(numbers: np.ndarray, width: int) -> Column:
    return pc.ascii_lpad(pc.cast(pa.array(numbers), pa.string()), width, "0")


def month_names(months: np.ndarray, like: str) -> Column:
    return _names(MONTHS, months - 1, like)


def _names(names: tuple[str, ...], numbers: np.ndarray, like: str) -> Column:
    spelled = [name[: 3 if len(like) == 3 else None].title() for name in names]
    return arrow.text_column(spelled).take(numbers)


def follows_the_calendar(local: np.ndarray) -> bool:
    """Tell whether stamps step in local days, which may last 23 or 25 hours."""
    return share_time_of_day(local[:3]) and share_time_of_day(local) and (local != local[0]).any()


def to_utc(local: np.ndarray, zone: str, place: Place) -> np.ndarray:
    """Where clocks were put back, the order of the rows tells the two hours apart."""

    def assuming(choice: str) -> np.ndarray:
        aware = pc.assume_timezone(pa.array(local), zone, ambiguous=choice, nonexistent=choice)
        return aware.to_numpy(zero_copy_only=False)

    early, late = assuming("earliest"), assuming("latest")
    if (skipped := np.flatnonzero(to_local(late, zone) != local)).size:
        raise ValueError(f"the time at {place(skipped[0])} does not exist in the --timezone {zone}")
    twice = np.flatnonzero(early != late)
    stamps = early.copy()
    for run in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        run = run if local[0] <= local[-1] else run[::-1]
        second_pass = run[1:][np.logical_or.accumulate(local[run[1:]] <= local[run[:-1]])]
        stamps[second_pass] = late[second_pass]
    return stamps


def to_local(stamps: np.ndarray, zone: str) -> np.ndarray:
    aware = pa.array(stamps, pa.timestamp(np.datetime_data(stamps.dtype)[0], zone))
    return pc.local_timestamp(aware).to_numpy(zero_copy_only=False)


def _is_padded(cells: Column) -> bool:
    return any(cell != cell.strip() for cell in arrow.head(cells, 5))


def _match(cell: str) -> re.Match[str]:
    match = match_date(cell) or DIGITS_ONLY.fullmatch(cell.strip())
    if match is None:
        raise ValueError("write it like 2024-01-31 23:59:59")
    return match


def _is_minutes_and_seconds(fields: dict[str, str | None]) -> bool:
    """Spreadsheets shorten a time with a fraction to 59:30.5."""
    return bool(fields.get("fraction")) and not fields.get("second")


def _read_iso(cells: Column, model: str) -> np.ndarray | None:
    if iso := _ISO.fullmatch(model):
        # Nanoseconds overflow outside the years 1678 to 2262, so use them only where needed.
        unit = "ns" if re.search(r"\.\d{7}", model) else "us"
        with suppress(pa.ArrowInvalid):
            stamps = pc.cast(cells, pa.timestamp(unit, iso["utc"] and "UTC"))
            return np.array(arrow.to_numpy(stamps))
    return None


def _read_by_shape(cells: Column, day_first: bool, place: Place) -> tuple[np.ndarray, np.ndarray]:
    """Return local stamps and their offsets from UTC, in the formats that Arrow does not read.

    Cells that differ only in their digits have their fields in the same places, so one of them is
    matched, and all are read together.
    """
    seconds = np.empty(len(cells), "M8[s]")
    nanoseconds, offsets = np.zeros(len(cells), np.int32), np.zeros(len(cells), np.int32)

    def read(part: tuple[int, Column]) -> None:
        first, piece = part
        text, bounds = arrow.bytes_of(piece)
        zeroed = np.frombuffer(text.tobytes().translate(_ZEROED_DIGITS), np.uint8)
        shapes, codes = arrow.distinct(arrow.from_bytes(zeroed, bounds))
        for code in range(len(shapes)):
            rows = np.flatnonzero(codes == code)
            alike, rows = pc.utf8_trim_whitespace(piece.take(rows)), first + rows
            try:
                match = _match(alike[0].as_py())
            except ValueError as error:
                raise BadTime(f"cannot read the time at {place(rows[0])}: {error}") from None
            grid = arrow.bytes_of(alike)[0].reshape(len(rows), -1)
            seconds[rows], nanoseconds[rows], offsets[rows] = _read_alike(grid, match, day_first)

    list(in_parallel(read, arrow.pieces(cells)))
    if (bad := np.flatnonzero(np.isnat(seconds))).size:
        raise BadTime(f"cannot read the time at {place(bad[0])}: there is no such date or time")
    fraction = nanoseconds.astype("m8[ns]")
    fraction = fraction if (nanoseconds % 1000).any() else fraction.astype("m8[us]")
    return seconds + fraction, offsets.astype("m8[s]")


def _read_alike(
    characters: np.ndarray, match: re.Match[str], day_first: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return whole seconds, nanoseconds and offsets from one row of bytes for each cell."""
    fields = match.groupdict()

    def number(key: str, default: int = 0, part: slice = slice(None)) -> np.ndarray:
        written = (fields.get(key) or "")[part]
        if not written or not written.isascii():
            return np.full(len(characters), int(written or default))
        start = len(match.string[: match.start(key)].encode()) + (part.start or 0)
        value = np.zeros(len(characters), np.int64)
        for digits in characters.T[start : start + len(written)]:
            value = value * 10 + (digits - ord("0"))
        return value

    hour, minute, second = map(number, _CLOCK)
    if _is_minutes_and_seconds(fields):
        hour, minute, second = 0 * hour, hour, minute
    if half := fields.get("half"):
        hour = hour % 12 + 12 * (half.lower() == "p")
    year, day = number("year", 1970), number("day", 1)
    month = number("month", month_named(fields.get("name") or "jan"))
    if "quarter" in fields:
        month = 3 * number("quarter") - 2
    if len(fields.get("year") or "") == 2:
        year = full_years(year)
    if "left" in fields:
        day, month = (number("left"), number("right"))[:: 1 if day_first else -1]
    seconds = dates_from_parts({"year": year, "month": month, "day": day})
    seconds += (((number("days") * 24 + hour) * 60 + minute) * 60 + second).astype("m8[s]")
    is_beyond = (second > 59) | (minute > 59) | ((hour > 24) & ("year" in fields))
    seconds[is_beyond] = np.datetime64("NaT", "s")

    digits = min(len(fields.get("fraction") or ""), 9)
    zone = fields.get("offset") or "+"
    minutes = number("offset", part=slice(1, 3)) * 60
    minutes += number("offset", part=slice(3 + (":" in zone), None))
    nanoseconds = number("fraction", part=slice(0, 9)) * 10 ** (9 - digits)
    named = 3600 * ZONE_HOURS.get((fields.get("zone") or "").lower(), 0) * (zone == "+")
    return seconds, nanoseconds, minutes * (-60 if zone[0] == "-" else 60) + named
