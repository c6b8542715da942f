"""pandas objects in and out. pandas is imported only once a caller has passed one."""

import re
import sys
from dataclasses import dataclass, replace
from numbers import Number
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
from .time_names import TIME_NAME, dates_from_parts, part_of

_WRITTEN_TIME = re.compile(r"\s*[-+]?\d[\d\s.:/TZ+-]*")


@dataclass(frozen=True, eq=False)
class Labels(TableLabels):
    """What it takes to give an array the labels of the caller's DataFrame or Series."""

    index: Any  # the time, whether it came as the index or in `time_columns`
    columns: Any  # None for a Series
    name: Any
    grid: Grid | None  # None where the rows are consecutive as they stand
    time_columns: tuple[tuple[int, Any, str], ...] = ()
    row_names: Any = None  # the frame's own index, if the time came in columns

    def stored(self) -> dict[str, Any]:
        grid = None if self.grid is None else dict(vars(self.grid))
        return vars(self) | {"library": "pandas", "grid": grid}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Labels":
        fields = {name: value for name, value in stored.items() if name != "library"}
        return replace(cls(**fields), grid=stored["grid"] and Grid(**stored["grid"]))

    @property
    def rate(self) -> Rate:
        import pandas as pd

        index, grid = self.index, self.grid
        is_default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
        if is_default and not self.time_columns:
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
        has_new_rows = len(values) > len(self.index)
        rows = range(len(values)) if has_new_rows else self.row_names
        return self._build(values, self.whole_index(), rows)

    def wrap_future(self, values: np.ndarray) -> Any:
        first = len(self.index) if self.grid is None else self.grid.size
        return self._build(
            values, self.future_index(len(values)), range(first, first + len(values))
        )

    def _rows_at(self, stamps: np.ndarray) -> np.ndarray:
        return places_in(self.whole_index(), stamps)

    def _listed(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        import pandas as pd

        index = self.whole_index()[times]
        if self.columns is not None:
            index = pd.MultiIndex.from_arrays([index, self.columns.to_flat_index()[channels]])
        return pd.Series(values, index, name=self.name)

    def _build(self, values: np.ndarray, time: Any, rows: Any) -> Any:
        import pandas as pd

        if self.columns is None:
            return pd.Series(values, index=time, name=self.name)
        frame = pd.DataFrame(values, rows if self.time_columns else time, self.columns)
        for place, name, part in self.time_columns:
            stamps = time.array if part == STAMP else part_of(time.to_numpy(), part)
            frame.insert(place, name, stamps, allow_duplicates=True)
        return frame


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


def unwrap(data: Any, mask: Any) -> Unwrapped:
    if data.size == 0:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    observed = None if mask is None else _flags(mask, data)
    index, where, time = data.index, "the index", _time_columns(data)
    if time:
        index, where = _index_from(data, time), f"column {time[0][1]!a}"
        channels = np.setdiff1d(np.arange(data.shape[1]), [place for place, _, _ in time])
        data, observed = data.iloc[:, channels], None if observed is None else observed[:, channels]
    values, grid = _numbers(data), grid_of(index, where)
    if data.ndim == 1:
        labels = Labels(index, None, data.name, grid)
    else:
        labels = Labels(index, data.columns, None, grid, time, data.index if time else None)
    return on_grid(values, observed, grid, labels, is_naive(index))


def _time_columns(data: Any) -> tuple[tuple[int, Any, str], ...]:
    """Look for the time among the columns, unless the index has it."""
    index = data.index
    only_counts = index.dtype.kind in "iu" and not TIME_NAME.fullmatch(str(index.name))
    if data.ndim == 1 or not only_counts:
        return ()
    kinds = [dtype.kind for dtype in data.dtypes]
    return time_columns_in(data.columns, kinds, lambda place: _plain(data.iloc[:, place]))


def _plain(column: Any) -> np.ndarray:
    """Return a column's numbers; integers stay whole, as nanoseconds outgrow a float."""
    if column.dtype.kind in "iu" and not column.hasnans:
        return column.to_numpy(np.int64)
    return _column_numbers(column)


def _index_from(data: Any, time: tuple[tuple[int, Any, str], ...]) -> Any:
    import pandas as pd

    if len(time) == 1:
        return pd.Index(data.iloc[:, time[0][0]], copy=True)
    return pd.Index(dates_from_parts({part: _plain(data.iloc[:, at]) for at, _, part in time}))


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


def grid_of(index: Any, where: str) -> Grid | None:
    """Return None where the rows are consecutive as they stand. `where` names the index."""
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise TypeError(
            "the rows have a MultiIndex; keep time alone in the index, for example with unstack"
        )
    # A declared frequency, such as business days, makes the rows consecutive by definition.
    if _has_frequency(index) and index.is_monotonic_increasing:
        return None
    if index.hasnans:
        raise ValueError(f"there is no time stamp at row {np.argmax(index.isna())} of {where}")
    stamps = _stamps(index)
    if stamps is None:
        return None
    return find_grid(stamps, lambda row: f"row {row} of {where} ({index[row]})")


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
    # Taken as names, these would hide missing rows.
    if all(_WRITTEN_TIME.fullmatch(str(label)) for label in index):
        raise TypeError(
            f"the index holds times such as {index[0]!r} that pandas has not parsed; convert it "
            "with pd.to_datetime, pd.to_timedelta or pd.to_numeric"
        )
    return None


def _follows_clock(index: Any) -> bool:
    """Tell whether a zone-aware index steps in local days, which may last 23 or 25 hours."""
    local = index.tz_localize(None)
    return local.is_unique and share_time_of_day(local.to_numpy())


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
