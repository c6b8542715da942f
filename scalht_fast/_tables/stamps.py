"""Read a table's time as stamps, whatever its columns' types, and spell new stamps alike."""

from contextlib import suppress
from functools import partial

import numpy as np

from .._errors import BadTime
from .._time import cf
from .._time.calendars import dates_in_months, month_numbers
from .._time.composites import Cycle
from .._time.dates import DIGITS_ONLY
from .._time.grid import Place
from .._time.names import STAMP, unit_named, unit_spelled
from . import arrow
from . import date_column as dates
from .arrow import Column, pa, pc
from .cells import Kind, kind_of
from .notation import Notation
from .numbers import CellError, parse_column, spell_column, with_unit
from .table import Table
from .time_columns import has_compact_dates
from .timeline import Stamps
from .written_dates import written_stamps


def read_stamps(
    table: Table, time: dict[str, int], day_first: bool | None, zone: str | None, resampled: bool
) -> list[Stamps]:
    """Return each way to read them: there are two if the day or the month may come first."""
    place, number = partial(table.cell_of, time), time.get(STAMP)
    if number is not None and not _spells_dates(table, number):
        cells = table.columns[number]
        if not isinstance(cells, np.ndarray) and pa.types.is_timestamp(cells.type):
            return [_typed_dates(arrow.to_numpy(cells), cells.type.tz, zone, place)]
        if not (arrow.is_text(cells) or _is(cells, "decimal")):
            return [_plain_stamps(table, number, zone, place, resampled)]
        return [_written_numbers(table, number, place)]
    columns = {part: table.cells(number) for part, number in time.items()}
    return written_stamps(columns, place, day_first, zone)


def _is(cells: Column, kind: str) -> bool:
    return not isinstance(cells, np.ndarray) and getattr(pa.types, f"is_{kind}")(cells.type)


def _spells_dates(table: Table, number: int) -> bool:
    """Tell dates from plain numbers. They may be written as 20240131 or 20240131235959."""
    cells = table.columns[number]
    if not arrow.is_text(cells):
        is_spelled = _is(cells, "date") or _is(cells, "time") or table.kinds[number] is Kind.TEXT
        is_counted = "units" in table.attributes.get(number, ())
        return is_spelled or (not is_counted and has_compact_dates(table, number))
    middle = arrow.cell_at(cells, len(cells) // 2)
    if DIGITS_ONLY.fullmatch(middle.strip()):
        return bool(arrow.matches(cells, rf"^\s*{DIGITS_ONLY.pattern}\s*$").all())
    return kind_of(middle) is not Kind.NUMBER and not with_unit(cells, Notation()).suffix


def _unit(table: Table, number: int, in_cells: str = "") -> str | None:
    stated = table.attributes.get(number, {}).get("units", "")
    units = in_cells, stated, table.units[number] if table.units else ""
    return next(filter(None, map(unit_spelled, units)), unit_named(table.name(number)))


def _plain_stamps(
    table: Table, number: int, zone: str | None, place: Place, resampled: bool
) -> Stamps:
    values, attributes = arrow.to_numpy(table.columns[number]), table.attributes.get(number, {})
    if values.dtype.kind == "M":
        return _typed_dates(values, None, zone, place)
    if values.dtype == object:
        return _model_dates(values, resampled)
    if np.ma.is_masked(values):
        values = np.ma.filled(values.astype(float), np.nan)
    if values.dtype.kind == "c" and values.imag.any():
        raise BadTime(f"cannot read the time at {place(0)}: it is complex")
    values = np.array(values.real if values.dtype.kind == "c" else values)
    days = 0 if resampled else cf.shortest_days(values, attributes)
    if days > 20 and (months := cf.months_of(values, attributes)) is not None:
        return Stamps(months, lambda new: [cf.stamps_in(new, values, attributes)], "month")
    if days >= 1 and (dated := cf.as_dates(values, attributes)) is not None:
        rising = np.unique(dated)
        if (np.diff(rising) % np.diff(rising).min()).any() and Cycle.of(rising):
            return Stamps(dated, lambda new: [cf.as_numbers(new.tolist(), attributes)])
    return Stamps(values, unit=_unit(table, number))


def _model_dates(known: np.ndarray, resampled: bool) -> Stamps:
    """cftime's dates count the months of their calendar, or else the time from a midnight."""
    if not resampled and (months := month_numbers(known)) is not None:
        return Stamps(months, lambda new: [np.array(dates_in_months(new, known))], "month")
    origin = known.min().replace(hour=0, minute=0, second=0, microsecond=0)
    elapsed = (known - origin).astype("m8[us]")
    return Stamps(elapsed, lambda new: [origin + new.astype("m8[us]").astype(object)])


def _typed_dates(stamps: np.ndarray, own: str | None, zone: str | None, place: Place) -> Stamps:
    """Dates with a zone of their `own` are in UTC. Those without may be local to `zone`."""
    if np.isnat(stamps).any() or (own or zone) is None:
        return Stamps(stamps, naive=own is None)
    shown = str(own or zone)

    def offsets(utc: np.ndarray) -> np.ndarray:
        return np.asarray(dates.to_local(utc, shown) - utc)

    def as_aware(local: np.ndarray) -> list[Column]:
        choices = {"ambiguous": "earliest", "nonexistent": "latest"}
        return [pc.assume_timezone(arrow.of(local), shown, **choices)]

    local = arrow.to_numpy(arrow.of(stamps)) if own is None else dates.to_local(stamps, own)
    if dates.follows_the_calendar(local):
        return Stamps(local) if own is None else Stamps(local, as_aware)
    if own is not None:
        return Stamps(stamps, offsets=offsets)
    utc = dates.to_utc(local, shown, place)
    return Stamps(utc, lambda new: [dates.to_local(new, shown)], offsets=offsets)


def _written_numbers(table: Table, number: int, place: Place) -> Stamps:
    cells = table.columns[number]
    notation = with_unit(cells, Notation(table.notation.decimal, table.notation.grouped))
    try:
        stamps = parse_column(cells, notation)
        if np.iscomplexobj(stamps):
            raise CellError(int(np.argmax(stamps.imag != 0)))
    except CellError as error:
        raise BadTime(f"cannot read the time at {place(error.row)}: write a number") from None
    unit = _unit(table, number, notation.suffix)
    if not arrow.is_text(cells):
        return Stamps(stamps, unit=unit)
    # Nanoseconds since 1970 have more digits than a float keeps.
    if np.abs(stamps).max() < 2**62 and not arrow.holds(cells, ".,eE") and not notation.suffix:
        with suppress(pa.ArrowInvalid):
            stamps = arrow.to_numpy(pc.cast(pc.ascii_trim_whitespace(cells), pa.int64()))
    return Stamps(stamps, partial(_spell_numbers, stamps, notation), unit)


def _spell_numbers(known: np.ndarray, notation: Notation, stamps: np.ndarray) -> list[Column]:
    if stamps.dtype.kind == "i":
        return [arrow.as_strings(stamps)]
    ends = np.concatenate([known[:50], known[-50:]])
    decimals = next((d for d in range(16) if np.array_equal(np.round(ends, d), ends)), None)
    rounded = stamps if decimals is None else np.round(stamps, decimals)
    is_finer = np.abs(np.diff(rounded)).min(initial=1) == 0  # as a resampled grid may be
    return [spell_column(stamps if is_finer else rounded, notation)]


def with_stamps(cells: Column, is_new: np.ndarray, stamps: Column) -> Column:
    """Return the cells with `stamps` in the new rows, in the cells' type if that can hold them."""
    if isinstance(cells, np.ndarray):
        new = parse_column(stamps, Notation()) if arrow.is_text(stamps) else arrow.to_numpy(stamps)
        with np.errstate(invalid="ignore"):
            is_held = cells.dtype.kind in "fc" or (new.astype(cells.dtype) == new).all()
        whole = np.ma.getdata(cells).astype(cells.dtype if is_held else np.result_type(cells, new))
        whole[is_new] = new
        return whole
    stamps = arrow.of(stamps)
    if pa.types.is_time(cells.type):  # Arrow reads a clock only as part of a date.
        stamps = arrow.joined(["1970-01-01 ", stamps]).cast(pa.timestamp("ns"))
    elif pa.types.is_date(cells.type) and arrow.is_text(stamps):
        stamps = stamps.cast(pa.timestamp("s"))
    elif pa.types.is_integer(cells.type):
        return arrow.of(with_stamps(arrow.to_numpy(cells), is_new, stamps))
    both = pa.concat_arrays([cells, pc.cast(stamps, cells.type, safe=False)])
    return both.take(np.where(is_new, len(cells) + np.cumsum(is_new) - 1, np.arange(len(cells))))
