"""polars objects in and out. polars is imported only once a caller has passed one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .durations import Rate
from .frame_rows import (
    LABEL,
    Arranged,
    Layout,
    arrange_by_columns,
    kind_of_texts,
    require_no_placing,
)
from .labels import TableLabels, Unwrapped, checked_flags, nearest_stamps, on_grid, rate_of
from .time_columns import Columns, Kind
from .time_grid import Grid, share_time_of_day
from .time_names import STAMP, part_of
from .timeline import AS_STAMPED, Placing


@dataclass(frozen=True, eq=False)
class PolarsLabels(TableLabels):
    columns: list[str] | None  # None for a Series
    name: str
    grid: Grid | None
    time_columns: tuple[tuple[int, Any, str], ...] = ()
    time_types: tuple[Any, ...] = ()  # of those that are no labels
    local: bool = False  # The grid is in local days, which may last 23 or 25 hours.
    layout: Layout | None = None

    def stored(self) -> dict[str, Any]:
        return self._stored("polars")

    @property
    def _time(self) -> list[tuple[int, Any, str]]:
        return [column for column in self.time_columns if column[2] != LABEL]

    @property
    def rate(self) -> Rate:
        return Rate() if self.grid is None else rate_of(self.grid, self._time[0][1])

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
        layout, names, times, sources = self.layout, self.columns, np.arange(len(values)), None
        others = {}
        if layout is not None:
            values, times, sources = layout.rows(values, first > 0)
            names = layout.long["values"] if layout.long else names
            for place, column in layout.carried.items():
                others[place] = column.gather(
                    pl.Series(layout.picks(place, sources)).replace(-1, None)
                )
        series = [pl.Series(*column) for column in zip(names, values.T, strict=True)]
        for place, column in sorted((others | self._time_at(first + times, sources)).items()):
            series.insert(place, column)
        return pl.DataFrame(series)

    def _time_at(self, rows: np.ndarray, sources: np.ndarray | None = None) -> dict[int, Any]:
        """Return the columns that hold the time, by their places."""
        import polars as pl

        if self.grid is None:
            return {}
        sources = np.full(len(rows), -1) if sources is None else sources
        spelled = {} if self.layout is None else self.layout.spelled(self.grid, rows, sources)
        stamps, columns = self.grid.stamps_at(rows), {}
        for (place, name, part), dtype in zip(self._time, self.time_types, strict=True):
            if part in spelled:
                columns[place] = pl.Series(name, spelled[part])
            else:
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
        is_cut = (
            dtype.is_integer() and (narrowed != column).any()
        )  # A resampled grid has fractions.
        return column if narrowed.null_count() or is_cut else narrowed


def unwrap(data: Any, mask: Any, placing: Placing = AS_STAMPED) -> Unwrapped:
    import polars as pl

    if isinstance(data, pl.LazyFrame):
        raise TypeError("data is a LazyFrame; call .collect() on it first")
    if 0 in data.shape:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    if isinstance(data, pl.Series):
        require_no_placing(placing)
        flags = None if mask is None else checked_flags(mask, data.shape)
        return Unwrapped(_numbers(data), flags, PolarsLabels(None, data.name, None))

    def stamps(place: int) -> np.ndarray | None:
        column = data.to_series(place)
        return (
            _stamps(column)[0] if column.dtype.is_numeric() or column.dtype.is_temporal() else None
        )

    rows = arrange_by_columns(_columns(data), stamps, placing)
    if not isinstance(rows, Arranged):
        require_no_placing(placing)
        rows = Arranged(None, {}, [], notes=rows)
    others = rows.other_columns(data.columns)
    channels = data.drop([name for _, name, _ in others])
    if not channels.width:
        raise TypeError("data has a time and labels, but no column of numbers")
    values = np.column_stack([_numbers(column) for column in channels.get_columns()])
    flags = None if mask is None else _flags(mask, data, channels.columns)

    time = [data[name] for _, name, part in others if part != LABEL]
    types = tuple(column.dtype for column in time)
    is_aware = any(getattr(dtype, "time_zone", None) for dtype in types)
    labels = PolarsLabels(
        rows.groups.channel_names(channels.columns) if rows.groups else channels.columns,
        "",
        None if rows.timeline is None else rows.timeline.grid,
        others,
        types,
        is_aware and _stamps(time[0])[1],
        rows.layout(len(data), lambda place: data.to_series(place).clone(), channels.columns),
    )
    return on_grid(values, flags, rows, labels, rows.naive if rows.written else not is_aware)


def _columns(data: Any) -> Columns:
    import polars as pl

    def text(column: Any) -> Any:
        return pl.Series(map(str, column)) if column.dtype.is_nested() else column.cast(pl.String)

    def cells(place: int) -> Any:
        column = data.to_series(place)
        if column.dtype.is_numeric() or column.dtype.is_temporal():
            return column.to_arrow()
        return text(column).fill_null("").to_arrow().cast("string")

    def kind(column: Any) -> Kind:
        if column.dtype.is_numeric() or column.dtype == pl.Null:
            return Kind.NUMBER
        if column.dtype.is_temporal():
            return Kind.DATE
        return kind_of_texts(text(column.drop_nulls()[:50]).to_list())

    def numbers(place: int, rows: slice) -> np.ndarray:
        return _numbers(data.to_series(place)[rows])

    return Columns(data.columns, [*map(kind, data.get_columns())], len(data), numbers, cells)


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
        if share_time_of_day(local.to_numpy()) and local.n_unique() == column.n_unique():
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
