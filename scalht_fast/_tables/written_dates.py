"""Read dates from text or from calendar columns, and spell the stamps of missing rows alike."""

import re
from contextlib import suppress
from functools import partial

import numpy as np

from .._errors import BadTime
from .._time.dates import MIDNIGHT, has_open_order, is_dotted_clock, month_named
from .._time.grid import Place
from .._time.names import STAMP, dates_from_parts, full_years, part_of
from . import arrow
from . import date_column as dates
from .arrow import Column, pa, pc
from .timeline import Stamps

_MANY_DATES = 1000
_TOP = 200
_NO_STAMP = r"(?i)^\W*(?:n/?a[nt]?|null|none)?\W*$"


def written_stamps(
    columns: dict[str, Column], place: Place, day_first: bool | None = None, zone: str | None = None
) -> list[Stamps]:
    """Return each way to read the columns, given by the part of the time that each holds.

    There are two ways if the day or the month may come first.
    """
    text = _as_one_text(columns, place)
    orders = [day_first or False]
    if day_first is None and has_open_order(top := arrow.head(text, 2)):
        orders = [True] if "." in top[0][:3] else _possible_orders(text)
    models = {part: arrow.spread(column, _TOP) for part, column in columns.items()}
    readings, errors = [], []
    for order in orders:
        try:
            read = dates.Dates(text, order, zone, place)
        except ValueError as error:
            errors.append(error)
            continue
        spell = partial(_spell_dates, read, models)
        readings.append(Stamps(read.stamps, spell, None, read.naive, order, read.offsets))
    if not readings:
        gaps = arrow.matches(arrow.as_strings(next(iter(columns.values()))), _NO_STAMP)
        if gaps.any():
            raise BadTime(f"there is no time stamp at {place(int(np.argmax(gaps)))}")
        raise errors[0]
    return readings


def _calendar_part(part: str, cells: Column) -> np.ndarray:
    """Return a column of years, months or the like as numbers, with NaN for what is none."""
    words, codes = arrow.distinct(cells)
    numbers = np.full(len(words), np.nan)
    for code, word in enumerate(map(str.strip, words)):
        if re.fullmatch(r"\d{1,4}(?:[.,]\d*)?", word):
            numbers[code] = float(word.replace(",", "."))
        elif part == "month":
            numbers[code] = month_named(word)
    return (full_years(numbers) if part == "year" else numbers)[codes]


def _possible_orders(text: Column) -> list[bool]:
    """Return the values of `day_first` to try. For a long column, a sample may leave only one."""
    spans = {}
    for day_first in (True, False) if len(text) > _MANY_DATES else ():
        with suppress(ValueError):
            sample = arrow.text_column(arrow.spread(text, 400))
            spans[day_first] = np.ptp(dates.Dates(sample, day_first, None, str).stamps)
    # Under the wrong order of day and month, midnight opens a gap of a month.
    return [order for order in spans if spans[order] <= 2 * min(spans.values())] or [True, False]


def _as_one_text(columns: dict[str, Column], place: Place) -> Column:
    """Return the time in one column of text, with a tab between a date and a clock."""
    if STAMP in columns:
        return _with_colons(arrow.as_strings(columns[STAMP]))
    numbers = {
        p: _calendar_part(p, cells) for p, cells in columns.items() if p not in ("date", "clock")
    }
    if numbers:
        moments = dates_from_parts(
            {"year": np.full(len(next(iter(columns.values()))), 1970)} | numbers
        )
        if (bad := np.flatnonzero(np.isnat(moments))).size:
            raise BadTime(f"cannot read the time at {place(bad[0])}: there is no such date")
    if "clock" in columns:
        clock = _with_colons(_trimmed(columns["clock"]))
    elif "date" in columns:  # The hours are on the first two days of 1970.
        text = arrow.as_strings(pa.array(moments))
        clock = pc.utf8_slice_codeunits(pc.replace_substring(text, "-02 00", "-01 24"), 11)
    else:
        return arrow.as_strings(pa.array(moments))
    day = columns["date"] if "date" in columns else pa.array(moments.astype("M8[D]"))
    day = _trimmed(day)
    if MIDNIGHT.search(arrow.cell_at(day, 0)):
        day = pc.replace_substring_regex(day, MIDNIGHT.pattern, "")
    return arrow.joined([day, clock], "\t")


def _trimmed(cells: Column) -> Column:
    return pc.utf8_trim_whitespace(arrow.as_strings(cells))


def _with_colons(cells: Column) -> Column:
    is_dotted = is_dotted_clock(arrow.spread(cells, _TOP))
    return pc.replace_substring(cells, ".", ":") if is_dotted else cells


def _spell_dates(
    read: dates.Dates, models: dict[str, list[str]], stamps: np.ndarray
) -> list[Column]:
    """Return cells for each of the time columns. `models` has some of the cells of each."""
    cells, hours = [], {*map(str.strip, models.get("hour", models.get("hhmm", ())))}
    # Where the hours run from 1 to 24, midnight ends the day before.
    end = max(map(int, hours & {"24", "2400"}), default=0)
    is_late = (read.local(stamps) == read.local(stamps).astype("M8[D]")) & bool(end)
    stamps = stamps - is_late.astype("m8[D]")
    for part, model in models.items():
        if part in (STAMP, "date", "clock"):
            text = read.spell(stamps)
            if part != STAMP:
                text = pc.list_element(pc.split_pattern(text, "\t"), int(part == "clock"))
            cells.append(pc.replace_substring(text, ":", ".") if is_dotted_clock(model) else text)
        elif model[0].strip().isalpha():
            cells.append(dates.month_names(part_of(read.local(stamps), part), max(model, key=len)))
        else:
            width = min(len(re.split("[.,]", cell.strip())[0]) for cell in model)
            numbers = part_of(read.local(stamps), part, is_last=part == list(models)[-1])
            numbers = numbers + end * is_late if part in ("hour", "hhmm") else numbers
            decimals = max(len(re.sub(r"^[^.,]*[.,]?", "", cell.strip())) for cell in model)
            numbers = numbers.round(decimals) if decimals > 1 else numbers
            text = dates.padded(numbers % 100 if part == "year" and width < 3 else numbers, width)
            cells.append(pc.replace_substring(text, ".", ",") if "," in "".join(model) else text)
    return cells
