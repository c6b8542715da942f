"""What pandas' and polars' frames have in common: they are tables, with time down the rows."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.lazy import cached_property
from .._tables import arrow
from .._tables.arrow import Column
from .._tables.cells import Kind
from .._tables.placement import Placement, Rows, filled_in
from .._tables.table import Table
from .container import Container, Output

_NUMBER = r"^\s*[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?:\s*[%°]\w?|\s+\S{1,5})?\s*$"


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame(Container, ABC):
    """Its axes are channels × samples, but entries are addressed as in the frame.

    A long frame comes back long, and is addressed by time and channel.
    """

    frame: Any  # a copy of the caller's, or of its Series
    placement: Placement

    @cached_property
    def table(self) -> Table:
        return self.table_of(self.frame)

    @staticmethod
    @abstractmethod
    def table_of(frame: Any) -> Table: ...

    @abstractmethod
    def _assembled(self, made: dict[int, Column], rows: Rows, output: Output) -> Any:
        """Return these rows of the frame, with the columns that were `made` in place of its own."""

    @abstractmethod
    def _rows_at(self, stamps: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _entries(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        """Return the values as a list, each with its time and its channel."""

    @property
    def _is_series(self) -> bool:
        return len(self.frame.shape) == 1 and self.placement.groups is None

    @property
    def _columns(self) -> Sequence[Any]:
        """The labels of the columns by which entries are addressed."""
        if self.placement.groups is not None:
            return self.placement.names(self.table) or ()
        return [self.frame.name] if self._is_series else list(self.frame.columns)

    @property
    def _places(self) -> Sequence[int]:
        """Each channel's among those."""
        is_long = self.placement.groups is not None
        return range(self.axes.sizes[0]) if is_long else self.placement.channels

    @cached_property
    def names(self) -> Sequence[Any]:
        columns = self._columns
        return range(1) if self._is_series else [columns[place] for place in self._places]

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.placement.length, len(self._columns))[: 1 if self._is_series else 2]

    def present(self, grid: np.ndarray, output: Output) -> Any:
        placement, table = self.placement, self.table
        rows = placement.future(grid.shape[1]) if output == "future" else placement.rows()
        made = dict(placement.by_column(grid, rows))
        for place in made if output == "filled" else ():
            made[place] = filled_in(table.columns[place], rows.sources, made[place], table.notation)
        return self._assembled(made | placement.stamps(table, rows), rows, output)

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        if axis == 0:
            return self._rows_at(wanted)
        places = {name: place for place, name in reversed(list(enumerate(self._columns)))}
        return np.array([places.get(name, -1) for name in wanted.tolist()])

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        if self._is_series:
            return np.zeros_like(indices[0]), indices[0]
        times, columns = indices
        if (others := np.setdiff1d(columns, self._places)).size:
            place = int(others[0])
            held = "the time" if place in self.placement.time.values() else "labels"
            raise ValueError(
                f"column {place} ({self._columns[place]!r}) holds {held}, not a channel"
            )
        return np.searchsorted(self._places, columns), times

    def present_points(
        self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool
    ) -> Any:
        """As with the frame's own array, positions give bare values."""
        if not by_label or values.ndim == 0:
            return values
        channels, times = self.locate(indices)
        return self._entries(values.ravel(), channels.ravel(), times.ravel())

    def _time_rows(self) -> Rows:
        """A row for each position, from whichever group has one there."""
        rows, length = self.placement.rows(in_blocks=True), self.placement.length
        return rows.part(slice(length))._replace(sources=rows.sources.reshape(-1, length).max(0))

    def rows_out(self) -> np.ndarray:
        """Return the row that each of the frame's has in the results."""
        placement, rows = self.placement, self.placement.rows()
        if placement.timeline is None:
            return rows.sources
        out = np.empty((rows.groups.max() + 1, placement.length), int)
        out[rows.groups, rows.positions] = np.arange(len(rows.groups))
        return out[placement.groups.of_row if placement.groups else 0, placement.timeline.places]


def refuse_unread(table: Table, placement: Placement, is_timed: bool, fix: str) -> None:
    """Beside a time, words are labels. Numbers in text may be a channel that was not parsed."""
    for place in sorted({*range(len(table.kinds))} - {*placement.time.values(), *placement.keys}):
        kind = table.kinds[place]
        if kind is Kind.NUMBER or place in table.titles:
            continue
        if kind is Kind.DATE:
            is_label = not table.titles.keys() & placement.time.values() and bool(placement.time)
        else:
            is_label = (
                is_timed and not arrow.matches(arrow.as_strings(table.cells(place)), _NUMBER).any()
            )
        if not is_label:
            held = "times" if kind is Kind.DATE else "text"
            raise TypeError(f"{table.title(place)} holds {held}, not numbers; drop it, {fix}")


def nearest_stamps(stamps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Find floats among rising ones that may differ in their last digits; -1 if there is none."""
    places = np.searchsorted((stamps[1:] + stamps[:-1]) / 2, wanted)
    is_near = np.abs(stamps[places] - wanted) <= 1e-6 * np.ptp(stamps) / len(stamps)
    return np.where(is_near, places, -1)
