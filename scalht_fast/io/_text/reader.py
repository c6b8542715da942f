"""Read a text table as channels × samples."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column
from ..._tables.cells import Kind, kind_of
from ..._tables.notation import Notation
from ..._tables.numbers import find_notation
from ..._tables.roles import Roles
from ..._tables.table import Table
from .._assembly import assemble
from .._options import Options
from .._recording import Recording
from .._settings import stated_step
from .decode import Text, read_text
from .direction import cut_along_time
from .empty_rows import settle_empty_rows
from .layout import Layout, find_layout
from .page import Dialect, Page
from .split import Sheet, lines_in, split_line, split_sheet

_BYTES_PER_LINE = 40  # Its bounds, its number, its flags and its place, however short it is.
_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read_table(path: Path, options: Options, member: str = "") -> Recording:
    """Read a file, or a `member` of a zip archive."""
    return read_lines(read_text(path, options, lines_in, _BYTES_PER_LINE, member), path, options)


def read_lines(
    text: Text[Column], path: Path, options: Options, sheet_name: str | None = None
) -> Recording:
    """Read a text file's lines, or those of a workbook's sheet."""
    sheet = split_sheet(text.blocks, options)
    layout = find_layout(sheet, options)
    settle_empty_rows(layout, sheet, options)
    table, roles = cut_along_time(layout, options)
    table.columns = list(table.columns)
    table.notation = _notation(table, roles, sheet.delimiter, options)
    page = _page(sheet, layout, table, Dialect(sheet.delimiter, text.newline, text.encoding))
    notes, settings, width = layout.notes, layout.settings, len(layout.kinds)
    del layout  # It holds every cell, and long ones are let go as they are read.
    first_row = [arrow.cell_at(table.columns[place], 0).strip() for place in roles.channels[:200]]
    header = "no header" if page.header_line is None else f"header on line {page.header_line}"
    stated = stated_step(settings, table.notation.decimal)
    recording = assemble(path, table, roles, options, header, stated, notes, page=page)

    data, channels, notes = recording.data, recording.channels, [*recording.notes]
    # Without a time column, nothing shows that a row was wrongly left out or taken in.
    if table.down and not roles.time and table.lines is not None:
        notes += _commented_samples(sheet, table.lines, len(table.kinds))
        if table.names is None and options.header is None and _are_names(first_row, data):
            notes.append(
                f"line {table.lines[0]} holds whole numbers and is read as samples; "
                "if it names the channels, pass --header"
            )
    sources = tuple(value for key, value in settings if key == "Source")  # in a side header
    channels = sources if channels is None and len(sources) == len(data) else channels
    if text.encoding.guessed and channels and not "".join(channels).isascii():
        notes.append(
            f"the text is not UTF-8 and is read as {text.encoding.name}; if the names look wrong, "
            "pass --encoding (the numbers are not affected)"
        )
    parts = [recording.layout]
    if sheet_name is not None:
        parts.append(f"sheet {sheet_name!r}")
    elif width > 1:
        parts.append(f"separated by {_DELIMITER_NAMES.get(sheet.delimiter, sheet.delimiter)}")
    if table.notation.decimal == ",":
        parts.append("decimal commas")
    if not text.encoding.name.startswith("utf-8"):
        parts.append(text.encoding.name)
    return replace(recording, channels=channels, layout="; ".join(parts), notes=tuple(notes))


def _notation(table: Table, roles: Roles, delimiter: str, options: Options) -> Notation:
    """Return how the file writes its numbers, complex ones and gaps."""
    used = [*roles.channels, *roles.time.values()]
    numeric = [table.columns[place] for place in used if table.kinds[place] is Kind.NUMBER]
    notation = find_notation(numeric, delimiter, options.decimal, options.missing)
    tops = (arrow.head(table.columns[place], 200) for place in roles.channels[:20])
    ends = {cell.strip()[-2:] for top in tops for cell in top}
    ends |= {end[-1] for end in ends if end}
    forms = (form for form in ("({}j)", "{}i", "{}j") if form.partition("}")[2] in ends)
    return replace(notation, complex_form=next(forms, "{}j"), gap="" if "" in ends else "NaN")


def _page(sheet: Sheet, layout: Layout, table: Table, dialect: Dialect) -> Page:
    assert table.lines is not None
    blank_lines, aside, margins = sheet.blank_lines, layout.aside, {}
    if len(layout.kinds) == 1:  # Once its NaNs are filled, a column's blank line reads as a gap.
        blank_lines = [n for n in blank_lines if not table.lines[0] < n < table.lines[-1]]
    comments = dict.fromkeys(blank_lines, "") | sheet.comments
    if not table.down:
        for number in sorted(set(range(len(layout.kinds))) - set(table.across)):
            top = layout.names[number : number + 1] if layout.names else []
            margins[number] = top + layout.body.columns[number].to_pylist()
        if layout.header is not None:  # It is the table's first column.
            aside.pop(layout.header.line, None)
            comments.pop(layout.header.line, None)
    header = None if layout.header is None else layout.header.line
    return Page(dialect, sheet.declares_delimiter, comments, aside, header, margins, layout.quoted)


def _commented_samples(sheet: Sheet, lines: np.ndarray, width: int) -> list[str]:
    for line, comment in sheet.comments.items():
        if lines[0] < line < lines[-1]:
            cells = split_line(comment.strip().lstrip("#%/"), sheet.delimiter)
            if len(cells) == width and set(map(kind_of, cells)) - {Kind.GAP} == {Kind.NUMBER}:
                return [
                    f"line {line} is a comment, so the samples around it count as consecutive; "
                    "if it stands for a missing sample, write NaN in its cells"
                ]
    return []


def _are_names(first: list[str], data: np.ndarray) -> bool:
    is_numbering = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    is_plain_start = set(first) <= {"0", "1"}  # As sines and cosines begin.
    later = data[:, 1:1000][~np.isnan(data[:, 1:1000])]
    has_fractions = np.count_nonzero(later.real % 1) >= 0.95 * later.size
    return bool(is_numbering and not is_plain_start and has_fractions)
