"""pandas objects in and out. pandas is imported only once a caller has passed one."""

import re
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from numbers import Number
from typing import Any

import numpy as np

from .doubts import may_be_times
from .durations import Rate
from .frame_rows import (
    LABEL,
    Arranged,
    Layout,
    arrange,
    arrange_by_columns,
    kind_of_texts,
    require_no_placing,
    words_in,
)
from .labels import TableLabels, Unwrapped, checked_flags, nearest_stamps, on_grid, rate_of
from .time_columns import Columns, Kind, has_compact_dates
from .time_grid import Grid, find_grid, share_time_of_day
from .time_names import STAMP, TIME_NAME, part_of
from .timeline import AS_STAMPED, Placing

_WRITTEN_TIME = re.compile(r"\s*[-+]?\d[\d\s.:/TZ+-]*")


@dataclass(frozen=True, eq=False)
class Labels(TableLabels):
    """What it takes to give an array the labels of the caller's DataFrame or Series."""

    index: Any  # the time in order, whether it came as the index or in `time_columns`
    columns: Any  # None for a Series
    name: Any
    grid: Grid | None
    time_columns: tuple[tuple[int, Any, str], ...] = ()
    row_names: Any = None  # the frame's own index, if the time came in columns
    layout: Layout | None = None
    levels: tuple[Any, ...] = ()  # the names of a MultiIndex, which is in the first columns here
    is_series: bool = False  # with a MultiIndex

    def stored(self) -> dict[str, Any]:
        return self._stored("pandas")

    @property
    def rate(self) -> Rate:
        import pandas as pd

        index, grid = self.index, self.grid
        if _is_default(index) and self.row_names is None:
            return Rate()  # pandas' default says nothing about time.
        if isinstance(index, pd.PeriodIndex) and grid is not None:
            index = _index_at(np.arange(min(grid.size, 1000)), grid, index).to_timestamp()
        if _has_frequency(index) or index is not self.index:
            try:
                grid = find_grid(np.asarray(_stamps(index[:1000])), str)
            except ValueError:
                return Rate()
            if grid.size > len(grid.stamps):  # Business days are consecutive, but not even.
                return Rate()
        return Rate() if grid is None else rate_of(grid, index.name)

    def utc_offsets(self) -> np.ndarray | None:
        if getattr(_native(self.index), "tz", None) is None:
            return None
        index = _native(self.whole_index())
        return (index.tz_localize(None) - index.tz_convert(None)).total_seconds().to_numpy()

    def whole_index(self) -> Any:
        """The index with its missing stamps."""
        if self.grid is None or self.grid.size == len(self.index):
            return self.index
        return _index_at(np.arange(self.grid.size), self.grid, self.index)

    def future_index(self, count: int) -> Any:
        import pandas as pd

        index = self.index
        if self.grid is not None:
            return _index_at(self.grid.size + np.arange(count), self.grid, index)
        if _has_frequency(index):
            make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
            return make(index[-1], periods=count + 1, freq=index.freq, name=index.name)[1:]
        return pd.RangeIndex(len(index), len(index) + count)  # Names cannot be continued.

    def wrap(self, values: np.ndarray) -> Any:
        return self._build(values, self.whole_index(), 0)

    def wrap_future(self, values: np.ndarray) -> Any:
        first = len(self.index) if self.grid is None else self.grid.size
        return self._build(values, self.future_index(len(values)), first)

    def _rows_at(self, stamps: np.ndarray) -> np.ndarray:
        index = self.whole_index()
        if self.layout is not None and self.layout.written and stamps.dtype.kind in "OU":
            spelled = self.shown(index, 0)
            if spelled is not index and (found := spelled.get_indexer(stamps)).min() >= 0:
                return found  # pandas might take the day for the month.
        return places_in(index, stamps)

    def shown(self, time: Any, first: int) -> Any:
        """Return the index of the grid's rows from `first` on, as text if it came as text."""
        import pandas as pd

        layout = self.layout
        if (
            layout is None
            or self.grid is None
            or STAMP not in (layout.written or {}).get("cells", ())
        ):
            return time
        sources = np.full(len(time), -1) if first else layout.sources.max(axis=0)
        cells = layout.spelled(self.grid, first + np.arange(len(time)), sources)[STAMP]
        return pd.Index(cells.to_pandas(), name=time.name)

    def _listed(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        import pandas as pd

        index = self.whole_index()[times]
        if self.columns is not None:
            index = pd.MultiIndex.from_arrays([index, self.columns.to_flat_index()[channels]])
        return pd.Series(values, index, name=self.name)

    def _build(self, values: np.ndarray, time: Any, first: int) -> Any:
        """Label the grid's rows from `first` on, whose stamps are `time`."""
        import pandas as pd

        if self.columns is None:
            return pd.Series(values, index=self.shown(time, first), name=self.name)
        layout, names, rows, spelled = self.layout, self.columns, self.row_names, {}
        index = self.shown(time, first) if rows is None else None
        if layout is not None:
            values, times, sources = layout.rows(values, first > 0)
            time, names = time[times], layout.long["values"] if layout.long else names
            index = None if index is None else index[times]
            if rows is not None:
                spelled = layout.spelled(self.grid, first + times, sources)
                rows = rows[sources] if sources.min() >= 0 else rows[:0]
        if index is None:
            start = first * (len(layout.sources) if layout else 1)
            index = (
                rows
                if len(rows) == len(values) and not first
                else range(start, start + len(values))
            )
        frame = pd.DataFrame(values, index, names)
        for place, name, part in self.time_columns:
            if layout is not None and part == LABEL:
                picks = layout.picks(place, sources)
                cells = pd.api.extensions.take(layout.carried[place], picks, allow_fill=True)
            elif part in spelled:
                cells = spelled[part].to_pandas().array
            else:
                cells = time.array if part == STAMP else part_of(time.to_numpy(), part)
            frame.insert(place, name, cells, allow_duplicates=True)
        if not self.levels:
            return frame
        frame = frame.set_index([*frame.columns[: len(self.levels)]]).rename_axis([*self.levels])
        return frame.iloc[:, 0].rename(self.name) if self.is_series else frame


def is_labelled(data: object) -> bool:
    """Tell whether `data` is a pandas DataFrame or Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def places_in(index: Any, wanted: np.ndarray) -> np.ndarray:
    """Find labels in an index, with -1 for those that it lacks. Text may spell a time."""
    import pandas as pd

    index, labels = _native(index), pd.Index(list(wanted) if wanted.dtype == object else wanted)
    if not index.is_unique:
        raise ValueError("the labels repeat, so they name no one place; give integer indices")
    if index.dtype.kind == wanted.dtype.kind == "f" and index.is_monotonic_increasing:
        return nearest_stamps(index.to_numpy(float), wanted)
    if isinstance(index, pd.DatetimeIndex) and wanted.dtype.kind in "MOU":
        labels = pd.DatetimeIndex(labels)
        labels = labels.tz_localize(index.tz) if labels.tz is None else labels
    elif isinstance(index, pd.PeriodIndex | pd.TimedeltaIndex) and wanted.dtype.kind == "U":
        labels = labels.astype(index.dtype)
    return index.get_indexer(labels)


def is_naive(index: Any) -> bool:
    return index.dtype.kind == "M" and getattr(_native(index), "tz", None) is None


def unwrap(data: Any, mask: Any, placing: Placing = AS_STAMPED) -> Unwrapped:
    import pandas as pd

    if data.size == 0:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    observed = None if mask is None else _flags(mask, data)
    if isinstance(data.index, pd.MultiIndex):
        return _unwrap_levels(data, observed, placing)
    if data.ndim == 1:
        rows = arrange_by_index(data.index, "the index", placing)
        labels = replace(labels_of(data.index, rows), name=data.name)
        return on_grid(_numbers(data), observed, rows, labels, rows.naive or is_naive(data.index))
    return _unwrap_frame(data, observed, _arranged(data, placing))


def _arranged(data: Any, placing: Placing) -> Arranged:
    """Arrange a frame by its index or, if that only counts the rows, by its columns."""
    index, columns = data.index, _columns(data)
    found: Arranged | tuple[str, ...] = ()
    if index.dtype.kind in "iu" and not TIME_NAME.fullmatch(str(index.name)):
        is_consecutive = not index.hasnans and (np.diff(index.to_numpy(np.int64)) == 1).all()
        found = arrange_by_columns(columns, _reader(data), placing, is_consecutive)
        if isinstance(found, Arranged):
            return found
        try:
            rows = arrange_by_index(index, "the index", placing)
        except ValueError as error:
            fix = "; if the index is no time, use reset_index(drop=True)" * (not is_consecutive)
            raise ValueError(f"{error}{fix}") from None
    else:
        rows = arrange_by_index(index, "the index", placing, columns)
    return rows._replace(notes=(*found, *rows.notes))


def _unwrap_frame(data: Any, observed: np.ndarray | None, rows: Arranged) -> Unwrapped:
    import pandas as pd

    others = rows.other_columns(data.columns)
    places = np.setdiff1d(np.arange(data.shape[1]), [place for place, _, _ in others])
    if not len(places):
        raise TypeError("data has a time and labels, but no column of numbers")
    channels = data.iloc[:, places] if others else data
    time, names = data.index, channels.columns
    if rows.parts:
        first = next(iter(rows.parts.values()))
        time = pd.Index(data.iloc[:, first], copy=True, name=data.columns[first])
    if rows.groups is not None:
        names = pd.Index(rows.groups.channel_names([*map(str, names)]))
    layout = rows.layout(len(data), lambda at: _plain(data.iloc[:, at].copy()), channels.columns)
    labels = replace(
        labels_of(time, rows),
        columns=names,
        time_columns=others,
        row_names=data.index if rows.parts else None,
        layout=layout,
    )
    observed = None if observed is None else observed[:, places]
    return on_grid(_numbers(channels), observed, rows, labels, rows.naive or is_naive(time))


def _unwrap_levels(data: Any, observed: np.ndarray | None, placing: Placing) -> Unwrapped:
    """A MultiIndex of time and names is a long frame."""
    count = data.index.nlevels
    flat = (data.to_frame() if data.ndim == 1 else data).reset_index(allow_duplicates=True)
    rows = arrange_by_columns(_columns(flat), _reader(flat), placing, keys=range(count))
    if not (isinstance(rows, Arranged) and rows.groups and rows.parts.get(STAMP, count) < count):
        raise TypeError(
            "the rows have a MultiIndex that is not one of times and names; keep time alone in "
            "the index, for example with unstack"
        )
    keys = [level for level in range(count) if level != rows.parts[STAMP]]
    groups = rows.groups._replace(keys=sorted({*rows.groups.keys, *keys}))
    rows = rows._replace(groups=groups, carried=sorted({*rows.carried, *keys}))
    if observed is not None:
        observed = np.column_stack([np.ones((len(flat), count), bool), observed])
    found = _unwrap_frame(flat, observed, rows)
    form = {"name": data.name, "is_series": True} if data.ndim == 1 else {}
    return found._replace(labels=replace(found.labels, levels=tuple(data.index.names), **form))


def arrange_by_index(
    index: Any, where: str, placing: Placing, columns: Columns | None = None
) -> Arranged:
    """Arrange the rows by an index, which `where` names, and by names among the `columns`."""
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise TypeError(f"{where} is a MultiIndex; keep time alone in it, for example with unstack")
    # A declared frequency, such as business days, makes the rows consecutive by definition.
    if _has_frequency(index) and index.is_monotonic_increasing and placing.resample is None:
        return Arranged(None, {}, words_in(columns, with_dates=False) if columns else [])
    if index.hasnans:
        raise ValueError(f"there is no time stamp at row {np.argmax(index.isna())} of {where}")
    time: Any = _stamps(index)
    if time is None or (time.dtype.kind in "iu" and time[0] > 1e7):
        own = _columns(index.to_frame())
        if own.kinds[0] is Kind.DATE or has_compact_dates(own, 0):
            time = {STAMP: own.cells(0)}
    if time is None and all(_WRITTEN_TIME.fullmatch(str(label)) for label in index):
        raise TypeError(  # Taken as names, these would hide missing rows.
            f"{where} holds times such as {index[0]!r} that pandas has not parsed; convert it "
            "with pd.to_datetime, pd.to_timedelta or pd.to_numeric"
        )
    if time is None or _is_default(index):
        require_no_placing(placing)
    if time is None:
        return Arranged(None, {}, [], notes=_doubts_about_names(index, where))
    name = "" if isinstance(index, pd.PeriodIndex) else str(index.name)
    return arrange(time, name, lambda row: f"row {row} of {where} ({index[row]})", placing, columns)


def _doubts_about_names(index: Any, where: str) -> tuple[str, ...]:
    if not may_be_times([*map(str, index[:20])]):
        return ()
    return (
        f"{where} may hold times, such as {str(index[0])[:40]!a}, but is read as names, so "
        "missing rows go unseen; convert it with pd.to_datetime, or drop it with reset_index",
    )


def labels_of(time: Any, rows: Arranged) -> Labels:
    """Return the labels of one channel, whose rows had these stamps."""
    import pandas as pd

    timeline, layout = rows.timeline, rows.layout(len(time), lambda _: None, None)
    if timeline is None:
        return Labels(time, None, None, None)
    grid = timeline.grid
    if rows.written:
        time = pd.Index(grid.stamps, name=time.name)
    elif timeline.resampled:  # Whether the new stamps count local days is a new question.
        time = _index_at(np.arange(grid.size), grid, time)
        stamps = _stamps(time)
        assert stamps is not None
        grid = Grid(stamps, np.arange(grid.size), grid.step)
    elif rows.groups or not timeline.keeps_rows:
        time = time[np.unique(timeline.places, return_index=True)[1]]
    return Labels(time, None, None, grid, layout=layout)


def _is_default(index: Any) -> bool:
    import pandas as pd

    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _columns(data: Any) -> Columns:
    import pandas as pd

    def numbers(place: int, rows: slice) -> np.ndarray | None:
        values = _column_numbers(data.iloc[rows, place])
        return None if np.iscomplexobj(values) else values

    def cells(place: int) -> Any:
        import pyarrow as pa

        column = data.iloc[:, place]
        if column.dtype.kind in "iufmM" or pd.api.types.infer_dtype(column) in ("date", "time"):
            return pa.array(column.copy())
        return pa.array(column.astype(str).where(column.notna(), "").tolist(), pa.string())

    def kind(place: int, dtype: Any) -> Kind:
        if dtype.kind in "iufcmM" or isinstance(dtype, pd.PeriodDtype):
            return Kind.NUMBER if dtype.kind in "iufc" else Kind.DATE
        present = data.iloc[:, place].dropna()
        if dtype == object and all(isinstance(cell, Number) for cell in present):  # noqa: E721
            return Kind.NUMBER
        return kind_of_texts([*map(str, present.iloc[:50])])

    names = None if _is_default(data.columns) else [*map(str, data.columns)]
    kinds = [kind(place, dtype) for place, dtype in enumerate(data.dtypes)]
    return Columns(names, kinds, len(data), numbers, cells)


def _plain(column: Any) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _reader(data: Any) -> Callable[[int], np.ndarray | None]:
    """Return a function from a column's place to its stamps."""
    import pandas as pd

    def stamps(place: int) -> np.ndarray | None:
        column = data.iloc[:, place]
        has_gaps = column.dtype.kind in "iuf" and column.hasnans
        return _column_numbers(column) if has_gaps else _stamps(pd.Index(column))

    return stamps


def _numbers(data: Any) -> np.ndarray:
    if data.ndim == 1:
        return _column_numbers(data)
    if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in data.dtypes):
        return data.to_numpy(dtype=np.float64, copy=True)
    return np.column_stack([_column_numbers(column) for _, column in data.items()])


def _column_numbers(column: Any) -> np.ndarray:
    kind = column.dtype.kind
    if kind in "iufc":
        dtype = np.complex128 if kind == "c" else np.float64
        return column.to_numpy(dtype=dtype, na_value=np.nan, copy=True)
    present = column.notna().to_numpy()
    if column.dtype == object and all(isinstance(cell, Number) for cell in column[present]):
        values = np.full(len(column), np.nan, np.complex128)
        values[present] = [complex(cell) for cell in column[present]]
        return values if values.imag.any() else values.real.copy()
    fix = "drop it, or convert it with pd.to_numeric or pd.to_datetime"
    fix = "drop it, or move it to the index with set_index" if kind in "mM" else fix
    raise TypeError(f"column {column.name!r} holds {column.dtype} values, not numbers; {fix}")


def _flags(mask: Any, data: Any) -> np.ndarray:
    if np.shape(mask) != data.shape:
        raise ValueError(f"mask has shape {np.shape(mask)} but data has shape {data.shape}")
    if is_labelled(mask):
        if not all(ours.equals(theirs) for ours, theirs in zip(data.axes, mask.axes, strict=True)):
            raise ValueError(
                "mask and data have different labels; use mask.reindex_like(data), or pass "
                "mask.to_numpy() to match them by position"
            )
        if mask.isna().to_numpy().any():
            raise ValueError("mask has missing entries; fill them with mask.fillna(False)")
    return checked_flags(mask, data.shape)


def _has_frequency(index: Any) -> bool:
    return index.dtype.kind in "mM" and getattr(index, "freq", None) is not None


def _native(index: Any) -> Any:
    """Return an index of Arrow's dates or durations as pandas' own kind."""
    import pandas as pd

    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        return pd.Index(index.array.__arrow_array__().to_pandas(), name=index.name)
    return index


def _stamps(index: Any) -> np.ndarray | None:
    """Return the index as plain numbers, durations or dates, or None if it holds names."""
    import pandas as pd

    index = _native(index)
    if isinstance(index, pd.CategoricalIndex) or index.dtype == object:
        index = pd.Index(list(index))
    if isinstance(index, pd.PeriodIndex):
        return index.asi8
    if index.inferred_type in ("date", "datetime") or index.dtype.kind == "M":
        index = pd.to_datetime(index, utc=index.inferred_type == "datetime")
        if index.tz is not None:
            index = index.tz_localize(None) if _follows_clock(index) else index.tz_convert(None)
        return index.to_numpy()
    if index.dtype.kind in "iufm":
        return np.asarray(index.to_numpy(dtype=getattr(index.dtype, "numpy_dtype", None)))
    return None


def _follows_clock(index: Any) -> bool:
    """Tell whether a zone-aware index steps in local days, which may last 23 or 25 hours."""
    local = index.tz_localize(None)
    return share_time_of_day(local.to_numpy()) and local.nunique() == index.nunique()


def _index_at(positions: np.ndarray, grid: Grid, like: Any) -> Any:
    """Return the stamps of grid positions as an index of the same kind as `like`."""
    import pandas as pd

    if (native := _native(like)) is not like:
        return _index_at(positions, grid, native).astype(like.dtype)
    stamps = grid.stamps_at(positions)
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex(pd.arrays.PeriodArray(stamps, dtype=like.dtype), name=like.name)
    index = pd.Index(stamps, name=like.name)
    if like.inferred_type == "date":
        return pd.Index(index.date, name=like.name)
    if like.dtype == object and getattr(like[0], "tzinfo", None) is not None:
        like = pd.Index(list(like))
        if like.dtype == object:  # Mixed offsets were read as UTC.
            return index.tz_localize("UTC")
    if getattr(like, "tz", None) is None:
        return index
    if _follows_clock(like):
        summer = np.ones(len(index), bool)
        return index.tz_localize(like.tz, ambiguous=summer, nonexistent="shift_forward")
    return index.tz_localize("UTC").tz_convert(like.tz)
