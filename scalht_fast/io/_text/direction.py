"""Decide which way time runs in a text's body, and make a `Table` of it."""

import re

import numpy as np

from ..._tables import arrow
from ..._tables.cells import Kind, kind_of, label_in
from ..._tables.notation import is_number
from ..._tables.roles import Roles, find_roles
from ..._tables.table import Table
from ..._tables.time_columns import INDEX_NAME
from .._assembly import doubt_about_direction
from .._options import Options
from .header import advances_evenly, is_counter
from .layout import Layout


def cut_along_time(layout: Layout, options: Options) -> tuple[Table, Roles]:
    if options.time == "across":
        return _by_rows(layout, options)
    table, down = by_columns = _by_columns(layout, options)
    if options.time == "down" or options.columns or (down.time and options.time_column is not None):
        return by_columns
    labels = [table.names[n] for n in down.channels] if table.names else []
    has_named_rows = bool(labels) and layout.kinds[0] is Kind.TEXT
    if has_named_rows and (kind_of(labels[0]) is Kind.DATE or advances_evenly(labels)):
        return _by_rows(layout, options)
    if not down.time and len(labels) > len(layout.body) and kind_of(labels[0]) is Kind.DATE:
        return _by_rows(layout, options)
    # Labels that only count, like pandas' defaults, say nothing about where time runs.
    is_counted = bool(labels) and is_counter(labels)
    is_indexed = list(down.time.values()) == [0] and INDEX_NAME.fullmatch(table.name(0))
    has_real_time = bool(down.time) and not (is_counted and is_indexed)
    if has_real_time and not labels and len(layout.body) < len(down.channels):
        layout.notes.append(
            "column 1 is read as time; if it numbers the channels, pass --time across"
        )
    if has_real_time or (labels and not is_counted):
        return by_columns
    layout.notes += doubt_about_direction(len(layout.body), len(down.channels))
    return by_columns if len(layout.body) > len(down.channels) else _by_rows(layout, options)


def _labels(cells: list[str] | None) -> list[str] | None:
    return None if cells is None else [label_in(cell) for cell in cells]


def _by_columns(layout: Layout, options: Options) -> tuple[Table, Roles]:
    cells, units = layout.body.columns, layout.for_each_column(layout.units)
    names, lines = _labels(layout.names), layout.body.lines
    table = Table("table", cells, layout.kinds, names, len(lines), units=units, lines=lines)  # type: ignore[arg-type]

    # A column with neither a name nor a cell is a margin, or comes from a trailing delimiter.
    def is_used(number: int) -> bool:
        return bool(table.name(number)) or not arrow.is_empty(cells[number])

    numbers = range(len(cells))
    first, last = (next(filter(is_used, order)) for order in (numbers, reversed(numbers)))
    ignored = [*numbers[:first], *numbers[last + 1 :], *layout.side_header]
    # Among named channels, or between blocks of settings, such a column is a spacer.
    if layout.side_header or (names and any(names[1:])):
        ignored += [number for number in numbers if not is_used(number)]
    table.ignored = ignored
    return table, find_roles(table, options)


def _by_rows(layout: Layout, options: Options) -> tuple[Table, Roles]:
    header, body = layout.names, layout.body
    first = arrow.head(body.columns[0], len(body))
    has_labels = (
        layout.kinds[0] in (Kind.TEXT, Kind.DATE)
        or (header is not None and not is_number(header[0]) and all(map(is_number, header[1:])))
        or (header is not None and bool(INDEX_NAME.fullmatch(header[0].strip())))
        or (
            len(first) > 2
            and is_counter(first)
            and not is_counter(arrow.head(body.columns[-1], len(body)))
            and bool(re.search("[.,]", "".join(body.cells(0))))
        )
    )
    columns = [
        number
        for number, kind in enumerate(layout.kinds)
        if kind in (Kind.NUMBER, Kind.GAP) and (number > 0 or not has_labels)
    ]
    columns = _without_empty_margins(columns, layout)
    rows, lines, kinds = list(body.rows), body.lines, [Kind.NUMBER] * len(body)
    names = first if has_labels else None
    if layout.header is not None and header is not None:
        rows, lines = [arrow.text_column(header), *rows], np.insert(lines, 0, layout.header.line)
        kind = kind_of(header[columns[len(columns) // 2]])
        kinds = [Kind.TEXT if kind is Kind.GAP else kind, *kinds]
        names = ["", *(names or [""] * len(first))]  # An empty name marks the header as the index.
    places = np.array(columns)
    cells = [row.take(places) for row in rows] if len(columns) < len(layout.kinds) else rows
    table = Table(
        "table", cells, kinds, _labels(names), len(columns), False, lines=lines, across=columns
    )
    roles = find_roles(table, options)
    if not has_labels:
        table.names = None
    return table, roles


def _without_empty_margins(columns: list[int], layout: Layout) -> list[int]:
    """Drop empty columns at the edges, unless this file writes its gaps as empty cells."""
    blank = np.array([arrow.is_blank(row) for row in layout.body.rows])
    names = layout.names
    is_unused = np.logical_and.reduce(blank)
    filled = [n for n in columns if not is_unused[n] or (names and names[n].strip())]
    inner = [n for n in columns if filled[0] <= n <= filled[-1]]
    if inner == columns or names or not blank[:, inner].any():
        return inner
    layout.notes.append(
        "the empty columns at the edge are read as missing samples; "
        "if they are only stray delimiters, remove them"
    )
    return columns
