"""polars objects in and out. polars is imported only once a caller has passed one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .durations import Rate
from .labels import (
    STAMP,
    TableLabels,
    Unwrapped,
    checked_flags,
    nearest_stamps,
    on_grid,
    rate_of,
    time_columns_in,
)
from .time_grid import Grid, find_grid, share_time_of_day
from .time_names import dates_from_parts, part_of


@dataclass(frozen=True, eq=False)
class PolarsLabels(TableLabels):
    columns: list[str] | None  # None for a Series
    name: str
    grid: Grid | None
    time_columns: tuple[tuple[int, Any, str], ...] = ()
    time_types: tuple[Any, ...] = ()
    local: bool = False  # The grid is in local days, which may last 23 or 25 hours.

    def stored(self) -> dict[str, Any]:
        grid = None if self.grid is None else dict(vars(self.grid))
        return vars(self) | {"library": "polars", "grid": grid}

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> "PolarsLabels":
        return replace(cls(**fields), grid=fields["grid"] and Grid(**fields["grid"]))

    @property
    def rate(self) -> Rate:
        return Rate() if self.grid is None else rate_of(self.grid, self.time_columns[0][1])

    def utc_offsets(self) -> np.ndarray | None:
        if self.grid is None or getattr(self.time_types[0], "time_zone", None) is None:
            return None
        stamps = self._time_at(np.arange(self.grid.size)).popitem()[1].dt
        return (stamps.base_utc_offset() + stamps.dst_offset()).dt.total_seconds().to_numpy()

    def wrap(self, values: np.ndarray) -> Any:
        return self._build(values, 0)

    def wrap_future(self, values: np.ndarray) -> Any:
        return self._build(values, 0 if self.grid is None else self.grid.size)

    def _build(self, values: np.ndarray, first: int) -> Any:
        import polars as pl

        if self.columns is None:
            return pl.Series(self.name, values)
        series = [pl.Series(*column) for column in zip(self.columns, values.T, strict=True)]
        for place, column in self._time_at(first + np.arange(len(values))).items():
            series.insert(place, column)
        return pl.DataFrame(series)

    def _time_at(self, rows: np.ndarray) -> dict[int, Any]:
        """Return the columns that hold the time, by their places."""
        import polars as pl

        columns = {}
        if self.grid is not None:
            stamps = self.grid.stamps_at(rows)
            for (place, name, part), dtype in zip(self.time_columns, self.time_types, strict=True):
                column = pl.Series(name, stamps if part == STAMP else part_of(stamps, part))
                columns[place] = self._like_the_input(column, dtype)
        return columns

    def _rows_at(self, stamps: np.ndarray) -> np.ndarray:
        import polars as pl

        if self.grid is None:
            return np.full(len(stamps), -1)
        known = self.grid.stamps_at(np.arange(self.grid.size))
        if known.dtype.kind == stamps.dtype.kind == "f":
            return nearest_stamps(known, stamps)
        if stamps.dtype == object:
            column = pl.Series(stamps.tolist())
            is_aware = getattr(column.dtype, "time_zone", None) is not None
            stamps = _stamps(column)[0] if column.dtype == pl.Time else column.to_numpy()
        else:
            is_aware = False
        zone = getattr(self.time_types[0], "time_zone", None)
        if zone is not None and is_aware == self.local:
            # The grid is in one of UTC and local time, and the labels are in the other.
            aware = self._time_at(np.arange(self.grid.size)).popitem()[1]
            known = (aware if is_aware else aware.dt.replace_time_zone(None)).to_numpy()
        stamps = stamps.astype("M8[ns]") if stamps.dtype.kind == "U" else stamps
        if stamps.dtype.kind != known.dtype.kind:
            return np.full(len(stamps), -1)
        order = np.argsort(known, kind="stable")
        places = order[np.minimum(np.searchsorted(known[order], stamps), len(known) - 1)]
        return np.where(known[places] == stamps, places, -1)

    def _listed(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        import polars as pl

        time = list(self._time_at(times).values()) or [pl.Series("row", times)]
        names = pl.Series("variable", self.columns).gather(channels)  # as `unpivot` names them
        return pl.DataFrame([*time, names, pl.Series("value", values)])

    def _like_the_input(self, column: Any, dtype: Any) -> Any:
        import polars as pl

        zone = getattr(dtype, "time_zone", None)
        if zone is not None and self.local:
            return column.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        if zone is not None:
            return column.dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        if dtype == pl.Time:
            return (column.cast(pl.Int64) % (86_400 * 10**9)).cast(dtype)
        narrowed = column.cast(dtype, strict=False)  # A forecast may outgrow a small integer type.
        return column if narrowed.null_count() else narrowed


def unwrap(data: Any, mask: Any) -> Unwrapped:
    import polars as pl

    if isinstance(data, pl.LazyFrame):
        raise TypeError("data is a LazyFrame; call .collect() on it first")
    if 0 in data.shape:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    if isinstance(data, pl.Series):
        flags = None if mask is None else checked_flags(mask, data.shape)
        return Unwrapped(_numbers(data), flags, PolarsLabels(None, data.name, None))

    kinds = ["M" if t.is_temporal() else "f" if t.is_numeric() else "O" for t in data.dtypes]
    time = time_columns_in(data.columns, kinds, lambda place: _stamps(data[:, place])[0])
    time_names = [name for _, name, _ in time]
    channels = data.drop(time_names)
    values = np.column_stack([_numbers(column) for column in channels.get_columns()])
    flags = None if mask is None else _flags(mask, data, channels.columns)

    grid, local = None, False
    if time:
        first = data[time_names[0]]
        stamps, local = _stamps(first)
        if len(time) > 1:
            stamps = dates_from_parts({part: _numbers(data[name]) for _, name, part in time})
        grid = find_grid(stamps, lambda row: f"row {row} of column {first.name!a} ({first[row]})")
    types = tuple(data[name].dtype for name in time_names)
    naive = not any(getattr(dtype, "time_zone", None) for dtype in types)
    labels = PolarsLabels(channels.columns, "", grid, time, types, local)
    return on_grid(values, flags, grid, labels, naive)


def _numbers(column: Any) -> np.ndarray:
    import polars as pl

    if not (column.dtype.is_numeric() or column.dtype == pl.Null):
        raise TypeError(
            f"column {column.name!a} holds {column.dtype} values, not numbers; drop it, cast it, "
            "or parse it with .str.to_datetime() if it is the time"
        )
    return np.array(column.cast(pl.Float64).to_numpy())


def _stamps(column: Any) -> tuple[np.ndarray, bool]:
    """Return a column as plain numbers, durations or dates, and whether those are local."""
    import polars as pl

    if column.dtype == pl.Time:
        column = column.cast(pl.Int64).cast(pl.Duration("ns"))
    if column.dtype == pl.Decimal:
        column = column.cast(pl.Float64)
    if getattr(column.dtype, "time_zone", None) is not None:
        local = column.dt.replace_time_zone(None)
        if local.is_unique().all() and share_time_of_day(local.to_numpy()):
            return np.array(local.to_numpy()), True
    return np.array(column.to_numpy()), False


def _flags(mask: Any, data: Any, channels: list[str]) -> np.ndarray:
    import polars as pl

    if isinstance(mask, pl.DataFrame):
        if not set(channels) <= set(mask.columns):
            raise ValueError(
                "mask and data have different columns; pass mask.to_numpy() to match by position"
            )
        mask = mask.select(channels).to_numpy()
    elif np.shape(mask) == data.shape:
        mask = np.asarray(mask)[:, [data.columns.index(name) for name in channels]]
    return checked_flags(mask, (len(data), len(channels)))
