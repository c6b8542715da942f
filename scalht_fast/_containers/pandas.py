"""pandas' DataFrame and Series in and out."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._tables import arrow
from .._tables.arrow import Column
from .._tables.cells import Kind
from .._tables.place import place_table
from .._tables.placement import Rows
from .._tables.policy import Policy
from .._tables.roles import Roles, find_roles
from .._tables.table import Table
from .._time.names import STAMP, TIME_NAME
from . import indexes
from .axes import Axes
from .container import Output, Unwrapped, checked_flags, library_of
from .frames import Frame, refuse_unread
from .indexes import as_pandas, column_of, index_at, pd, places_in, taken

_FIX = "convert it with pd.to_numeric or pd.to_datetime, or move it to the index with set_index"


@dataclass(frozen=True, eq=False, kw_only=True)
class PandasFrame(Frame):
    @staticmethod
    def table_of(frame: Any) -> Table:
        """The levels of its index are the last columns."""
        wide = frame.to_frame() if frame.ndim == 1 else frame
        names = None if indexes.is_default(wide.columns) else [*map(str, wide.columns)]
        dtype, *others = set(wide.dtypes)
        if not others and isinstance(dtype, np.dtype) and dtype.kind in "iufc":
            table = Table.of("frame", wide.to_numpy().T, names)
        else:
            columns, kinds = zip(*(column_of(cells) for _, cells in wide.items()), strict=True)
            table = Table("frame", list(columns), list(kinds), names, len(wide))
        for level in _levels(frame):
            indexes.with_index(table, level, "the index")
        return table

    @property
    def _width(self) -> int:
        return 1 if self.frame.ndim == 1 else self.frame.shape[1]

    def _cells(self, place: int) -> Any:
        if place >= self._width:
            return _levels(self.frame)[place - self._width]
        return self.frame if self.frame.ndim == 1 else self.frame.iloc[:, place]

    def _assembled(self, made: dict[int, Column], rows: Rows, output: Output) -> Any:
        frame, width = self.frame, self._width
        dtypes = [frame.dtype] if frame.ndim == 1 else frame.dtypes.tolist()
        dtypes += [level.dtype for level in _levels(frame)]
        for place in () if output == "filled" else self.placement.channels:
            dtypes[place] = None

        def column(place: int) -> Any:
            if place in made:
                return as_pandas(made[place], dtypes[place])
            return taken(self._cells(place), self.placement.picks(place, rows))

        if frame.index.nlevels > 1:
            levels = [column(place) for place in range(width, len(dtypes))]
            index = pd.MultiIndex.from_arrays(levels, names=frame.index.names)
        else:
            index = index_at(frame.index, self.placement, rows, made.get(width))
        columns = [column(place) for place in range(width)]
        if frame.ndim == 1:
            return pd.Series(columns[0], index, columns[0].dtype, frame.name)
        if all(type(each) is np.ndarray and each.dtype == columns[0].dtype for each in columns):
            return pd.DataFrame(np.array(columns).T, index, frame.columns, copy=False)
        numbered = {n: pd.Series(each, dtype=each.dtype) for n, each in enumerate(columns)}
        return pd.DataFrame(numbered).set_axis(index).set_axis(frame.columns, axis=1)

    def _times(self) -> Any:
        """The whole grid's stamps: as they came, or as dates if that was in several columns."""
        placement, rows = self.placement, self._time_rows()
        if placement.timeline is None:
            return self.frame.index
        if (place := placement.time.get(STAMP)) is None:
            return pd.Index(placement.timeline.all_stamps())
        stamps = placement.stamps(self.table, rows).get(place)
        return index_at(pd.Index(self._cells(place)), placement, rows, stamps)

    def _rows_at(self, stamps: np.ndarray) -> np.ndarray:
        timeline, found = self.placement.timeline, places_in(self._times(), stamps)
        if found.min() >= 0 or timeline is None or not self.placement.reading(self.table).naive:
            return found
        return places_in(pd.Index(timeline.all_stamps()), stamps)  # They may be spelled otherwise.

    def _entries(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        index = self._times()[times]
        if self._is_series:
            return pd.Series(values, index, name=self.frame.name)
        names = pd.Index(self.names, tupleize_cols=False)[channels]
        return pd.Series(values, pd.MultiIndex.from_arrays([index, names]))


def _levels(frame: Any) -> list[Any]:
    return [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]


def unwrap(data: Any, mask: Any, policy: Policy) -> Unwrapped:
    """The time is in the index or, if that only counts the rows, in the columns."""
    data, index = data.copy(), data.index
    seen = None if mask is None else _flags(mask, data).reshape(len(data), -1).T
    table, policy = PandasFrame.table_of(data), indexes.for_index(index, policy)
    width, notes, placed = len(table.kinds) - index.nlevels, [], None
    numeric = [n for n in range(width) if table.kinds[n] is Kind.NUMBER]
    if not numeric:
        raise TypeError(f"data has no column of numbers; {_FIX}")
    if index.nlevels > 1:
        placed = _place_levels(table, numeric, width, policy, seen)
    elif data.ndim > 1 and index.dtype.kind in "iu" and not TIME_NAME.fullmatch(str(index.name)):
        roles = find_roles(table.only(range(width)), policy)
        counts = (
            indexes.is_default(index) or (np.diff(arrow.to_numpy(table.columns[-1])) == 1).all()
        )
        if roles.time and (counts or roles.evidence in ("stated", "named")):
            placed = place_table(table, roles, policy, seen)
            if placed[1].timeline is None and not indexes.is_default(index):
                notes, placed = placed[2][:1], None
    if placed is None:
        placed = place_table(
            table, Roles(indexes.time_in(index, table, policy), numeric), policy, seen
        )
    values, placement, said = placed
    time = placement.time.get(STAMP, width)
    clock = _levels(data)[time - width] if time >= width else pd.Index(data.iloc[:, time])
    rate, offsets = indexes.timing(clock, table, placement)
    refuse_unread(table, placement, bool(placement.time) or index.dtype.kind in "mM", _FIX)
    axes = Axes.of(values.shape, 1)
    frame = PandasFrame(axes=axes, rates=(rate,), frame=data, placement=placement)
    vars(frame)["table"] = table
    return Unwrapped(values, frame, None, [*notes, *said], offsets)


def _place_levels(table: Table, numeric: list[int], width: int, policy: Policy, seen: Any) -> Any:
    """A MultiIndex of time and names is a long frame."""
    levels = range(width, len(table.kinds))
    dated = [n for n in levels if table.kinds[n] is Kind.DATE or TIME_NAME.fullmatch(table.name(n))]
    if time := dated or [n for n in levels if table.kinds[n] is Kind.NUMBER]:
        keys = tuple(level for level in levels if level != time[0])
        if len(np.unique(arrow.distinct(table.cells(time[0]))[1])) > 1:
            placed = place_table(table, Roles({STAMP: time[0]}, numeric, keys=keys), policy, seen)
            if (groups := placed[1].groups) is not None:
                groups.keys[:] = sorted({*groups.keys, *keys})
                return placed
    raise TypeError(
        "the rows have a MultiIndex that is not one of times and names; keep time alone in the "
        "index, for example with unstack"
    )


def _flags(mask: Any, data: Any) -> np.ndarray:
    if library_of(mask) == "pandas" and mask.shape == data.shape:
        if not all(ours.equals(theirs) for ours, theirs in zip(data.axes, mask.axes, strict=True)):
            raise ValueError(
                "mask and data have different labels; use mask.reindex_like(data), or pass "
                "mask.to_numpy() to match them by position"
            )
        if mask.isna().to_numpy().any():
            raise ValueError("mask has missing entries; fill them with mask.fillna(False)")
    return checked_flags(np.asanyarray(mask), data.shape)
