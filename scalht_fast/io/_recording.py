"""A file's samples, with what is needed to write them back in the same form."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ._table_writer import TableForm


@dataclass(frozen=True, eq=False)
class Form:
    """How a file held its samples."""

    down: bool = False
    flat: bool = False
    variable: str = "data"
    table: "TableForm | None" = None


@dataclass(frozen=True, eq=False)
class Recording:
    """The result of `read`.

    Attributes
    ----------
    data : ndarray
        Channels × samples, float64 or complex128, with NaN at the gaps.
    channels : tuple of str or None
        The channels' names, where the file has them.
    sample_rate : float or None
        From the time column: per second for dates, Unix times and a column named like
        "time (ms)", per month for monthly dates, and otherwise per unit of that column.
    layout : str
        One line that says how the file was understood.
    notes : tuple of str
        Doubts about that reading, each with the option that settles it.
    path : Path
        The file.
    """

    data: np.ndarray = field(repr=False)
    channels: tuple[str, ...] | None = field(repr=False)
    sample_rate: float | None
    layout: str
    notes: tuple[str, ...]
    path: Path
    _form: Form = field(repr=False)


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def describe_shape(data: np.ndarray, down: bool) -> str:
    """Say how many channels and samples there are, and which way time runs."""
    return (
        f"{count_of(data.shape[0], 'channel')} of "
        f"{count_of(data.shape[1], 'complex sample' if np.iscomplexobj(data) else 'sample')}, "
        f"time {'down the rows' if down else 'across the columns'}"
    )
