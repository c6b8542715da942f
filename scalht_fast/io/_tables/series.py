"""Decide which way time runs in a table, and which series are channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.time_columns import INDEX_NAME, TimeColumns
from .._numbers import is_number
from .._options import Options
from .._recording import doubt_about_direction
from .._text.header import COMMENT_NAME, is_counter
from .._text.layout import Layout
from .cells import Kind, kind_of, label_in
from .columns import advances_evenly, plain_columns


@dataclass
class Series:
    """The table cut along time: into its columns if time runs down, otherwise into its rows."""

    down: bool
    cells: Sequence[Column]
    kinds: list[Kind]
    names: list[str] | None
    lines: np.ndarray | None = None  # the file's line for each row of the table, if it has lines
    columns: Sequence[int] = ()  # the table's columns that the series cover, if they are rows
    units: list[str] | None = None
    time: dict[str, int] = field(default_factory=dict)  # as in `TimeColumns.parts`
    channels: list[int] = field(default_factory=list)
    ignored: Sequence[int] = ()  # margins and side headers
    time_is_guessed: bool = False

    def assign_roles(self, options: Options) -> None:
        """Find the time and the channels. The `ignored` series are neither, unless asked for."""
        used = sorted(set(range(len(self.kinds))) - set(self.ignored))
        if self.ignored and options.time_column is None:
            names = self.names and [self.names[n] for n in used]
            cells, kinds = [self.cells[n] for n in used], [self.kinds[n] for n in used]
            parts, labels, is_guess = options.find_time(plain_columns(cells, kinds, names))
            found = TimeColumns(
                {p: used[n] for p, n in parts.items()}, [used[n] for n in labels], is_guess
            )
        else:
            found = options.find_time(plain_columns(self.cells, self.kinds, self.names))
        self.time, self.time_is_guessed = found.parts, found.is_guess
        if options.columns is None:
            others = {*found.labels, *found.parts.values()}
            numeric = (n for n in used if self.kinds[n] in (Kind.NUMBER, Kind.GAP))
            self.channels = [n for n in numeric if n not in others and not self._is_remarks(n)]
        else:
            chosen = options.chosen_columns(self.names, len(self.kinds))
            self.channels = [n for n in chosen if n not in self.time.values()]

    def _is_remarks(self, series: int) -> bool:
        return self.kinds[series] is Kind.GAP and bool(COMMENT_NAME.fullmatch(self.name(series)))

    def place(self, series: int, sample: int) -> str:
        if self.lines is None:
            return f"row {sample + 1}, column {series + 1}"
        row, column = (sample, series) if self.down else (series, self.columns[sample])
        return f"line {self.lines[row]}, column {column + 1}"

    def name(self, series: int) -> str:
        return self.names[series] if self.names else ""

    def title(self, series: int) -> str:
        if name := self.name(series):
            return repr(name)
        if self.down or self.lines is None:
            return f"column {series + 1}"
        return f"line {self.lines[series]}"


def cut_along_time(layout: Layout, options: Options) -> Series:
    if options.time == "across":
        return _by_rows(layout, options)
    down = _by_columns(layout, options)
    if options.time == "down" or options.columns or (down.time and options.time_column is not None):
        return down
    labels = [down.names[n] for n in down.channels] if down.names else []
    has_named_rows = bool(labels) and layout.kinds[0] is Kind.TEXT
    if has_named_rows and (kind_of(labels[0]) is Kind.DATE or advances_evenly(labels)):
        return _by_rows(layout, options)
    if not down.time and len(labels) > len(layout.body) and kind_of(labels[0]) is Kind.DATE:
        return _by_rows(layout, options)
    # Labels that only count, like pandas' defaults, say nothing about where time runs.
    is_counted = bool(labels) and is_counter(labels)
    is_indexed = list(down.time.values()) == [0] and INDEX_NAME.fullmatch(down.name(0))
    has_real_time = bool(down.time) and not (is_counted and is_indexed)
    if has_real_time and not labels and len(layout.body) < len(down.channels):
        layout.notes.append(
            "column 1 is read as time; if it numbers the channels, pass --time across"
        )
    if has_real_time or (labels and not is_counted):
        return down
    layout.notes += doubt_about_direction(len(layout.body), len(down.channels))
    return down if len(layout.body) > len(down.channels) else _by_rows(layout, options)


def _labels(cells: list[str] | None) -> list[str] | None:
    return None if cells is None else [label_in(cell) for cell in cells]


def _by_columns(layout: Layout, options: Options) -> Series:
    cells, units = layout.body.columns, layout.for_each_column(layout.units)
    series = Series(
        True, cells, layout.kinds, _labels(layout.names), layout.body.lines, units=units
    )

    # A column with neither a name nor a cell is a margin, or comes from a trailing delimiter.
    def is_used(number: int) -> bool:
        return bool(series.name(number)) or not arrow.is_empty(cells[number])

    numbers = range(len(cells))
    first, last = (next(filter(is_used, order)) for order in (numbers, reversed(numbers)))
    ignored = [*numbers[:first], *numbers[last + 1 :], *layout.side_header]
    # Among named channels, or between blocks of settings, such a column is a spacer.
    if layout.side_header or (series.names and any(series.names[1:])):
        ignored += [number for number in numbers if not is_used(number)]
    series.ignored = ignored
    series.assign_roles(options)
    return series


def _by_rows(layout: Layout, options: Options) -> Series:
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
    series = Series(False, cells, kinds, _labels(names), lines, columns)
    series.assign_roles(options)
    if not has_labels:
        series.names = None
    return series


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
