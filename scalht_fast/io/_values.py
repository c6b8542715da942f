"""Parse the cells of a table's channels, and name the one that is in the way."""

import numpy as np

from ._numbers import Notation, is_number, sentinel_numbers
from ._sentinels import is_sentinel
from ._series import Series


def read_values(series: Series, notation: Notation) -> np.ndarray:
    channels = []
    for number in series.channels:
        try:
            channels.append(np.array(notation.parse_all(series.cells[number])))
        except ValueError:
            raise ValueError(_describe_bad_cell(series, number, notation)) from None
    data = np.array(channels)
    data[is_sentinel(data, sentinel_numbers(notation.missing)) | np.isnan(data)] = np.nan
    if np.isinf(data).any():
        channel, sample = np.argwhere(np.isinf(data))[0]
        number = series.channels[channel]
        raise ValueError(
            f"{series.place(number, sample)} is infinite; if that marks a gap, pass "
            f"--missing={series.cells[number][sample].strip()}"
        )
    return data


def _describe_bad_cell(series: Series, number: int, notation: Notation) -> str:
    def fails(cell: str) -> bool:
        try:
            notation.parse(cell)
        except ValueError:
            return True
        return False

    sample, cell = next(item for item in enumerate(series.cells[number]) if fails(item[1]))
    cause = "is not a number; correct it, or name it with --missing if it marks a gap"
    if is_number(cell):
        cause = f"does not fit the decimal mark {notation.decimal!r}; correct it or pass --decimal"
    return f"{series.place(number, sample)}: {cell.strip()[:40]!r} {cause}"
