"""Give labels that were read as text their types again, where nothing is lost by that."""

import datetime
import re
from contextlib import suppress
from typing import Any

from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.cells import Kind
from ..._time.dates import match_date
from .._recording import Form
from .._text.page import SheetCells

_NUMBER = re.compile(r"-?(?:0|[1-9]\d*)(?:\.\d+)?(?:e[-+]\d+)?")
_CODE = r"^\+|^0[\dx]|^\d+[eE]\d+$"  # such as +44, 007 and 12E3
_FEWEST_MEASURED = 5  # distinct values in a column of fixed decimals


def sheet_objects(sheet: SheetCells, place: int, cells: Column) -> list[Any]:
    """Return a column's cells as the workbook had them."""
    words, codes = arrow.distinct(cells)
    if place in sheet.written_time:
        return [words[code] for code in codes.tolist()]
    texts, is_duration = sheet.texts.get(place, {}), place in sheet.durations
    found = [texts.get(word) or cell_object(word, is_duration) for word in words]
    if datetime.datetime in map(type, found):  # Midnight is read as a plain date.
        midnight = datetime.time()
        found = [
            datetime.datetime.combine(x, midnight) if type(x) is datetime.date else x for x in found
        ]
    return [found[code] for code in codes.tolist()]


def cell_object(text: str, is_duration: bool = False) -> Any:
    """Return the number, boolean, date or time that a workbook's cell was, or else the text."""
    if text in ("", "True", "False"):
        return text == "True" if text else None
    if _NUMBER.fullmatch(text):
        return int(text) if text.lstrip("-").isdecimal() and len(text) < 16 else float(text)
    if is_duration and (match := match_date(text)) and "days" in match.groupdict():
        days, hours, minutes = (int(match[key] or 0) for key in ("days", "hour", "minute"))
        seconds = float(f"{match['second'] or 0}.{match['fraction'] or 0}")
        return datetime.timedelta(days, seconds, minutes=minutes, hours=hours)
    if re.match(r"\d\d(?::|\d\d-\d\d-)", text):
        kind: Any = (
            datetime.time if text[2] == ":" else datetime.datetime if ":" in text else datetime.date
        )
        with suppress(ValueError):
            return kind.fromisoformat(text)
    return text


def exact_number(text: str) -> float | str:
    """Return a lone cell as a number if that is spelled the same, and else as it is."""
    is_exact = _NUMBER.fullmatch(text) and repr(float(text)).removesuffix(
        ".0"
    ) == text.removesuffix(".0")
    return float(text) if is_exact and abs(float(text)) < 1e15 else text


def typed_labels(form: Form, number: int, cells: Column) -> Column:
    """Return a text column of labels as numbers, dates and so on."""
    table, page = form.table, form.page
    if not arrow.is_text(cells):
        return cells
    if page is not None and page.sheet is not None:
        with suppress(pa.ArrowInvalid, pa.ArrowTypeError):  # Arrow has one type for a column.
            typed = pa.array(sheet_objects(page.sheet, number, cells))
            return cells if pa.types.is_null(typed.type) else typed
        return cells
    kind, is_time = table.kinds[number], number in form.placement.time.values()
    if page is None or table.lines is None or kind not in (Kind.NUMBER, Kind.DATE):
        return cells
    if table.down and number in page.quoted and not is_time:
        return cells
    bare = pc.utf8_trim_whitespace(cells)
    bare = pc.if_else(pc.equal(bare, ""), None, bare)
    if kind is Kind.DATE:
        types = [pa.date32(), *(pa.timestamp(u, z) for z in (None, "UTC") for u in ("us", "ns"))]
    else:
        bare = pc.replace_substring(bare, ",", ".") if table.notation.decimal == "," else bare
        types = (
            [pa.int64(), pa.float64()] if is_time else _number_types(pc.unique(bare).drop_null())
        )
    for stored in types:
        with suppress(pa.ArrowInvalid):
            bare[:100].cast(stored)  # A cast that fails is slow.
            return bare.cast(stored)
    return cells


def _number_types(words: Column) -> list[Any]:
    """Return the types that may hold these distinct labels without changing any."""
    if arrow.matches(words, _CODE).any():
        return []
    if arrow.matches(words, r"^-?\d{16,}$|^-?[1-9]\d{17}").any():  # A float would round them.
        return [pa.int64()]
    # 1.10 is a version, unless it is among measurements that all have as many decimals.
    if arrow.matches(words, r"\.\d+0$").any():
        decimals = pc.utf8_length(pc.replace_substring_regex(words, r"^[^.]*", ""))
        if (
            len(words) < _FEWEST_MEASURED
            or len(pc.unique(decimals.filter(pc.greater(decimals, 0)))) > 1
        ):
            return []
    return [pa.int64(), pa.float64()]
