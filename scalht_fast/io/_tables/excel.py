"""Read workbooks through python-calamine, and write .xlsx through XlsxWriter."""

import csv
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._extras import require
from ..._tables import arrow
from ..._tables.arrow import Column, pa
from ..._tables.cells import Kind, kind_of, label_in
from .._arrays.variables import blaming_the_file
from .._options import Options
from .._recording import Form, Recording
from .._text.decode import Encoding, Text
from .._text.page import Page, SheetCells
from .._text.reader import read_lines
from .._text.split import lines_in
from .label_types import cell_object, exact_number, sheet_objects, typed_labels

# A cell in the reader's own grid, as a Python object, and as text.
_BYTES_PER_CELL = 100
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')


def read_workbook(path: Path, options: Options) -> Recording:
    if options.mask_var is not None:
        raise ValueError("a workbook has no mask; leave out --mask-var")
    calamine = require("python_calamine", "files")
    _check_unpacked_size(path, options)
    with blaming_the_file(), path.open("rb") as file:
        book = calamine.CalamineWorkbook.from_filelike(file)
    if options.var is not None and options.var not in book.sheet_names:
        raise ValueError(
            f"there is no sheet {options.var!r}; --var takes one of {book.sheet_names}"
        )
    # Releases that can skip the ranges of merged cells warn unless they are told whether to.
    can_skip = "load_merged_cells" in str(book.get_sheet_by_name.__text_signature__)
    sheets, how = {}, {"load_merged_cells": False} if can_skip else {}
    with blaming_the_file():
        for about in book.sheets_metadata:
            is_table = about.typ == calamine.SheetTypeEnum.WorkSheet
            is_shown = about.visible == calamine.SheetVisibleEnum.Visible
            if about.name == options.var or (options.var is None and is_table and is_shown):
                sheet = book.get_sheet_by_name(about.name, **how)
                sheets[about.name] = sheet.to_python(), (sheet.start or (0, 0))[0]

    sizes = {name: sum(map(_count_numbers, rows)) for name, (rows, _) in sheets.items()}
    # A cover sheet or a list of settings has a few numbers too.
    candidates = [name for name, size in sizes.items() if 5 * size > max(sizes.values())]
    if len(candidates) != 1:
        raise ValueError(
            f"choose the sheet with --var; the candidates are {candidates}"
            if candidates
            else "the workbook has no sheet with numbers"
        )
    name, notes = candidates[0], []
    rows, first_row = sheets.pop(name)
    if others := [other for other in sheets if sizes[other] >= 10]:
        notes.append(f"sheet {name!r} is read, and not {others}; name the one to read with --var")
    text = Text(list(map(lines_in, _as_text(rows, first_row))), Encoding(), "\n")
    del sheets
    recording = read_lines(text, path, replace(options, delimiter=","), name)
    form, page = recording._form, recording._form.page
    assert page is not None
    cells = _sheet_cells(dict(enumerate(rows, first_row + 1)), form, page)
    form = replace(form, page=replace(page, sheet=cells, quoted=frozenset()), origin={"xlsx": name})
    return replace(recording, notes=(*notes, *recording.notes), _form=form)


def _sheet_cells(rows: dict[int, list[Any]], form: Form, page: Page) -> SheetCells:
    """Return what the text lost of the cells that are no samples. `rows` are given by line."""
    table, placement = form.table, form.placement
    assert table.lines is not None
    body = [rows[line] for line in table.lines.tolist()]
    texts, durations, written = {}, set(), set()
    for number in set(range(len(table.kinds))) - set(placement.channels):
        if table.down:
            cells = {row[number] for row in body}
        else:
            cells = {body[number][column] for column in table.across}
        words = {_cell_text(cell): cell for cell in cells if type(cell) is str and cell}
        if number in placement.time.values() and 2 * len(words) > len(cells):
            written.add(number)
        else:
            texts[number] = {
                text: cell for text, cell in words.items() if cell_object(text) != cell
            }
        if datetime.timedelta in map(type, cells):
            durations.add(number)
    aside = {line: rows.get(line, []) for line in page.aside.keys() | page.comments.keys()}
    return SheetCells(aside, texts, frozenset(durations), frozenset(written))


def _check_unpacked_size(path: Path, options: Options) -> None:
    if not zipfile.is_zipfile(path):
        options.check_size("this workbook", (path.stat().st_size,), 10)
        return
    with zipfile.ZipFile(path) as archive:
        options.check_size(
            "the unpacked workbook", (sum(m.file_size for m in archive.infolist()),), 3
        )
        for member in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
                # The reader fills the whole rectangle, however few cells it has.
                with blaming_the_file():
                    places = _FILLED_CELL.findall(archive.read(member))
                letters = max(
                    {place[0] for place in places}, key=lambda x: (len(x), x), default=b""
                )
                width = sum((letter - 64) * 26**k for k, letter in enumerate(reversed(letters)))
                height = int(places[-1][1]) if places else 0
                options.check_size(f"a sheet of {height:,} rows", (height, width), _BYTES_PER_CELL)


def _count_numbers(row: list[Any]) -> int:
    return sum(
        type(cell) in (float, int) or (type(cell) is str and kind_of(cell) is Kind.NUMBER)
        for cell in row
    )


def _as_text(rows: list[list[Any]], first_row: int) -> Iterator[str]:
    """Yield the sheet as blocks of CSV, so that one detection of the layout serves both."""
    if first_row:
        yield "\n" * (first_row - 1)
    for start in range(0, len(rows), 10_000):
        text = io.StringIO()
        cells = (map(_cell_text, row) for row in rows[start : start + 10_000])
        csv.writer(text, lineterminator="\n").writerows(cells)
        yield text.getvalue().removesuffix("\n")


def _cell_text(cell: Any) -> str:
    if type(cell) is float:
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.datetime | datetime.time) and cell.microsecond:
        return cell.isoformat(timespec="milliseconds").replace("T", " ")
    return " ".join(str(cell).splitlines())  # Line numbers stay those of the sheet's rows.


def write_workbook(file: BinaryIO, data: np.ndarray, form: Form) -> None:
    name, timeline = form.origin.get("xlsx"), form.placement.timeline
    book = require("xlsxwriter", "files").Workbook(
        file, {"constant_memory": True, "use_zip64": True}
    )
    with book:
        sheet = book.add_worksheet(name if isinstance(name, str) and len(name) < 32 else None)
        styles = {
            kind: book.add_format({"num_format": code})
            for kind, code in [
                (datetime.date, "yyyy-mm-dd"),
                (datetime.datetime, "yyyy-mm-dd hh:mm:ss"),
                (datetime.time, "hh:mm:ss.000"),
                (datetime.timedelta, "[h]:mm:ss.000"),
                (None, "yyyy-mm-dd hh:mm:ss.000"),
            ]
        }
        is_fast = timeline is not None and timeline.step % 1 > 0
        styles[datetime.datetime] = styles[None if is_fast else datetime.datetime]
        for column in form.placement.time.values() if form.table.down else ():
            sheet.set_column(column, column, 23)  # A date that does not fit shows as ####.
        for row, cells in enumerate(_sheet_rows(data, form)):
            if row >= sheet.xls_rowmax or len(cells) > sheet.xls_colmax:
                raise ValueError("the table does not fit on a sheet; write .csv or .parquet")
            for column, cell in enumerate(cells):
                if isinstance(cell, float | int) and cell == cell:
                    (sheet.write_boolean if type(cell) is bool else sheet.write_number)(
                        row, column, _Exact(cell) if type(cell) is float else cell
                    )
                elif type(cell) in styles:
                    sheet.write_datetime(row, column, cell, styles[type(cell)])
                elif cell and cell == cell:  # Never a formula or a link, whatever it starts with.
                    sheet.write_string(row, column, str(cell))


class _Exact(float):
    """XlsxWriter keeps 16 digits, and a float may need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).upper()


def _sheet_rows(data: np.ndarray, form: Form) -> Iterator[list[Any]]:
    table, page, rows = form.table, form.page, form.placement.rows(as_given=True)
    assert page is not None
    places, channels = page.margin_places(table, rows), {*form.placement.channels}

    def objects(run: slice) -> list[list[Any]]:
        restored = enumerate(form.placement.restore(table, data, rows.part(run)))
        return [_samples(x, form) if n in channels else _labels(x, n, form) for n, x in restored]

    across = [] if table.down else objects(slice(None))
    for item in page.walk(table, rows):
        if isinstance(item, int) and page.sheet is not None:
            yield page.sheet.aside[item]
        elif isinstance(item, int):
            cells = [label_in(cell) for cell in page.cells_aside(item)]
            yield cells if item == page.header_line else list(map(exact_number, cells))
        elif table.down:
            yield from map(list, zip(*objects(item), strict=True))
        else:
            row = across[item.start]
            for place, margin in reversed(list(zip(places, page.margins.values(), strict=True))):
                row.insert(place, label_in(margin[item.start]))
            yield row


def _samples(cells: Column, form: Form) -> list[Any]:
    # Without a time column, empty rows at the ends of a sheet would not be seen as samples.
    gap = None if form.placement.time else form.table.notation.gap
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "c":  # As Excel's own functions do.
        return [f"{z.real!r}{z.imag:+}i" if z == z else gap for z in cells.tolist()]
    return [gap if value is None else value for value in _objects(arrow.of(cells))]


def _labels(cells: Column, place: int, form: Form) -> list[Any]:
    if form.page is not None and form.page.sheet is not None:
        return sheet_objects(form.page.sheet, place, cells)
    written, cells = cells, typed_labels(form, place, cells)
    if pa.types.is_temporal(cells.type):
        is_plain = (
            not getattr(cells.type, "tz", None)
            and not arrow.matches(
                arrow.as_strings(cells), r"^(?:0|1[0-8]|1900)\d*-\d\d-|\.\d{3}0*[1-9]"
            ).any()
        )
        # Excel knows no zones, nothing before 1900, and no times finer than a millisecond.
        if not is_plain:
            return arrow.as_strings(written).to_pylist()
        if getattr(cells.type, "unit", None) == "ns" and not pa.types.is_time(cells.type):
            cells = cells.cast(
                pa.duration("us") if pa.types.is_duration(cells.type) else pa.timestamp("us"),
                safe=False,
            )
    return _objects(cells)


def _objects(cells: Column) -> list[Any]:
    """Numbers with more digits than Excel keeps become text."""
    if pa.types.is_decimal(cells.type):
        texts = arrow.as_strings(cells).to_pylist()
        return [float(text) if 0 < len(text) < 17 else text for text in texts]
    if pa.types.is_integer(cells.type):
        return [str(n) if n is not None and abs(n) >= 10**15 else n for n in cells.to_pylist()]
    return cells.to_pylist()
