"""Write channels × samples as a text table, in the form of the table they came from."""

import codecs
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.cells.parallel import in_parallel
from ..._inputs.time_names import TIME_NAME, unit_named
from .._progress import tracked
from .._tables.cells import MAY_BE_FORMULA, as_text
from .._tables.channels import Table
from .._tables.rows import Block, Rows
from .._tables.values import parse_column, spell_column
from .decode import Encoding
from .split import split_line


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    newline: str = "\n"
    encoding: Encoding = field(default_factory=Encoding)
    complex_form: str = "{}j"
    gap: str = "NaN"


@dataclass(frozen=True, eq=False)
class Page:
    """Everything in a text file or a sheet but its series. Lines are given by their numbers."""

    dialect: Dialect = field(default_factory=Dialect)
    declares_delimiter: bool = False
    comments: dict[int, str] = field(default_factory=dict)  # and blank lines
    aside: dict[int, str | list[str]] = field(default_factory=dict)  # rows outside the body
    header_line: int | None = None
    margins: dict[int, list[str]] = field(default_factory=dict)  # columns outside series of rows
    quoted: frozenset[int] = frozenset()  # columns
    text_columns: frozenset[int] = frozenset()  # that a workbook stored as text, in old pickles
    sheet: Any = None  # the `SheetCells` of a workbook

    def cells_aside(self, line: int) -> list[str]:
        content = self.aside.get(line, self.comments.get(line, ""))
        return split_line(content, self.dialect.delimiter) if isinstance(content, str) else content

    def lines_before(self, lines: np.ndarray) -> dict[int, list[int]]:
        """Sort the lines around the body by the first of these rows that comes after them."""
        around = sorted(self.comments.keys() | self.aside.keys())
        before: dict[int, list[int]] = {}
        rows = np.searchsorted(np.maximum.accumulate(lines), around).tolist()
        for row, line in zip(rows, around, strict=True):
            before.setdefault(row, []).append(line)
        return before


def page_for(table: Table) -> Page:
    """Return the page for a table that came from no text: a header, if it has names."""
    series = table.series
    names = series.names and list(series.names)
    for number, cells in enumerate(series.cells if names else ()):
        if names and pa.types.is_duration(cells.type):  # It is written in seconds.
            is_unnamed = number in series.time.values() and not TIME_NAME.fullmatch(names[number])
            name = "time" if is_unnamed else names[number]
            names[number] = name if unit_named(name) == "s" else f"{name} (s)"
    return Page(aside={0: names}, header_line=0) if names and table.series.down else Page()


def walk(table: Table, page: Page, data: np.ndarray) -> Iterator[int | Block | tuple[int, Block]]:
    """Yield the file in order: the numbers of lines around the body, and blocks of rows.

    Where time runs across, each row comes as its series' number with the one block.
    """
    series, rows = table.series, Rows(table, data)
    if series.down:
        lines = np.ones(len(rows), int)
        if series.lines is not None:
            lines = np.where(rows.sources < 0, -1, series.lines[rows.sources])
            lines[0] = series.lines[0]
        before = page.lines_before(lines)
        for part in tracked(rows.parts(list(before)), "writing"):
            yield from before.pop(part.start, ())
            yield rows.block(part)
    else:
        count, block = len(series.kinds), rows.block(slice(None))
        before = page.lines_before(np.ones(count, int) if series.lines is None else series.lines)
        for number in tracked(range(count), "writing"):
            yield from before.pop(number, ())
            yield number, block
    for lines_after in before.values():
        yield from lines_after


def margin_places(table: Table, page: Page, data: np.ndarray) -> list[int]:
    """Return the place among a row's samples before which each of the margins stands."""
    columns = np.maximum.accumulate(Rows(table, data).sources) if page.margins else np.zeros(0, int)
    return np.searchsorted(np.array(table.series.columns)[columns], list(page.margins)).tolist()


def write_text(
    file: BinaryIO, data: np.ndarray, table: Table, page: Page, delimiter: str | None
) -> None:
    """A `delimiter` replaces the page's."""
    dialect = replace(page.dialect, delimiter=delimiter or page.dialect.delimiter)
    encode = codecs.getincrementalencoder(dialect.encoding.name)().encode
    file.write(dialect.encoding.mark)
    for lines in _lines(data, table, page, dialect):
        text = arrow.one_text(arrow.whole(lines), dialect.newline)
        file.write(text if dialect.encoding.name == "utf-8" else encode(str(text, "utf-8")))
        file.write(encode(dialect.newline))


def _lines(data: np.ndarray, table: Table, page: Page, dialect: Dialect) -> Iterator[Column]:
    count, delimiter = len(table.series.kinds), dialect.delimiter
    if page.declares_delimiter:
        yield arrow.text_column([f"sep={delimiter}"])
    places = [] if table.series.down else margin_places(table, page, data)

    def lines_of(item: int | Block | tuple[int, Block]) -> Column:
        if isinstance(item, int):
            return arrow.text_column([_line_aside(item, page, delimiter)])
        if isinstance(item, Block):
            columns = [_cells(item, number, table, dialect) for number in range(count)]
            quoted = [
                _quoted(cells, delimiter, alone=count == 1, always=number in page.quoted)
                for number, cells in enumerate(columns)
            ]
            return arrow.joined(quoted, delimiter)
        number, block = item
        cells = _cells(block, number, table, dialect)
        labels = arrow.text_column([as_text(margin[number]) for margin in page.margins.values()])
        order = np.insert(np.arange(len(cells)), places, len(cells) + np.arange(len(labels)))
        row = pa.concat_arrays([cells, labels]).take(order)
        always = np.isin(np.arange(len(row)), list(page.quoted))
        row = _quoted(row, delimiter, alone=len(row) == 1, always=always)
        return pc.binary_join(pa.ListArray.from_arrays([0, len(row)], row), delimiter)

    yield from in_parallel(lines_of, walk(table, page, data))


def _cells(block: Block, number: int, table: Table, dialect: Dialect) -> Column:
    """Return a series as text. A value that the input had keeps its spelling."""
    cells, values = block.cells.get(number), block.values.get(number)
    cells = None if cells is None else arrow.as_strings(cells)
    if values is None:
        assert cells is not None
        if not arrow.holds(cells, "=+-@\t\r＝＋－＠"):
            return cells
        return arrow.changed_where(cells, arrow.matches(cells, MAY_BE_FORMULA), as_text)
    notation = table.units.get(number, table.notation)
    is_new = (
        np.ones(len(values), bool) if cells is None else parse_column(cells, notation) != values
    )
    new = spell_column(values[is_new], notation, dialect.complex_form)
    if (gaps := np.isnan(values[is_new])).any():
        new = pc.if_else(gaps, dialect.gap, new)
    return new if is_new.all() else pc.replace_with_mask(cells, is_new, new)


def _quoted(cells: Column, delimiter: str, alone: bool, always: bool | np.ndarray) -> Column:
    needs_quotes = np.zeros(len(cells), bool) | always
    for character in (delimiter, '"', "\n"):
        if arrow.holds(cells, character):
            needs_quotes |= arrow.flags(pc.match_substring(cells, character))
    if delimiter == " " or alone:  # An empty cell would vanish between spaces, or alone on a line.
        needs_quotes |= arrow.flags(pc.equal(cells, ""))
    if not needs_quotes.any():
        return cells
    quoted = arrow.joined(['"', pc.replace_substring(cells, '"', '""'), '"'])
    return pc.if_else(needs_quotes, quoted, cells)


def _is_heading(line: int, page: Page, delimiter: str) -> bool:
    """Tell whether a comment holds the columns' names or units, and needs the new delimiter."""
    if page.header_line is None or delimiter == page.dialect.delimiter:
        return False
    is_near = line - page.header_line in (0, 1)
    return is_near and len(page.cells_aside(line)) == len(page.cells_aside(page.header_line))


def _line_aside(line: int, page: Page, delimiter: str) -> str:
    content = page.aside.get(line, page.comments.get(line))
    if line in page.comments and not _is_heading(
        line, page, delimiter
    ):  # A spreadsheet splits a comment into cells like any other line.
        cells: Sequence[str] = split_line(page.comments[line], delimiter)
        is_unchanged = True
    else:
        cells, is_unchanged = page.cells_aside(line), delimiter == page.dialect.delimiter
    guarded = list(map(as_text, cells))
    is_harmless = guarded == cells or (delimiter == " " and line in page.comments)
    if isinstance(content, str) and is_unchanged and is_harmless:
        return content
    quoted = _quoted(arrow.text_column(guarded), delimiter, alone=len(cells) == 1, always=False)
    return delimiter.join(quoted.to_pylist())
