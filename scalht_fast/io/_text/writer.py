"""Write channels × samples as a text table, in the form of the table they came from."""

import codecs
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.cells import MAY_BE_FORMULA, as_text
from ..._tables.parallel import in_parallel
from .._recording import Form
from .page import Dialect, Page
from .split import split_line


def write_text(file: BinaryIO, data: np.ndarray, form: Form, delimiter: str | None) -> None:
    """A `delimiter` replaces the page's."""
    page = form.page
    assert page is not None
    dialect = replace(page.dialect, delimiter=delimiter or page.dialect.delimiter)
    encode = codecs.getincrementalencoder(dialect.encoding.name)().encode
    for lines in _lines(data, form, page, dialect):
        text = arrow.one_text(arrow.whole(lines), dialect.newline)
        file.write(text if dialect.encoding.name == "utf-8" else encode(str(text, "utf-8")))
        file.write(encode(dialect.newline))


def _lines(data: np.ndarray, form: Form, page: Page, dialect: Dialect) -> Iterator[Column]:
    placement, delimiter, channels = form.placement, dialect.delimiter, {*form.placement.channels}
    columns = [
        arrow.as_strings(x) if n in channels else x for n, x in enumerate(form.table.columns)
    ]
    table, rows = replace(form.table, columns=columns), placement.rows(as_given=True)
    places = page.margin_places(table, rows)

    def cells_of(run: slice) -> list[Column]:
        restored = enumerate(placement.restore(table, data, rows.part(run)))
        return [cells if number in channels else _labels(cells) for number, cells in restored]

    def lines_of(item: int | slice) -> Column:
        if isinstance(item, int):
            return arrow.text_column([_line_aside(item, page, delimiter)])
        if table.down:
            quoted = [
                _quoted(cells, delimiter, alone=len(columns) == 1, always=number in page.quoted)
                for number, cells in enumerate(cells_of(item))
            ]
            return arrow.joined(quoted, delimiter)
        cells = across[item.start]
        labels = arrow.text_column([as_text(each[item.start]) for each in page.margins.values()])
        order = np.insert(np.arange(len(cells)), places, len(cells) + np.arange(len(labels)))
        row = pa.concat_arrays([cells, labels]).take(order)
        always = np.isin(np.arange(len(row)), list(page.quoted))
        row = _quoted(row, delimiter, alone=len(row) == 1, always=always)
        return pc.binary_join(pa.ListArray.from_arrays([0, len(row)], row), delimiter)

    across = [] if table.down else cells_of(slice(None))
    if page.declares_delimiter:
        yield arrow.text_column([f"sep={delimiter}"])
    yield from in_parallel(lines_of, page.walk(table, rows))


def _labels(cells: Column) -> Column:
    cells = arrow.as_strings(cells)
    if not arrow.holds(cells, "=+-@\t\r＝＋－＠"):
        return cells
    return arrow.changed_where(cells, arrow.matches(cells, MAY_BE_FORMULA), as_text)


def _quoted(cells: Column, delimiter: str, alone: bool, always: bool | np.ndarray) -> Column:
    needs_quotes = np.zeros(len(cells), bool) | always
    for character in (delimiter, '"', "\n", "\r"):
        if arrow.holds(cells, character):
            needs_quotes |= arrow.to_numpy(pc.match_substring(cells, character))
    if delimiter == " " or alone:  # An empty cell would vanish between spaces, or alone on a line.
        needs_quotes |= arrow.to_numpy(pc.equal(cells, ""))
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
    # A spreadsheet splits a comment into cells like any other line.
    if line in page.comments and not _is_heading(line, page, delimiter):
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
