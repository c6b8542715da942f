"""Decide which empty rows are missing samples and which are only spacing."""

from ._cells import Kind, label_in
from ._layout import Layout
from ._numbers import Notation
from ._options import Options
from ._split import Row, Sheet
from ._time_column import find_time_columns

# More empty rows than this inside a table are a sampling pattern, beyond doubt.
_MOST_SPACERS = 10


def settle_empty_rows(layout: Layout, sheet: Sheet, options: Options) -> None:
    """Edit the body so that each of its rows is a row of the matrix."""
    if len(layout.kinds) == 1:
        _restore_blank_lines(layout, sheet)
    filled = [row for row in layout.body if "".join(row.cells).strip()]
    if len(filled) == len(layout.body):
        return
    columns = list(zip(*(row.cells for row in filled), strict=True))
    names = layout.names and [label_in(name) for name in layout.names]
    if layout.kinds[0] is Kind.TEXT or any(
        find_time_columns(columns, layout.kinds, names, options)
    ):
        layout.body = filled  # A real row would have its label.
        return

    # Without a time column, dropping an empty row would shift every later sample.
    inner = [row for row in layout.body if filled[0].line <= row.line <= filled[-1].line]
    used = [number for number, kind in enumerate(layout.kinds) if kind is not Kind.GAP]
    writes_gaps_empty = any(not row.cells[n].strip() for row in filled for n in used)
    if not writes_gaps_empty and len(inner) == len(filled):
        layout.body = inner
        is_gap = Notation(missing=options.missing).is_gap
        if not any(is_gap(row.cells[n]) for row in filled for n in used):
            layout.notes.append(
                "empty rows at the top or bottom of the table are skipped; "
                "if they are missing samples, write NaN in them"
            )
    elif len(inner) - len(filled) > _MOST_SPACERS:
        return
    elif not writes_gaps_empty or len(inner) < len(layout.body):
        first = next(row.line for row in layout.body if not "".join(row.cells).strip())
        layout.notes.append(
            f"empty rows, from line {first} on, are read as gaps; "
            "if they are only spacing, remove them"
        )


def _restore_blank_lines(layout: Layout, sheet: Sheet) -> None:
    """In a single column, a blank line is how a spreadsheet writes an empty cell."""
    first, last = layout.body[0].line, layout.body[-1].line
    blanks = [Row(line, [""]) for line in sheet.blank_lines if first < line < last]
    is_double_spaced = [row.line for row in layout.body] == list(range(first, last + 1, 2))
    marks_gaps_otherwise = any(Notation().is_gap(row.cells[0]) for row in layout.body)
    if not is_double_spaced and not marks_gaps_otherwise:
        layout.body = sorted(layout.body + blanks)
