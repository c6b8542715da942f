"""A file's columns of cells as the plain columns in which the time is looked for."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.time_columns import Columns, Kind, looks_like_time
from .cells import kind_of
from .values import find_notation, parse_column


def plain_columns(
    cells: Sequence[Column], kinds: Sequence[Kind], names: Sequence[str] | None
) -> Columns:
    rows = len(cells[0])
    return Columns(
        names, kinds, rows, lambda at, some: _numbers(cells[at][some]), cells.__getitem__
    )


def advances_evenly(labels: Sequence[str]) -> bool:
    """Tell whether labels are numbers that advance as time does."""
    are_numbers = all(kind_of(label) is Kind.NUMBER for label in labels[:20])
    return are_numbers and looks_like_time(_numbers(arrow.text_column(labels)))


def _numbers(cells: Column) -> np.ndarray | None:
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):  # Most are plain numbers.
        if len(cells) > 20:
            cells[:20].cast(pa.float64())  # A long cast that fails is slow.
        return arrow.whole(cells.cast(pa.float64())).to_numpy(zero_copy_only=False)
    try:
        values = parse_column(cells, find_notation([cells], ",", None, ()))
    except ValueError:
        return None
    return None if np.iscomplexobj(values) else values
