"""The rows of a table that is to be written: the input's own, and the ones it lacked."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.cells.stamps import with_stamps
from .channels import Table


class Block(NamedTuple):
    """Consecutive rows, by series."""

    cells: dict[int, Column]  # labels and stamps, and what the input had in the channels
    values: dict[int, np.ndarray]  # of the channels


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
