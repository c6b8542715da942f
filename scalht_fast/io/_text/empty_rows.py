"""Decide which empty rows are missing samples and which are only spacing."""

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pc
from ..._tables.cells import Kind, label_in
from ..._tables.notation import Notation
from ..._tables.table import Table
from ..._tables.time_columns import find_time_columns
from .._options import Options
from .layout import Layout
from .split import Sheet

# More empty rows than this inside a table are a sampling pattern, beyond doubt.
_MOST_SPACERS = 10
_ROWS_TO_FIND_THE_TIME = 1000


def settle_empty_rows(layout: Layout, sheet: Sheet, options: Options) -> None:
    """Edit the body so that each of its rows is a row of the matrix."""
    body = layout.body
    if len(layout.kinds) == 1:
        _restore_blank_lines(layout, sheet)
    if not body.empty.any():
        return
    filled = np.flatnonzero(~body.empty)
    top = [arrow.take(column, filled[:_ROWS_TO_FIND_THE_TIME]) for column in body.columns]
    names = layout.names and [label_in(name) for name in layout.names]
    found = find_time_columns(
        Table("table", top, layout.kinds, names, len(top[0])), None, not options.ignores_time
    )
    is_stated = options.time_column is not None and not options.ignores_time
    if layout.kinds[0] is Kind.TEXT or is_stated or any(found):
        layout.keep_rows(~body.empty)  # A real row would have its label.
        return

    # Without a time column, dropping an empty row would shift every later sample.
    inner = filled[-1] + 1 - filled[0]
    used = [body.columns[n] for n, kind in enumerate(layout.kinds) if kind is not Kind.GAP]
    writes_gaps_empty = any(arrow.is_blank(column)[filled].any() for column in used)
    if not writes_gaps_empty and inner == len(filled):
        if not any(_has_word_for_gap(column, options.missing) for column in used):
            layout.notes.append(
                "empty rows at the top or bottom of the table are skipped; "
                "if they are missing samples, write NaN in them"
            )
        layout.keep_rows(~body.empty)
    elif inner - len(filled) > _MOST_SPACERS:
        return
    elif not writes_gaps_empty or inner < len(body):
        layout.notes.append(
            f"empty rows, from line {body.lines[np.argmax(body.empty)]} on, are read as gaps; "
            "if they are only spacing, remove them"
        )


def _has_word_for_gap(column: Column, missing: tuple[str, ...]) -> bool:
    is_declared = arrow.to_numpy(pc.is_in(column, arrow.text_column(missing)))
    words = pc.unique(column.filter(is_declared | arrow.matches(column, r"\D$"))).to_pylist()
    return any(word.strip() and Notation(missing=missing).is_gap(word) for word in words)


def _restore_blank_lines(layout: Layout, sheet: Sheet) -> None:
    """In a single column, a blank line is how a spreadsheet writes an empty cell."""
    body = layout.body
    blanks = [line for line in sheet.blank_lines if body.lines[0] < line < body.lines[-1]]
    if not blanks or (np.diff(body.lines) == 2).all():  # or the text is double-spaced
        return
    if not body.empty.any() and not _has_word_for_gap(body.columns[0], ()):
        lines = np.concatenate([body.lines, blanks])
        order = np.argsort(lines)
        body.select(np.where(order < len(body), order, -1), lines[order])
