"""The rows of a table that is to be written: the input's own, and the ones it lacked."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.cells.stamps import with_stamps
from .cells import Kind
from .channels import Table
from .series import Series


class Block(NamedTuple):
    """Consecutive rows, by series."""

    cells: dict[int, Column]  # labels and stamps, and what the input had in the channels
    values: dict[int, np.ndarray]  # of the channels


def plain_table(count: int, down: bool, names: Sequence[str] | None) -> Table:
    """Return the table for an array, which has nothing but channels."""
    cells = [pa.array([], pa.float64())] * count
    kinds, channels = [Kind.NUMBER] * count, list(range(count))
    return Table(Series(down, cells, kinds, list(names) if names else None, channels=channels))


class Rows:
    """For each row in file order: its group, its sample, and the input's row or -1."""

    def __init__(self, table: Table, data: np.ndarray) -> None:
        self._table, self._data = table, data
        timeline, groups, length = table.timeline, table.groups, data.shape[1]
        if timeline is None:
            self.sources = self._slots = np.arange(length)
            return
        slots = np.arange(len(data) // len(table.series.channels) * length).reshape(-1, length)
        slots = slots[:, ::-1] if timeline.newest_first else slots
        self._slots = (slots if groups is None or groups.are_in_blocks else slots.T).ravel()
        self.sources = timeline.sources(groups).ravel()[self._slots]
        if groups is not None:
            firsts = np.unique(groups.of_row, return_index=True)[1]
            self._names = {key: arrow.take(table.series.cells[key], firsts) for key in groups.keys}

    def __len__(self) -> int:
        return len(self.sources)

    def parts(self, breaks: Sequence[int] = (), cells_each: int = 1 << 19) -> list[slice]:
        """Cut the rows into parts of bounded size. A new one begins at each of `breaks`."""
        height = max(cells_each // len(self._table.series.kinds), 256)
        bounds = sorted({*range(0, len(self), height), *breaks, len(self)})
        return [slice(start, stop) for start, stop in pairwise(bounds)]

    def block(self, rows: slice) -> Block:
        series, sources = self._table.series, self.sources[rows]
        kept = [number for number in series.channels if len(series.cells[number])]
        cells = {number: arrow.take(series.cells[number], sources) for number in kept}
        return Block(cells | self.labels(rows), self.values(rows))

    def values(self, rows: slice) -> dict[int, np.ndarray]:
        groups, samples = np.divmod(self._slots[rows], self._data.shape[1])
        channels = self._table.series.channels
        first = groups * len(channels)
        return {number: self._data[first + k, samples] for k, number in enumerate(channels)}

    def labels(self, rows: slice) -> dict[int, Column]:
        """Return the series that are no channels. A new row has only its stamp and its name."""
        table, series, sources = self._table, self._table.series, self.sources[rows]
        groups, samples = np.divmod(self._slots[rows], self._data.shape[1])
        others = sorted(set(range(len(series.kinds))) - set(series.channels))
        cells = {number: arrow.take(series.cells[number], sources) for number in others}
        if table.groups is not None:
            cells |= {key: names.take(groups) for key, names in self._names.items()}
        if table.timeline is not None and table.stamps is not None and table.stamps.spell:
            is_new = (sources < 0) | table.timeline.resampled
            if is_new.any():
                spelled = table.stamps.spell(table.timeline.grid.stamps_at(samples[is_new]))
                for number, stamps in zip(series.time.values(), spelled, strict=True):
                    cells[number] = with_stamps(cells[number], is_new, stamps)
        return cells


def typed_labels(table: Table, number: int, cells: Column) -> Column:
    """Return a text column of labels as numbers or dates, where nothing is lost by that."""
    kind = table.series.kinds[number]
    if not arrow.is_text(cells) or kind not in (Kind.NUMBER, Kind.DATE):
        return cells
    bare = pc.utf8_trim_whitespace(cells)
    bare = pc.if_else(pc.equal(bare, ""), None, bare)
    if kind is Kind.DATE:
        types = [pa.date32(), *(pa.timestamp(u, z) for z in (None, "UTC") for u in ("us", "ns"))]
    else:
        is_code = number not in table.series.time.values()
        if is_code and arrow.matches(arrow.as_strings(bare), r"^\+|^0[\dx]").any():  # such as 007
            return cells
        types = [pa.int64(), pa.float64()]
        bare = pc.replace_substring(bare, ",", ".") if table.notation.decimal == "," else bare
    for stored in types:
        with suppress(pa.ArrowInvalid):
            bare[:100].cast(stored)  # A cast that fails is slow.
            return bare.cast(stored)
    return cells
