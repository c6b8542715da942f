"""pandas' columns as a table's and back, and its indexes as time. xarray's are of this kind too."""

import re
from contextlib import suppress
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from .._errors import BadTime
from .._runtime.lazy import LazyModule
from .._tables import arrow
from .._tables.arrow import Column, pa
from .._tables.cells import Kind
from .._tables.place import arrange
from .._tables.placement import Placement, Rows
from .._tables.policy import AS_STAMPED, Policy
from .._tables.roles import Roles
from .._tables.stamps import read_stamps
from .._tables.table import Table, kind_of_column
from .._time.durations import Rate
from .._time.names import STAMP
from .._values.own_type import fits_doubles
from .frames import nearest_stamps

pd = LazyModule("pandas")

_WRITTEN_TIME = re.compile(r"\s*[-+]?\d[\d\s.:/TZ+-]*")


def column_of(cells: Any) -> tuple[Column, Kind]:
    """Return a Series or an Index as a table's column, and its kind."""
    dtype = cells.dtype
    if isinstance(dtype, pd.PeriodDtype):
        return np.ma.masked_array(cells.array.asi8, cells.isna()), Kind.DATE
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        column = cells.to_numpy()
    elif dtype.kind == "O" and isinstance(dtype, np.dtype):
        column = _of_objects(cells)
    elif isinstance(dtype, pd.SparseDtype):
        column = np.asarray(cells)
    else:
        column = arrow.simple(pa.array(cells))
        if isinstance(dtype, pd.CategoricalDtype) and isinstance(cells, pd.Series):
            return column, Kind.DATE if kind_of_column(column) is Kind.DATE else Kind.TEXT
    return column, kind_of_column(column)


def _of_objects(cells: Any) -> Column:
    objects, present = cells.to_numpy(), np.asarray(cells.notna())
    if all(isinstance(cell, Number) for cell in objects[present]):
        with suppress(pa.ArrowException, OverflowError):  # Integers and decimals keep their digits.
            return pa.array(objects, from_pandas=True)
        values = np.where(present, objects, np.nan)
        if not fits_doubles(values):
            return values
        return values.astype(complex) if any(map(np.iscomplex, values)) else values.astype(float)
    if hasattr(objects[0], "calendar"):
        return objects
    with suppress(pa.ArrowException):
        return arrow.simple(pa.array(objects, from_pandas=True))
    return arrow.text_column(
        [str(x) if has else "" for x, has in zip(objects, present, strict=True)]
    )


def as_pandas(column: Column, like: Any) -> Any:
    """Return a table's column as an array of the same family as the dtype `like`."""
    if isinstance(like, pd.PeriodDtype):
        return pd.arrays.PeriodArray(np.asarray(column, np.int64), dtype=like)
    is_numpy = isinstance(column, np.ndarray)
    if is_numpy and column.dtype.kind in "cO":
        return column
    if isinstance(like, pd.ArrowDtype):
        return pd.arrays.ArrowExtensionArray(arrow.of(column))
    numbers = arrow.to_numpy(column) if kind_of_column(column) is Kind.NUMBER or is_numpy else None
    if numbers is None or numbers.dtype == object:
        cells = column.to_pandas()
        return (cells.astype(object) if like == np.dtype(object) else cells).array
    if numbers.dtype.kind in "iub" and (np.ma.is_masked(numbers) or hasattr(like, "numpy_dtype")):
        make = pd.arrays.BooleanArray if numbers.dtype == bool else pd.arrays.IntegerArray
        return make(np.ma.getdata(numbers), np.ma.getmaskarray(numbers))
    if numbers.dtype.kind == "f" and hasattr(like, "numpy_dtype"):
        return pd.arrays.FloatingArray(numbers, np.isnan(numbers))
    return np.ma.getdata(numbers)


def taken(cells: Any, rows: np.ndarray) -> Any:
    """Return these rows of a Series or an Index, with a missing value where a row is negative."""
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iub":
        return as_pandas(arrow.take(cells.to_numpy(), rows), cells.dtype)
    array = cells.to_numpy() if isinstance(cells.dtype, np.dtype) else cells.array
    return pd.api.extensions.take(array, rows, allow_fill=True)


def with_index(table: Table, index: Any, title: str, attributes: Any = None) -> int:
    """Add an index to the table as its last column, and return that place."""
    column, kind = column_of(index)
    place = table.append(column, "" if index.name is None else str(index.name), kind)
    table.titles[place] = title
    table.attributes[place] = {
        key: str(attributes[key]) for key in ("units", "calendar") if key in (attributes or ())
    }
    return place


def table_of_index(index: Any, title: str = "the index", attributes: Any = None) -> Table:
    table = Table("frame", [], [], None, len(index))
    with_index(table, index, title, attributes)
    return table


def time_in(index: Any, table: Table, policy: Policy) -> dict[str, int]:
    """Return the time for `Roles`, if the index in the table's last column gives it."""
    place = len(table.kinds) - 1
    # A declared frequency, such as business days, makes the rows consecutive by definition.
    if is_default(index) or (_has_frequency(index) and policy.resample is None):
        return {}
    if table.kinds[place] is not Kind.TEXT:
        return {STAMP: place}
    if all(_WRITTEN_TIME.fullmatch(str(label)) for label in index):
        raise TypeError(  # Taken as names, these would hide missing rows.
            f"{table.title(place)} holds times such as {index[0]!r} that pandas has not parsed; "
            "convert it with pd.to_datetime, pd.to_timedelta or pd.to_numeric"
        )
    return {}


def for_index(index: Any, policy: Policy) -> Policy:
    """No stamp repeats in an index that has a frequency."""
    return (
        replace(policy, repeats=None) if _has_frequency(index) and not policy.resample else policy
    )


def timing(index: Any, table: Table, placement: Placement) -> tuple[Rate, np.ndarray | None]:
    """Return the rate that the time implies, and the local clock's offsets from UTC.

    `index` holds the time, or else it is the table's last column.
    """
    offsets = placement.utc_offsets(table)
    if isinstance(index.dtype, pd.PeriodDtype) and placement.timeline is not None:
        first = placement.timeline.grid.stamps_at(np.arange(min(placement.length, 1000)))
        return _even_rate(pd.PeriodIndex(as_pandas(first, index.dtype)).to_timestamp()), None
    if placement.timeline is not None or not _has_frequency(index):
        return placement.rate, offsets
    if getattr(index, "tz", None) is not None:
        stamps = read_stamps(table, {STAMP: len(table.kinds) - 1}, None, None, False)[0]
        leads = stamps.offsets(stamps.values)
        offsets = None if leads is None else leads / np.timedelta64(1, "s")
    return _even_rate(index[:1000]), offsets


def _even_rate(index: Any) -> Rate:
    """Business days are consecutive, but not even."""
    with suppress(BadTime):
        placement = arrange(table_of_index(index), Roles({STAMP: 0}, []), AS_STAMPED)[0]
        return placement.rate if placement.keeps_rows else Rate()
    return Rate()


def index_at(index: Any, placement: Placement, rows: Rows, stamps: Column = None) -> Any:
    """Return the index for these rows: the `stamps` that were made for it, or its own labels.

    Where it has none for some row, and no frequency, the rows are numbered.
    """
    if stamps is not None:
        return pd.Index(as_pandas(stamps, index.dtype), name=index.name)
    if (rows.sources >= 0).all() and len(rows.sources):
        is_same = placement.keeps_rows and len(rows.sources) == len(index)
        return index if is_same else index[rows.sources]
    count = len(rows.sources)
    if placement.timeline is None and _has_frequency(index):
        make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.timedelta_range
        return make(index[-1], periods=count + 1, freq=index.freq, name=index.name)[1:]
    first = int(rows.positions[0]) * (int(rows.groups.max()) + 1) if count else 0
    return pd.RangeIndex(first, first + count) if count else index[:0]


def places_in(index: Any, wanted: np.ndarray) -> np.ndarray:
    """Find labels in an index, with -1 for those that it lacks. Text may spell a time."""
    if isinstance(index.dtype, pd.ArrowDtype) and index.dtype.kind in "mM":
        index = pd.Index(pa.array(index).to_pandas())
    labels = pd.Index(list(wanted) if wanted.dtype == object else wanted)
    if not index.is_unique:
        raise ValueError("the labels repeat, so they name no one place; give integer indices")
    if index.dtype.kind == wanted.dtype.kind == "f" and index.is_monotonic_increasing:
        return nearest_stamps(index.to_numpy(float), wanted)
    if isinstance(index, pd.DatetimeIndex) and wanted.dtype.kind in "MOU":
        labels = pd.DatetimeIndex(labels)
        labels = labels.tz_localize(index.tz) if labels.tz is None else labels
    elif isinstance(index, pd.PeriodIndex | pd.TimedeltaIndex) and wanted.dtype.kind == "U":
        labels = labels.astype(index.dtype)
    return np.asarray(index.get_indexer(labels))


def is_default(index: Any) -> bool:
    """pandas' default says nothing about time."""
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _has_frequency(index: Any) -> bool:
    is_declared = index.dtype.kind in "mM" and getattr(index, "freq", None) is not None
    return bool(is_declared and index.is_monotonic_increasing)
