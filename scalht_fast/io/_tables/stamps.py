"""Read a table's time columns as stamps, and spell the stamps of missing rows."""

from contextlib import suppress
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.cells import arrow
from ..._inputs.cells import date_column as dates
from ..._inputs.cells.arrow import Column
from ..._inputs.cells.dates import DIGITS_ONLY
from ..._inputs.cells.stamps import written_stamps
from ..._inputs.time_grid import Place
from ..._inputs.time_names import unit_named, unit_spelled
from ..._inputs.timeline import Stamps
from .._numbers import Notation
from .._options import Options
from .cells import Kind, kind_of
from .series import Series
from .values import CellError, parse_column, spell_column, with_unit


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

    return written_stamps(columns, place, options.day_first, options.timezone)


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
        return Stamps(utc, partial(_utc_as_local, options.timezone), offsets=stamps - utc)
    offsets = None if zone is None else local - stamps
    return Stamps(stamps, _as_they_are, naive=zone is None, offsets=offsets)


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
