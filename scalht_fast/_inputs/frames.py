"""pandas objects in and out. pandas is imported only once a caller has passed one."""

import re
import sys
from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from .time_grid import Grid, find_grid, share_time_of_day

_WRITTEN_TIME = re.compile(r"\s*[-+]?\d[\d\s.:/TZ+-]*")


@dataclass(frozen=True, eq=False)
class Labels:
    """What it takes to give an array the labels of the caller's DataFrame or Series."""

    index: Any
    columns: Any  # None for a Series
    name: Any
    grid: Grid | None  # None where the rows are consecutive as they stand

    def stored(self) -> dict[str, Any]:
        grid = None if self.grid is None else dict(vars(self.grid))
        return vars(self) | {"library": "pandas", "grid": grid}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Labels":
        fields = {name: value for name, value in stored.items() if name != "library"}
        return cls(**fields | {"grid": stored["grid"] and Grid(**stored["grid"])})

    @property
    def sample_rate(self) -> float | None:
        import pandas as pd

        index, grid = self.index, self.grid
        if isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1):
            return None  # pandas' default says nothing about time.
        if isinstance(index, pd.PeriodIndex) and grid is not None:
            index = _index_at(np.arange(min(grid.size, 1000)), grid, index).to_timestamp()
        if _has_frequency(index) or index is not self.index:
            try:
                grid = find_grid(np.asarray(_stamps(index[:1000])), str)
            except ValueError:
                return None
            if grid.size > len(grid.stamps):  # Business days are consecutive, but not even.
                return None
        return None if grid is None else 1 / grid.step

    def wrap(self, values: np.ndarray) -> Any:
        """Label an array that covers the whole grid."""
        if self.grid is None or self.grid.size == len(self.index):
            return self._build(values, self.index)
        return self._build(values, _index_at(np.arange(self.grid.size), self.grid, self.index))

    def wrap_future(self, values: np.ndarray) -> Any:
        """Label rows that follow the last one."""
        import pandas as pd

        index, count = self.index, len(values)
        if self.grid is not None:
            future = _index_at(self.grid.size + np.arange(count), self.grid, index)
        elif _has_frequency(index):
            make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
            future = make(index[-1], periods=count + 1, freq=index.freq, name=index.name)[1:]
        else:  # Names cannot be continued, so count the rows.
            future = pd.RangeIndex(len(index), len(index) + count)
        return self._build(values, future)

    def _build(self, values: np.ndarray, index: Any) -> Any:
        import pandas as pd

        if self.columns is None:
            return pd.Series(values, index=index, name=self.name)
        return pd.DataFrame(values, index=index, columns=self.columns)


def is_labelled(data: object) -> bool:
    """Tell whether `data` is a pandas DataFrame or Series."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def unwrap(data: Any, mask: Any) -> tuple[np.ndarray, np.ndarray | None, Labels]:
    """Return the values and the mask on the index's regular grid, and the labels."""
    if data.size == 0:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    values = _numbers(data)
    observed = None if mask is None else _flags(mask, data)
    grid = _grid_of(data.index)
    if grid is not None:
        values = grid.spread(values, np.nan)
        observed = None if observed is None else grid.spread(observed, False)
    if data.ndim == 1:
        return values, observed, Labels(data.index, None, data.name, grid)
    return values, observed, Labels(data.index, data.columns, None, grid)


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
    fix = "move it to the index with set_index" if kind in "mM" else "drop it or use pd.to_numeric"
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
    flags = np.asarray(mask)
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError("mask must hold only True (observed) and False, or 1 and 0")
    return flags.astype(bool)


def _has_frequency(index: Any) -> bool:
    return index.dtype.kind in "mM" and getattr(index, "freq", None) is not None


def _grid_of(index: Any) -> Grid | None:
    import pandas as pd

    if isinstance(index, pd.MultiIndex):
        raise TypeError(
            "the rows have a MultiIndex; keep time alone in the index, for example with unstack"
        )
    # A declared frequency, such as business days, makes the rows consecutive by definition.
    if _has_frequency(index) and index.is_monotonic_increasing:
        return None
    stamps = _stamps(index)
    if stamps is None:
        return None
    return find_grid(stamps, lambda row: f"row {row} of the index ({index[row]})")


def _stamps(index: Any) -> np.ndarray | None:
    """Return the index as plain numbers, durations or dates, or None if it holds names."""
    import pandas as pd

    if index.hasnans:
        raise ValueError(f"there is no time stamp at row {np.argmax(index.isna())} of the index")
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
