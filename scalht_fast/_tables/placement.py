"""Where a table's rows lie among the samples, and the one way from the samples back to columns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._runtime.lazy import cached_property
from .._time.composites import Cycle
from .._time.durations import Rate
from .._time.grid import Grid
from .._values.own_type import in_own_type
from . import arrow
from .arrow import Column, pa, pc
from .long_tables import Groups
from .notation import Notation
from .numbers import parse_column, spell_column
from .stamps import read_stamps, with_stamps
from .table import Table
from .timeline import Stamps, Timeline


class Rows(NamedTuple):
    """Rows that are put out."""

    groups: np.ndarray  # of a long table
    positions: np.ndarray  # on the grid; -1 for an event
    sources: np.ndarray  # in the table; -1 for a row that it lacked

    def part(self, rows: slice) -> "Rows":
        return Rows(*(each[rows] for each in self))

    def cuts(self, columns: int, breaks: Iterable[int] = (), cells: int = 1 << 19) -> list[slice]:
        """Cut them into parts of bounded size. A new one begins at each of `breaks`."""
        count = len(self.sources)
        bounds = sorted({*range(0, count, max(cells // columns, 256)), *breaks, count})
        return [slice(start, stop) for start, stop in pairwise(bounds)]


@dataclass(frozen=True, eq=False)
class Placement:
    """The samples are channels × grid positions. A long table's channels go group by group."""

    channels: list[int]
    length: int  # of the grid
    time: dict[str, int]  # the columns, by the part of the time that each holds
    timeline: Timeline | None = None  # None where the rows are consecutive as they stand
    groups: Groups | None = None
    day_first: bool | None = None  # It and the zone say how the stamps were read.
    zone: str | None = None

    @property
    def rate(self) -> Rate:
        return Rate() if self.timeline is None else self.timeline.rate

    @property
    def keys(self) -> list[int]:
        """The columns with the names of a long table."""
        return [] if self.groups is None else self.groups.keys

    @property
    def places(self) -> list[int]:
        """Each channel's column."""
        return self.channels * (1 if self.groups is None else len(self.groups.names))

    @property
    def keeps_rows(self) -> bool:
        return self.groups is None and (self.timeline is None or self.timeline.keeps_rows)

    def names(self, table: Table) -> list[str] | None:
        if self.groups is None:
            names = [table.names[place] for place in self.channels] if table.names else []
            return names if any(names) else None
        return self.groups.channel_names([table.name(n) or str(n + 1) for n in self.channels])

    def reading(self, table: Table) -> Stamps:
        """The table's stamps, as they were read."""
        if "_reading" not in vars(self):
            resampled = self.timeline is not None and self.timeline.resampled
            stamps = read_stamps(table, self.time, self.day_first, self.zone, resampled)[0]
            vars(self)["_reading"] = stamps
        return vars(self)["_reading"]  # type: ignore[no-any-return]

    def utc_offsets(self, table: Table) -> np.ndarray | None:
        """The seconds by which local time leads UTC at each position; None without a zone."""
        if self.timeline is None or not self.time:
            return None
        offsets = self.reading(table).offsets
        if offsets(self.timeline.grid.stamps[:1]) is None:
            return None
        return np.asarray(offsets(self.timeline.all_stamps())) / np.timedelta64(1, "s")

    def rows(self, as_given: bool = False, in_blocks: bool = False) -> Rows:
        """Return a row for each group and position, oldest first.

        A file has them `as_given`: newest first if it was, and with its events.
        """
        rows, timeline = self._at(np.arange(self.length), in_blocks), self.timeline
        if timeline is None:
            return rows._replace(sources=rows.positions)
        if as_given and timeline.newest_first:
            rows = rows._replace(positions=self.length - 1 - rows.positions)
        rows = rows._replace(sources=timeline.sources(self.groups)[rows.groups, rows.positions])
        if not (as_given and timeline.events):
            return rows
        before = np.array([*timeline.events.values()])
        at = self.length - before if timeline.newest_first else before
        events: Any = 0, -1, [*timeline.events]
        return Rows(*(np.insert(each, at, new) for each, new in zip(rows, events, strict=True)))

    def future(self, count: int) -> Rows:
        """Return the rows of so many positions past the last."""
        return self._at(self.length + np.arange(count))

    def _at(self, positions: np.ndarray, in_blocks: bool = False) -> Rows:
        groups = np.arange(1 if self.groups is None else len(self.groups.names))
        if self.groups is None or in_blocks or self.groups.are_in_blocks:
            groups, positions = groups.repeat(len(positions)), np.tile(positions, len(groups))
        else:
            groups, positions = np.tile(groups, len(positions)), positions.repeat(len(groups))
        return Rows(groups, positions, np.full(len(positions), -1))

    def picks(self, place: int, rows: Rows) -> np.ndarray:
        """Return the rows to take from a carried column. A new row has only its group's name."""
        if self.groups is None or place not in self.keys:
            return rows.sources
        return np.where(rows.sources < 0, self._firsts[rows.groups], rows.sources)

    @cached_property
    def _firsts(self) -> np.ndarray:
        assert self.groups is not None
        return np.unique(self.groups.of_row, return_index=True)[1]

    def stamps(self, table: Table, rows: Rows) -> dict[int, Column]:
        """Return the time's columns, unless all of these rows have their own cells."""
        if self.timeline is None:
            return {}
        is_new = (rows.sources < 0) | self.timeline.resampled
        if not is_new.any():
            return {}
        spelled = self.reading(table).spell(self.timeline.grid.stamps_at(rows.positions[is_new]))
        return {
            place: with_stamps(arrow.take(table.columns[place], rows.sources), is_new, new)
            for place, new in zip(self.time.values(), spelled, strict=True)
        }

    def by_column(self, values: np.ndarray, rows: Rows) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each channel's column with its values in these rows, which may be the future."""
        positions, count = rows.positions, len(self.channels)
        if len(positions) and positions[0] >= self.length:
            positions = positions - self.length
        run = slice(positions[0], positions[-1] + 1) if len(positions) else slice(0)
        is_run = self.groups is None and np.array_equal(positions, np.r_[run]) and run.start != -1
        for number, place in enumerate(self.channels):
            if is_run:
                yield place, values[number, run]
            else:
                own = values[rows.groups * count + number, positions]
                yield place, np.where(positions < 0, np.nan, own) if -1 in positions else own

    def carried(self, table: Table, rows: Rows) -> dict[int, Column]:
        """Return these rows of the columns that are no channels."""
        stamps = self.stamps(table, rows)
        return {
            n: stamps[n] if n in stamps else arrow.take(table.columns[n], self.picks(n, rows))
            for n in sorted({*range(len(table.kinds))} - {*self.channels})
        }

    def restore(self, table: Table, values: np.ndarray, rows: Rows) -> list[Column]:
        """Return these rows of every column, with the values where they differ from its own."""
        made = self.carried(table, rows)
        for place, own in self.by_column(values, rows):
            notation = table.notations.get(place, table.notation)
            made[place] = filled_in(table.columns[place], rows.sources, own, notation)
        return [made[place] for place in range(len(made))]


PLACEMENT_CLASSES = Placement, Timeline, Grid, Cycle, Groups, Rate  # for `plain.rebuilt`


def filled_in(
    column: Column, sources: np.ndarray, values: np.ndarray, notation: Notation
) -> Column:
    """Return a channel's cells in these rows, with the values where they differ from those.

    Text stays text, and a cell that stays keeps its spelling. Numbers keep their type if it can
    hold the values.
    """
    cells = arrow.take(column, sources) if len(column) else None
    if arrow.is_text(column):
        if cells is None:
            return spell_column(values, notation)
        cells = arrow.as_strings(cells)
        is_new = parse_column(cells, notation) != values
        new = spell_column(values[is_new], notation)
        return pc.replace_with_mask(cells, is_new, new) if is_new.any() else cells
    if isinstance(column, np.ndarray):
        return in_own_type(values, column.dtype, cells, np.ma.isMaskedArray(column))
    if pa.types.is_decimal(column.type) and cells is not None:
        return _decimals(cells, values)
    dtype = float if pa.types.is_null(column.type) else column.type.to_pandas_dtype()
    return in_own_type(values, dtype, cells if cells is None else arrow.to_numpy(cells), True)


def _decimals(cells: Column, values: np.ndarray) -> Column:
    """They follow the rule for integers, as whole numbers of their last digit."""
    is_new = parse_column(cells, Notation()) != values
    if is_new.any() and cells.type.precision <= np.finfo(float).precision:
        return values
    new = pc.cast(arrow.of(values[is_new]), cells.type)
    return pc.replace_with_mask(cells, is_new, new)
