"""Read a table's time columns as stamps, and spell the stamps of missing rows."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.time_grid import Place
from ..._inputs.time_names import dates_from_parts, part_of, unit_named, unit_spelled
from .._numbers import Notation
from .._options import Options
from . import arrow
from . import date_column as dates
from .arrow import Column
from .cells import Kind, kind_of
from .dates import DIGITS_ONLY, has_open_order
from .series import Series
from .time_column import calendar_part
from .values import CellError, parse_column, spell_column, with_unit

_CLOCK_PARTS = ("hour", "minute", "second")
_MANY_DATES = 1000


@dataclass(frozen=True)
class Stamps:
    values: np.ndarray
    spell: Callable[[np.ndarray], list[Column]]  # gives cells for each of the time columns
    unit: str | None = None  # of numbers
    naive: bool = False  # whether they are dates without a time zone


def read_stamps(series: Series, notation: Notation, options: Options, place: Place) -> list[Stamps]:
    """Return each way to read them: there are two if the day or the month may come first."""
    columns = {part: series.cells[number] for part, number in series.time.items()}
    cells, number = columns.get("stamp"), next(iter(series.time.values()))
    if cells is not None and pa.types.is_timestamp(cells.type):
        return [_typed_dates(cells, options, place)]
    if cells is not None and pa.types.is_duration(cells.type):
        return [Stamps(arrow.whole(cells).to_numpy(zero_copy_only=False), _as_they_are)]
    if cells is not None and _are_numbers(cells):
        plain = with_unit(cells, Notation(notation.decimal, notation.grouped))
        stamps = _numeric_stamps(cells, plain, place)
        units = [plain.suffix, series.units[number] if series.units else ""]
        unit = next(filter(None, map(unit_spelled, units)), unit_named(series.name(number)))
        spell = partial(_spell_numbers, stamps, plain) if arrow.is_text(cells) else _as_they_are
        return [Stamps(stamps, spell, unit)]

    text = _as_one_text(columns, place)
    orders = [options.day_first or False]
    if options.day_first is None and has_open_order(top := arrow.head(text, 2)):
        orders = [True] if "." in top[0][:3] else _possible_orders(text)
    readings, errors = [], []
    for day_first in orders:
        try:
            read = dates.Dates(text, day_first, options.timezone, place)
        except ValueError as error:
            errors.append(error)
            continue
        models = {part: arrow.spread(column, 200) for part, column in columns.items()}
        readings.append(Stamps(read.stamps, partial(_spell_dates, read, models), None, read.naive))
    if not readings:
        words, codes = arrow.distinct(next(iter(columns.values())))
        gaps = np.flatnonzero(np.array([Notation().is_gap(word) for word in words])[codes])
        raise ValueError(f"there is no time stamp at {place(gaps[0])}") if gaps.size else errors[0]
    return readings


def _possible_orders(text: Column) -> list[bool]:
    """Return the values of `day_first` to try. For a long column, a sample may leave only one."""
    spans = {}
    for day_first in (True, False) if len(text) > _MANY_DATES else ():
        with suppress(ValueError):
            sample = arrow.text_column(arrow.spread(text, 400))
            spans[day_first] = np.ptp(dates.Dates(sample, day_first, None, str).stamps)
    # Under the wrong order of day and month, midnight opens a gap of a month.
    return [order for order in spans if spans[order] <= 2 * min(spans.values())] or [True, False]


def _as_they_are(stamps: np.ndarray) -> list[Column]:
    return [pa.array(stamps)]


def _typed_dates(cells: Column, options: Options, place: Place) -> Stamps:
    stamps, zone = arrow.whole(cells).to_numpy(zero_copy_only=False), cells.type.tz
    if cells.null_count:
        raise ValueError(f"there is no time stamp at {place(int(np.argmax(np.isnat(stamps))))}")
    if zone is not None and dates.follows_the_calendar(local := dates.to_local(stamps, zone)):
        return Stamps(local, partial(_local_as_aware, zone))
    if zone is None and options.timezone and not dates.follows_the_calendar(stamps):
        utc = dates.to_utc(stamps, options.timezone, place)
        return Stamps(utc, partial(_utc_as_local, options.timezone))
    return Stamps(stamps, _as_they_are, naive=zone is None)


def _local_as_aware(zone: str, stamps: np.ndarray) -> list[Column]:
    return [pc.assume_timezone(pa.array(stamps), zone, ambiguous="earliest", nonexistent="latest")]


def _utc_as_local(zone: str, stamps: np.ndarray) -> list[Column]:
    return _as_they_are(dates.to_local(stamps, zone))


def _are_numbers(cells: Column) -> bool:
    """Tell plain numbers from dates, which may be written as 20240131 or 20240131235959."""
    middle = arrow.cell_at(cells, len(cells) // 2)
    if DIGITS_ONLY.fullmatch(middle.strip()):
        return not arrow.matches(arrow.as_strings(cells), rf"^\s*{DIGITS_ONLY.pattern}\s*$").all()
    return kind_of(middle) is Kind.NUMBER or bool(with_unit(cells, Notation()).suffix)


def _numeric_stamps(cells: Column, notation: Notation, place: Place) -> np.ndarray:
    if not arrow.is_text(cells) and not pa.types.is_decimal(cells.type):
        return arrow.whole(cells).to_numpy(zero_copy_only=False)
    try:
        stamps = parse_column(cells, notation)
        if np.iscomplexobj(stamps):
            raise CellError(int(np.argmax(stamps.imag != 0)))
    except CellError as error:
        raise ValueError(f"cannot read the time at {place(error.row)}: write a number") from None
    # Nanoseconds since 1970 have more digits than a float keeps.
    is_whole = arrow.is_text(cells) and np.abs(stamps).max() < 2**62
    if is_whole and not arrow.holds(cells, ".,eE") and not notation.suffix:
        with suppress(pa.ArrowInvalid):
            return arrow.whole(pc.cast(pc.ascii_trim_whitespace(cells), pa.int64())).to_numpy()
    return stamps


def _spell_numbers(known: np.ndarray, notation: Notation, stamps: np.ndarray) -> list[Column]:
    if stamps.dtype.kind == "i":
        return [arrow.as_strings(pa.array(stamps))]
    ends = np.concatenate([known[:50], known[-50:]])
    decimals = next((d for d in range(16) if np.array_equal(np.round(ends, d), ends)), None)
    rounded = stamps if decimals is None else np.round(stamps, decimals)
    is_finer = np.abs(np.diff(rounded)).min(initial=1) == 0  # as a resampled grid may be
    return [spell_column(stamps if is_finer else rounded, notation)]


def _as_one_text(columns: dict[str, Column], place: Place) -> Column:
    """Return the time in one column of text, with a tab between a date and a clock."""
    if "stamp" in columns:
        return arrow.as_strings(columns["stamp"])
    numbers = {
        p: calendar_part(p, cells) for p, cells in columns.items() if p not in ("date", "clock")
    }
    if "date" in columns:
        numbers["year"] = np.full(len(columns["date"]), 1970)
    if numbers.keys() - {"year"}:
        moments = dates_from_parts(numbers)
        if (bad := np.flatnonzero(np.isnat(moments))).size:
            raise ValueError(f"cannot read the time at {place(bad[0])}: there is no such date")
    if "date" in columns and "clock" not in columns:
        clock = arrow.joined([dates.padded(_part(numbers, part), 2) for part in _CLOCK_PARTS], ":")
        return arrow.joined([_trimmed(columns["date"]), clock], "\t")
    if "clock" not in columns:
        return arrow.as_strings(pa.array(moments))
    day = columns["date"] if "date" in columns else pa.array(moments.astype("M8[D]"))
    return arrow.joined([_trimmed(day), _trimmed(columns["clock"])], "\t")


def _trimmed(cells: Column) -> Column:
    return pc.utf8_trim_whitespace(arrow.as_strings(cells))


def _part(numbers: dict[str, np.ndarray], part: str) -> np.ndarray:
    return numbers.get(part, 0 * numbers["year"]).astype(np.int64)


def _spell_dates(
    read: dates.Dates, models: dict[str, list[str]], stamps: np.ndarray
) -> list[Column]:
    """`models` has some of the cells of each part."""
    if "stamp" in models:
        return [read.spell(stamps)]
    cells = []
    for part, model in models.items():
        if part in ("date", "clock"):
            cells.append(
                pc.list_element(pc.split_pattern(read.spell(stamps), "\t"), int(part == "clock"))
            )
        elif model[0].strip().isalpha():
            cells.append(dates.month_names(part_of(read.local(stamps), part), max(model, key=len)))
        else:
            width = min(len(cell.strip().partition(".")[0]) for cell in model)
            numbers = part_of(read.local(stamps), part)
            cells.append(
                dates.padded(numbers % 100 if part == "year" and width < 3 else numbers, width)
            )
    return cells
