"""Read a text table as channels × samples."""

from pathlib import Path

import numpy as np

from ._cells import Kind
from ._decode import read_text
from ._doubts import doubts
from ._empty_rows import settle_empty_rows
from ._layout import Layout, find_layout
from ._numbers import find_notation
from ._options import Options
from ._recording import Form, Recording, count_of, describe_shape
from ._series import Series, cut_along_time
from ._split import Sheet, split_sheet
from ._table_writer import Dialect, TableForm
from ._time_column import Timeline, read_timeline
from ._values import read_values

_DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}


def read_table(path: Path, options: Options) -> Recording:
    text, encoding = read_text(path, options)
    sheet = split_sheet(text, options)
    layout = find_layout(sheet, options)
    settle_empty_rows(layout, sheet, options)
    series = cut_along_time(layout, options)
    if not series.channels:
        raise ValueError(
            "found a time column but no channel; if it is one, pass --time-column none"
        )

    numeric = [
        series.cells[n] for n in series.channels + series.time if series.kinds[n] is Kind.NUMBER
    ]
    notation = find_notation(numeric, sheet.delimiter, options.decimal, options.missing)
    data = read_values(series, notation)
    timeline = None
    if series.time:
        stamps = [
            "\t".join(parts) for parts in zip(*(series.cells[n] for n in series.time), strict=True)
        ]
        timeline = read_timeline(
            stamps, notation, options, lambda n: series.place(series.time[0], n)
        )
    layout.notes += doubts(data, sheet, series, timeline, options)
    if timeline is not None:
        options.check_size("the table with its missing rows", (timeline.grid.size, len(data)))
        in_order = data.T[::-1] if timeline.newest_first else data.T
        data = np.ascontiguousarray(timeline.grid.spread(in_order, np.nan).T)

    channels = None if series.names is None else tuple(series.names[n] for n in series.channels)
    if encoding.guessed and channels and not "".join(channels).isascii():
        layout.notes.append(
            f"the text is not UTF-8 and is read as {encoding.name}; if the names look wrong, "
            "pass --encoding (the numbers are not affected)"
        )
    dialect = Dialect(
        sheet.delimiter, notation.decimal, sheet.newline, encoding, *_spelling(series)
    )
    form = Form(series.down, table=_form(sheet, layout, series, dialect, timeline))
    sample_rate = None if timeline is None else 1 / timeline.step(series.title(series.time[0]))[0]
    summary = _describe(data, layout, series, dialect, timeline)
    return Recording(data, channels, sample_rate, summary, tuple(layout.notes), path, form)


def _spelling(series: Series) -> tuple[str, str]:
    """Return how the file writes a complex number and a gap."""
    cells = [cell.strip() for number in series.channels[:20] for cell in series.cells[number][:200]]
    forms = (
        f
        for f in ("({}j)", "{}i", "{}j")
        if any(cell.endswith(f.partition("}")[2]) for cell in cells)
    )
    return next(forms, "{}j"), "" if "" in cells else "NaN"


def _form(
    sheet: Sheet, layout: Layout, series: Series, dialect: Dialect, timeline: Timeline | None
) -> TableForm:
    in_table = set(series.lines)
    channels = set(series.channels)
    blank_lines = sheet.blank_lines
    if len(layout.kinds) == 1:  # Once its NaNs are filled, a column's blank line reads as a gap.
        blank_lines = [n for n in blank_lines if not series.lines[0] < n < series.lines[-1]]
    around: dict[int, str | list[str]] = dict.fromkeys(blank_lines, "")
    around |= sheet.comments
    around |= {row.line: row.cells for row in sheet.rows}
    rows = ([] if series.down or layout.names is None else [layout.names]) + [
        r.cells for r in layout.body
    ]
    margins = (
        {}
        if series.down
        else {
            number: [cells[number] for cells in rows]
            for number in set(range(len(layout.kinds))) - set(series.columns)
        }
    )
    return TableForm(
        dialect=dialect,
        declares_delimiter=sheet.declares_delimiter,
        around={line: content for line, content in around.items() if line not in in_table},
        lines=series.lines,
        columns=series.columns,
        margins=margins,
        labels={n: cells for n, cells in enumerate(series.cells) if n not in channels},
        time=series.time,
        timeline=timeline,
    )


def _describe(
    data: np.ndarray, layout: Layout, series: Series, dialect: Dialect, timeline: Timeline | None
) -> str:
    parts = [describe_shape(data, series.down)]
    parts.append("no header" if layout.header is None else f"header on line {layout.header.line}")
    if timeline is not None:
        step, unit = timeline.step(series.title(series.time[0]))
        absent = timeline.grid.size - len(timeline.grid.positions)
        parts.append(
            f"time from {' and '.join(map(series.title, series.time))}, "
            + f"step {step:.6g} {unit}".strip()
            + ", newest first" * timeline.newest_first
            + f", {count_of(absent, 'stamp')} missing" * (absent > 0)
        )
    labels = [
        series.title(number)
        for number, cells in enumerate(series.cells)
        if number not in series.time + series.channels and "".join(cells).strip()
    ]
    if labels:
        parts.append(f"labels in {', '.join(labels)}")
    if len(layout.kinds) > 1:
        parts.append(f"separated by {_DELIMITER_NAMES.get(dialect.delimiter, dialect.delimiter)}")
    if dialect.decimal == ",":
        parts.append("decimal commas")
    if dialect.encoding.name != "utf-8":
        parts.append(dialect.encoding.name)
    return "; ".join(parts)
