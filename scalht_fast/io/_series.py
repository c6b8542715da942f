"""Decide which way time runs in a table, and which series are channels."""

from collections.abc import Sequence
from dataclasses import dataclass

from ._cells import Kind, kind_of, label_in
from ._layout import Layout, is_counter
from ._numbers import is_number
from ._options import Options
from ._split import Row
from ._time_column import INDEX_NAME, find_time_columns, looks_like_time


@dataclass
class Series:
    """The table cut along time: into its columns if time runs down, otherwise into its rows."""

    down: bool
    cells: list[Sequence[str]]
    kinds: list[Kind]
    names: list[str] | None
    lines: list[int]  # the file's line for each row of the table
    columns: list[int]  # the table's columns that the series cover
    time: list[int]
    channels: list[int]

    def place(self, series: int, sample: int) -> str:
        row, column = (sample, series) if self.down else (series, self.columns[sample])
        return f"line {self.lines[row]}, column {column + 1}"

    def title(self, series: int) -> str:
        name = self.names[series] if self.names else ""
        if name:
            return repr(name)
        return f"column {series + 1}" if self.down else f"line {self.lines[series]}"


def cut_along_time(layout: Layout, options: Options) -> Series:
    if options.time == "across":
        return _by_rows(layout, options)
    down = _by_columns(layout, options)
    if options.time == "down" or (down.time and options.time_column is not None):
        return down
    labels = [down.names[n] for n in down.channels] if down.names else []
    has_named_rows = layout.kinds[0] is Kind.TEXT
    if labels and has_named_rows and (kind_of(labels[0]) is Kind.DATE or looks_like_time(labels)):
        return _by_rows(layout, options)
    # Labels that only count, like pandas' defaults, say nothing about where time runs.
    is_counted = bool(labels) and is_counter(labels)
    has_real_time = bool(down.time) and not (
        is_counted
        and down.time == [0]
        and INDEX_NAME.fullmatch(down.names[0] if down.names else "")
    )
    if has_real_time and not labels and len(layout.body) < len(down.channels):
        layout.notes.append(
            "column 1 is read as time; if it numbers the channels, pass --time across"
        )
    if has_real_time or (labels and not is_counted) or len(layout.body) > len(down.channels):
        return down
    if len(layout.body) == len(down.channels):
        layout.notes.append("the matrix is square; if time runs down its rows, pass --time down")
    return _by_rows(layout, options)


def _assemble(
    down: bool,
    cells: list[Sequence[str]],
    kinds: list[Kind],
    names: list[str] | None,
    rows: list[Row],
    columns: list[int],
    options: Options,
) -> Series:
    names = None if names is None else [label_in(name) for name in names]
    time, labels = find_time_columns(cells, kinds, names, options)
    channels = [
        number
        for number, kind in enumerate(kinds)
        if kind in (Kind.NUMBER, Kind.GAP) and number not in time + labels
    ]
    return Series(down, cells, kinds, names, [row.line for row in rows], columns, time, channels)


def _by_columns(layout: Layout, options: Options) -> Series:
    cells: list[Sequence[str]] = list(zip(*(row.cells for row in layout.body), strict=True))
    columns = list(range(len(cells)))
    series = _assemble(True, cells, layout.kinds, layout.names, layout.body, columns, options)
    # A column with neither a name nor a cell is a margin, or comes from a trailing delimiter.
    names = series.names or [""] * len(cells)
    filled = [n for n in columns if names[n] or "".join(cells[n]).strip()]
    series.channels = [n for n in series.channels if filled[0] <= n <= filled[-1]]
    return series


def _by_rows(layout: Layout, options: Options) -> Series:
    header = layout.names
    first = [row.cells[0] for row in layout.body]
    has_labels = (
        layout.kinds[0] in (Kind.TEXT, Kind.DATE)
        or (header is not None and not is_number(header[0]) and all(map(is_number, header[1:])))
        or (header is not None and bool(INDEX_NAME.fullmatch(header[0].strip())))
        or (
            len(first) > 2
            and is_counter(first)
            and not is_counter([r.cells[-1] for r in layout.body])
            and any("." in cell or "," in cell for cell in layout.body[0].cells)
        )
    )
    columns = [
        number
        for number, kind in enumerate(layout.kinds)
        if kind in (Kind.NUMBER, Kind.GAP) and (number > 0 or not has_labels)
    ]
    columns = _without_empty_margins(columns, layout)
    rows = layout.body
    kinds = [Kind.NUMBER] * len(rows)
    names = first if has_labels else None
    if layout.header is not None and header is not None:
        rows = [Row(layout.header.line, header), *rows]
        kind = kind_of(header[columns[len(columns) // 2]])
        kinds = [Kind.TEXT if kind is Kind.GAP else kind, *kinds]
        names = ["", *(names or [""] * len(first))]  # An empty name marks the header as the index.
    cells: list[Sequence[str]] = [[row.cells[number] for number in columns] for row in rows]
    series = _assemble(False, cells, kinds, names, rows, columns, options)
    if not has_labels:
        series.names = None
    return series


def _without_empty_margins(columns: list[int], layout: Layout) -> list[int]:
    """Drop empty columns at the edges, unless this file writes its gaps as empty cells."""
    rows = [row.cells for row in layout.body]
    header = [layout.names] if layout.names else []
    filled = [n for n in columns if any(cells[n].strip() for cells in header + rows)]
    inner = [n for n in columns if filled[0] <= n <= filled[-1]]
    if inner == columns or header or all(cells[n].strip() for cells in rows for n in inner):
        return inner
    layout.notes.append(
        "the empty columns at the edge are read as missing samples; "
        "if they are only stray delimiters, remove them"
    )
    return columns
