"""A file's samples, with what is needed to write them back in the same form."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Form:
    """How a file held its samples."""

    down: bool = False
    flat: bool = False
    variable: str = "data"
    rate_source: str | None = None  # the setting or the variable that stated the rate
    units: tuple[str, ...] | None = None  # of the channels
    # Of a table: its `Table`, and the `Page` around it if it was text or a sheet.
    table: Any = None
    page: Any = None
    # Of an array: the rows or columns that are no channels, by their places.
    kept: dict[int, np.ndarray] | None = None
    names: tuple[str, ...] | None = None  # of all its rows or columns
    newest_first: bool = False
    time: tuple[str, np.ndarray] | None = None  # a vector beside it, in the file's order
    rate: tuple[str, float] | None = None  # a scalar beside it
    origin: Any = None  # what else the writer of the same format needs
    time_attributes: dict[str, str] | None = None  # the vector's units and calendar, as in CF
    labels: dict[str, np.ndarray] | None = None  # other columns beside it, in the file's order
    grid: Any = None  # the `GridLabels` of an array with several sampled axes

    @property
    def common_units(self) -> dict[str, str]:
        """The attribute that states the channels' unit, if they have one in common."""
        units = set(self.units or ())
        return {"units": units.pop()} if len(units) == 1 and all(units) and not self.kept else {}


@dataclass(frozen=True, eq=False)
class Recording:
    """The result of `read`.

    Attributes
    ----------
    data : ndarray
        Channels × samples, float64 or complex128, with NaN at the gaps. With `axis`, the samples
        are the points of the grid in C order.
    channels : tuple of str or None
        The channels' names, where the file has them.
    sample_rate : float or None
        Samples per `time_unit`, from the time column or from what the file states.
    layout : str
        One line that says how the file was understood.
    notes : tuple of str
        Doubts about that reading, each with the option that settles it.
    path : Path
        The file.
    time_unit : str or None
        "s", "minute", "hour", "day", "week", "month" or "year"; None if the file does not say.
    """

    data: np.ndarray = field(repr=False)
    channels: tuple[str, ...] | None = field(repr=False)
    sample_rate: float | None
    layout: str
    notes: tuple[str, ...]
    path: Path
    _form: Form = field(repr=False)
    time_unit: str | None = None


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def doubt_about_direction(height: int, width: int) -> list[str]:
    """Return a note if a bare matrix's longer side says little about which way time runs."""
    if 10 * abs(height - width) > min(height, width):
        return []
    other = "across its columns" if height > width else "down its rows"
    shape = "square" if height == width else "nearly square"
    return [f"the matrix is {shape}; if time runs {other}, pass --time {other.split()[0]}"]


def describe_shape(data: np.ndarray, down: bool) -> str:
    """Say how many channels and samples there are, and which way time runs."""
    return (
        f"{count_of(data.shape[0], 'channel')} of "
        f"{count_of(data.shape[1], 'complex sample' if np.iscomplexobj(data) else 'sample')}, "
        f"time {'down the rows' if down else 'across the columns'}"
    )
