"""Notes on a table that could have been meant another way than it was read."""

import numpy as np

from ._cells import Kind, kind_of
from ._options import Options
from ._series import Series
from ._split import Sheet, split_line
from ._time_column import INDEX_NAME, TIME_NAME, Timeline

# Fewer samples than this may rise steadily by chance.
_FEWEST_FOR_A_TREND = 10


def doubts(
    values: np.ndarray, sheet: Sheet, series: Series, timeline: Timeline | None, options: Options
) -> list[str]:
    """`values` holds the channels as the file has them, without its missing rows."""
    notes = []
    if options.time_column is None:
        notes += _time_among_channels(values, series)
        notes += _channel_as_time(series, timeline)
    if series.down and timeline is None:
        notes += _commented_samples(sheet, series)
        if series.names is None and options.header is None:
            notes += _names_as_samples(values, series)
    return notes


def _time_among_channels(values: np.ndarray, series: Series) -> list[str]:
    if values.shape[1] < _FEWEST_FOR_A_TREND:
        return []
    rising = np.flatnonzero((np.diff(values.real) > 0).all(axis=1))
    if not 0 < len(rising) <= min(2, len(values) / 2):  # Then it is the signal that rises.
        return []
    number = series.channels[rising[-1]]
    return [
        f"{series.title(number)} only rises, but is read as a channel; if it is the time, pass "
        f"--time-column {number + 1}, and if it counts the samples, remove it"
    ]


def _channel_as_time(series: Series, timeline: Timeline | None) -> list[str]:
    if timeline is None or series.kinds[series.time[0]] is not Kind.NUMBER:
        return []
    name, grid = series.names[series.time[0]] if series.names else None, timeline.grid
    if name is not None and (TIME_NAME.fullmatch(name) or INDEX_NAME.fullmatch(name)):
        return []
    if grid.stamps.dtype.kind == "M" or grid.stamps[0] >= 1e9:  # Dates, or Unix times.
        return []
    if not timeline.newest_first and 0 <= grid.stamps[0] <= 1.1 * grid.step:
        is_mostly_there = len(grid.stamps) >= 0.9 * grid.size
        if is_mostly_there or grid.stamps.dtype.kind == "f" or name is not None:
            return []
    return [
        f"{series.title(series.time[0])} is read as the time because it advances evenly; "
        "if it is a channel, pass --time-column none"
    ]


def _commented_samples(sheet: Sheet, series: Series) -> list[str]:
    for line, comment in sheet.comments.items():
        if series.lines[0] < line < series.lines[-1]:
            cells = split_line(comment.strip().lstrip("#%/"), sheet.delimiter)
            kinds = set(map(kind_of, cells)) - {Kind.GAP}
            if len(cells) == len(series.cells) and kinds == {Kind.NUMBER}:
                return [
                    f"line {line} is a comment, so the samples around it count as consecutive; "
                    "if it stands for a missing sample, write NaN in its cells"
                ]
    return []


def _names_as_samples(values: np.ndarray, series: Series) -> list[str]:
    first = [series.cells[number][0].strip() for number in series.channels]
    is_numbering = all(map(str.isdecimal, first)) and len(set(first)) == len(first)
    is_plain_start = set(first) <= {"0", "1"}  # As sines and cosines begin.
    later = values[:, 1:][~np.isnan(values[:, 1:])]
    if not is_numbering or is_plain_start or np.count_nonzero(later.real % 1) < 0.95 * later.size:
        return []
    return [
        f"line {series.lines[0]} holds whole numbers and is read as samples; "
        "if it names the channels, pass --header"
    ]
