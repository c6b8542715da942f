"""polars' DataFrame and Series in and out."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._runtime.lazy import LazyModule
from .._tables import arrow
from .._tables.arrow import Column
from .._tables.place import place_table
from .._tables.placement import Rows
from .._tables.policy import Policy
from .._tables.roles import Roles, find_roles
from .._tables.table import Table
from .axes import Axes
from .container import Output, Unwrapped, checked_flags
from .frames import Frame, nearest_stamps, refuse_unread

pl = LazyModule("polars")


@dataclass(frozen=True, eq=False, kw_only=True)
class PolarsFrame(Frame):
    @staticmethod
    def table_of(frame: Any) -> Table:
        series = _series(frame)
        return Table.of("frame", [*map(_column, series)], [each.name for each in series])

    def _assembled(self, made: dict[int, Column], rows: Rows, output: Output) -> Any:
        columns = [self._taken(place, made, rows) for place in range(len(self.table.kinds))]
        return columns[0] if self._is_series else pl.DataFrame(columns)

    def _taken(self, place: int, made: dict[int, Column], rows: Rows) -> Any:
        own = _series(self.frame)[place]
        if place not in made:
            return own.gather(pl.Series(self.placement.picks(place, rows)).replace(-1, None))
        is_float = isinstance(made[place], np.ndarray) and made[place].dtype.kind == "f"
        return pl.Series(own.name, made[place] if is_float else arrow.of(made[place]))

    def _times(self) -> list[Any]:
        rows = self._time_rows()
        made = self.placement.stamps(self.table, rows)
        return [self._taken(place, made, rows) for place in sorted(self.placement.time.values())]

    def _rows_at(self, stamps: np.ndarray) -> np.ndarray:
        if (timeline := self.placement.timeline) is None:
            return np.full(len(stamps), -1)
        times = self._times()
        if times[0].dtype.is_float() and stamps.dtype.kind == "f":
            return nearest_stamps(times[0].to_numpy(), stamps)
        wanted = pl.Series(stamps.tolist() if stamps.dtype.kind in "OU" else arrow.of(stamps))
        found = np.full(len(stamps), -1)
        for known in (times[0], pl.Series(arrow.of(timeline.all_stamps())))[len(times) > 1 :]:
            with suppress(pl.exceptions.PolarsError):
                found = np.maximum(found, _found(known, wanted))
        return found

    def _entries(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        time = [each.gather(times) for each in self._times()] or [pl.Series("row", times)]
        names = pl.Series("variable", self.names).gather(channels)  # as `unpivot` names them
        return pl.DataFrame([*time, names, pl.Series("value", values)])


def _series(frame: Any) -> list[Any]:
    return [frame] if isinstance(frame, pl.Series) else frame.get_columns()


def _column(series: Any) -> Column:
    if series.dtype == pl.Object:
        return arrow.text_column([*map(str, series)])
    is_wide = series.dtype.is_integer() and "128" in str(series.dtype)  # Arrow has no such type.
    return arrow.simple((series.cast(pl.Decimal(38, 0)) if is_wide else series).to_arrow())


def _found(known: Any, wanted: Any) -> np.ndarray:
    """Text may spell a time, and one without a zone is on the labels' own clock."""
    if wanted.dtype == pl.String and known.dtype.is_temporal():
        wanted = wanted.str.to_datetime()
    if getattr(known.dtype, "time_zone", None) and not getattr(wanted.dtype, "time_zone", None):
        known = known.dt.replace_time_zone(None)
    places = {stamp: row for row, stamp in enumerate(known.to_physical().to_list())}
    stamps = wanted.cast(known.dtype).to_physical().to_list()
    return np.array([places.get(stamp, -1) for stamp in stamps])


def unwrap(data: Any, mask: Any, policy: Policy) -> Unwrapped:
    data, table = data.clone(), PolarsFrame.table_of(data)
    roles = find_roles(table, policy)
    if not roles.channels:
        raise TypeError("data has no column of numbers; cast those that hold them")
    seen = None if mask is None else _flags(mask, data, roles)
    values, placement, notes = place_table(table, roles, policy, seen)
    fix = "cast it, or parse it with .str.to_datetime() if it is the time"
    refuse_unread(table, placement, bool(placement.time), fix)
    axes, rates = Axes.of(values.shape, 1), (placement.rate,)
    frame = PolarsFrame(axes=axes, rates=rates, frame=data, placement=placement)
    vars(frame)["table"] = table
    return Unwrapped(values, frame, None, notes, placement.utc_offsets(table))


def _flags(mask: Any, data: Any, roles: Roles) -> np.ndarray:
    """Return columns × rows. The mask may have only the channels' columns."""
    if isinstance(data, pl.Series):
        return checked_flags(np.asanyarray(mask), data.shape)[None]
    names, seen = [data.columns[n] for n in roles.channels], np.ones(data.shape[::-1], bool)
    if isinstance(mask, pl.DataFrame):
        if not set(names) <= set(mask.columns):
            raise ValueError(
                "mask and data have different columns; pass mask.to_numpy() to match by position"
            )
        mask = mask.select(names).to_numpy()
    elif np.shape(mask) == data.shape:
        mask = np.asarray(mask)[:, roles.channels]
    seen[roles.channels] = checked_flags(mask, (len(data), len(names))).T
    return seen
