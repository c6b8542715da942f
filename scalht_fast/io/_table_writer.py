"""Write channels × samples as a text table, in the form of the table they came from."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ._cells import as_text
from ._decode import Encoding
from ._numbers import spell
from ._split import split_line
from ._time_column import Timeline


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    decimal: str = "."
    newline: str = "\n"
    encoding: Encoding = field(default_factory=Encoding)
    complex_form: str = "{}j"
    gap: str = "NaN"


@dataclass(frozen=True, eq=False)
class TableForm:
    """Everything in a table but its values.

    A series is a column if time runs down, and otherwise a row.
    """

    dialect: Dialect
    declares_delimiter: bool
    around: dict[int, str | list[str]]  # comments, and cells outside the body, by line number
    lines: list[int]  # the line number of each row
    columns: list[int]  # the columns that the series cover
    margins: dict[int, list[str]]  # the other columns
    labels: dict[int, Sequence[str]]  # the series that are not channels
    time: list[int]  # those among them that hold the time
    timeline: Timeline | None


def render_table(
    data: np.ndarray, down: bool, form: TableForm | None, delimiter: str | None
) -> bytes:
    """Return the file's content. A `delimiter` replaces the one in `form`."""
    dialect = Dialect() if form is None else form.dialect
    dialect = replace(dialect, delimiter=delimiter or dialect.delimiter)
    channels = [_spell_channel(channel, dialect) for channel in data]
    if form is None:
        lines = [_join(row, dialect) for row in (zip(*channels, strict=True) if down else channels)]
    else:
        lines = _lines_like(form, channels, down, dialect)
    text = "".join(line + dialect.newline for line in lines)
    return dialect.encoding.mark + text.encode(dialect.encoding.name)


def _spell_channel(channel: np.ndarray, dialect: Dialect) -> list[str]:
    return [
        dialect.gap if value != value else spell(value, dialect.decimal, dialect.complex_form)
        for value in channel.tolist()
    ]


def _lines_like(
    form: TableForm, channels: list[list[str]], down: bool, dialect: Dialect
) -> list[str]:
    sources, is_new = _sources(form.timeline, len(channels[0]))
    labels = {
        number: [
            "" if new else as_text(cells[row]) for row, new in zip(sources, is_new, strict=True)
        ]
        for number, cells in form.labels.items()
    }
    if form.timeline is not None:
        order = np.arange(len(sources))[:: -1 if form.timeline.newest_first else 1]
        stamps = form.timeline.grid.stamps_at(order[is_new])
        for sample, stamp in zip(np.flatnonzero(is_new), stamps, strict=True):
            for number, part in zip(
                form.time, form.timeline.spell(stamp).split("\t"), strict=False
            ):
                labels[number][sample] = part
        channels = [cells[::-1] for cells in channels] if form.timeline.newest_first else channels
    remaining = iter(channels)
    series = [
        labels[n] if n in labels else next(remaining) for n in range(len(labels) + len(channels))
    ]

    rows: list[Sequence[str]] = list(zip(*series, strict=True))
    if down:
        numbers = [form.lines[source] for source in sources]
    else:
        columns = [
            (form.columns[source], cells) for source, cells in zip(sources, rows, strict=True)
        ]
        columns += [(number, list(map(as_text, cells))) for number, cells in form.margins.items()]
        columns.sort(key=lambda column: column[0])
        rows, numbers = list(zip(*(cells for _, cells in columns), strict=True)), form.lines
    lines = [(number, _join(row, dialect)) for number, row in zip(numbers, rows, strict=True)]
    lines += [(n, _render_aside(aside, dialect)) for n, aside in form.around.items()]
    lines.sort(key=lambda line: line[0])
    return [f"sep={dialect.delimiter}"] * form.declares_delimiter + [text for _, text in lines]


def _sources(timeline: Timeline | None, count: int) -> tuple[list[int], np.ndarray]:
    """For each sample in file order: the input's sample that it is or follows, and if it is new."""
    is_new = np.zeros(count, bool)
    if timeline is not None:
        is_new = timeline.grid.spread(np.zeros(len(timeline.grid.positions), bool), True)
        is_new = is_new[::-1] if timeline.newest_first else is_new
    return (np.cumsum(~is_new) - 1).tolist(), is_new


def _render_aside(aside: str | list[str], dialect: Dialect) -> str:
    if isinstance(aside, str):
        # A spreadsheet splits a comment into cells like any other line.
        cells = split_line(aside, dialect.delimiter)
        if dialect.delimiter == " " or all(as_text(cell) == cell for cell in cells):
            return aside
        aside = cells
    return _join(list(map(as_text, aside)), dialect)


def _join(cells: Sequence[str], dialect: Dialect) -> str:
    delimiter = dialect.delimiter
    line = delimiter.join(cells)
    # An empty cell would vanish between spaces, or alone on a line.
    hides_empty_cell = (delimiter == " " or len(cells) == 1) and "" in cells
    if line.count(delimiter) < len(cells) and not hides_empty_cell and not _has_quotable(line):
        return line
    return delimiter.join(
        '"' + cell.replace('"', '""') + '"'
        if delimiter in cell or _has_quotable(cell) or (hides_empty_cell and not cell)
        else cell
        for cell in cells
    )


def _has_quotable(text: str) -> bool:
    return '"' in text or "\n" in text
