"""Notes on a table that could have been meant another way than it was read."""

import numpy as np

from ..._inputs.cells import arrow
from ..._inputs.doubts import may_be_times, rising_channels
from ..._inputs.time_columns import INDEX_NAME
from ..._inputs.time_names import TIME_NAME
from .._options import Options
from .._text.split import Sheet, split_line
from .cells import Kind, kind_of
from .channels import Table
from .series import Series


def doubts_about_time(data: np.ndarray, table: Table, options: Options) -> list[str]:
    series, timeline, notes = table.series, table.timeline, []
    if options.time_column is not None:
        return []
    if table.groups is None and options.columns is None and (rising := rising_channels(data)):
        number = series.channels[rising[-1]]
        notes.append(
            f"{series.title(number)} only rises, but is read as a channel; if it is the time, pass "
            f"--time-column {number + 1}, and if it counts the samples, leave it out of --columns"
        )
    if timeline is None:
        notes += _unread_times(series)
    if timeline is not None and (number := series.time.get("stamp", -1)) >= 0:
        name = series.name(number)
        notes += _other_clocks(series, number)
        is_named = series.names and (TIME_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name))
        if (
            not is_named
            and timeline.grid.stamps.dtype.kind not in "mM"
            and timeline.may_be_a_channel(has_name=series.names is not None)
        ):
            notes.append(
                f"{series.title(number)} is read as the time because it advances evenly; "
                "if it is a channel, pass --time-column none"
            )
    return notes


def _other_clocks(series: Series, time: int) -> list[str]:
    """Point out a second time column, as LabVIEW writes for each channel, with other times."""
    name, cells = series.name(time), series.cells
    return [
        f"columns {time + 1} and {number + 1} are both named {name!r} but hold different times; "
        "all channels get the first, so read each part with its own --time-column and --columns"
        for number in range(len(series.kinds))
        if name and series.name(number) == name and number not in series.channels
        if arrow.spread(cells[number], 40) != arrow.spread(cells[time], 40)
    ][:1]


def _unread_times(series: Series) -> list[str]:
    """Point out labels that may be times in a format that is not known."""
    for number, kind in enumerate(series.kinds):
        if kind is Kind.TEXT and number not in series.ignored and series.down:
            cells = arrow.head(series.cells[number], 20)
            if may_be_times(cells):
                return [
                    f"{series.title(number)} may hold times, such as {cells[0].strip()[:40]!r}, "
                    "but is read as labels, so missing rows go unseen; write them like "
                    "2024-01-31 23:59:59, or pass --time-column none"
                ]
    return []


def doubts_about_rows(
    data: np.ndarray, series: Series, sheet: Sheet, options: Options
) -> list[str]:
    """Without a time column, nothing shows that a row was wrongly left out or taken in."""
    if not series.down or series.time or series.lines is None:
        return []
    notes = _commented_samples(sheet, series.lines, len(series.cells))
    if series.names is None and options.header is None and _starts_with_names(data, series):
        notes.append(
            f"line {series.lines[0]} holds whole numbers and is read as samples; "
            "if it names the channels, pass --header"
        )
    return notes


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


def _starts_with_names(data: np.ndarray, series: Series) -> bool:
    first = ["".join(arrow.head(series.cells[number], 1)).strip() for number in series.channels]
    is_numbering = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    is_plain_start = set(first) <= {"0", "1"}  # As sines and cosines begin.
    later = data[:, 1:1000][~np.isnan(data[:, 1:1000])]
    has_fractions = np.count_nonzero(later.real % 1) >= 0.95 * later.size
    return bool(is_numbering and not is_plain_start and has_fractions)
