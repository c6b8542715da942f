"""xarray's DataArray in and out: one dimension is time, and all the others are channels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .declared_gaps import UNWRITTEN, attributes_for, fill_values, is_code
from .durations import Rate
from .frames import Labels, arrange_by_index, is_naive, labels_of, places_in
from .labels import BaseLabels, Unwrapped, checked_flags, on_grid
from .model_calendars import dates_in_months, month_numbers
from .samples import numeric_array
from .time_names import TIME_NAME
from .timeline import AS_STAMPED, Placing, Timeline


@dataclass(frozen=True, eq=False)
class XarrayLabels(BaseLabels):
    sizes: dict[Any, int]  # of the dimensions, in their order
    dimension: Any  # the one that is time
    time: Labels  # of that dimension's index
    coordinates: Any  # a Dataset without variables
    name: Any
    attributes: dict[Any, Any]
    origin: Any = None  # In a model's calendar, the date from which `time` counts.
    monthly: bool = False  # It counts that calendar's months instead, from the year 0.

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"library": "xarray", "time": self.time.stored()}

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> "XarrayLabels":
        return replace(cls(**fields), time=Labels.restored(fields["time"]))

    @property
    def _others(self) -> dict[Any, int]:
        return {name: size for name, size in self.sizes.items() if name != self.dimension}

    @property
    def _axis(self) -> int:
        return list(self.sizes).index(self.dimension)

    @property
    def columns(self) -> list[Any] | None:  # type: ignore[override]
        indexes = self.coordinates.indexes
        names = [list(indexes.get(name, range(size))) for name, size in self._others.items()]
        return None if not names else names[0] if len(names) == 1 else [*itertools.product(*names)]

    @property
    def rate(self) -> Rate:
        return self.time.rate

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return tuple(self._others.values())

    def utc_offsets(self) -> np.ndarray | None:
        return self.time.utc_offsets()

    def shape(self, length: int) -> tuple[int, ...]:
        return tuple((self.sizes | {self.dimension: length}).values())

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        others = list(indices)
        times = others.pop(self._axis)
        if not others:
            return np.zeros_like(times), times
        return np.asarray(np.ravel_multi_index(others, tuple(self._others.values()))), times

    def wrap(self, values: np.ndarray) -> Any:
        return self._build(values, self._whole_coordinates())

    def wrap_future(self, values: np.ndarray) -> Any:
        coordinates = self.coordinates.drop_dims(self.dimension, errors="ignore")
        if self.dimension in self.coordinates.indexes:
            stamps = self._stamps(self.time.future_index(len(values)), len(self.time.whole_index()))
            attributes = self.coordinates[self.dimension].attrs
            coordinates = coordinates.assign_coords({self.dimension: stamps})
            coordinates[self.dimension].attrs.update(attributes)
        return self._build(values, coordinates)

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        index = self._whole_coordinates().indexes.get(list(self.sizes)[axis])
        return np.full(len(wanted), -1) if index is None else places_in(index, wanted)

    def wrap_points(self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool) -> Any:
        import xarray as xr

        coordinates, dims = point_coordinates(self._whole_coordinates(), [*self.sizes], indices)
        return xr.DataArray(values, coordinates.coords, dims, self.name, dict(self.attributes))

    def _whole_coordinates(self) -> Any:
        index = self.time.whole_index()
        if index is self.time.index:
            return self.coordinates
        return self.coordinates.reindex({self.dimension: self._stamps(index)})

    def _stamps(self, index: Any, first: int = 0) -> Any:
        if self.monthly:
            return dates_in_months(index, self.coordinates[self.dimension].to_numpy())
        if self.origin is None:
            return self.time.shown(index, first).rename(self.dimension)
        return [self.origin + elapsed for elapsed in index.to_pytimedelta()]

    def _build(self, values: np.ndarray, coordinates: Any) -> Any:
        import xarray as xr

        array = np.moveaxis(values.reshape(len(values), *self._others.values()), 0, self._axis)
        attributes = attributes_for(array, self.attributes)
        return xr.DataArray(array, coordinates.coords, list(self.sizes), self.name, attributes)


def unwrap(data: Any, mask: Any, axis: int, placing: Placing = AS_STAMPED) -> Unwrapped:
    import pandas as pd
    import xarray as xr

    if not isinstance(data, xr.DataArray):
        raise TypeError("data is a Dataset; pass one of its variables, or data.to_dataarray()")
    if data.size == 0 or data.ndim == 0:
        raise ValueError(f"data is empty or a single number: its shape is {data.shape}")
    dimension = time_dimension(data, axis)
    index, origin, months = data.get_index(dimension), None, None
    if isinstance(index, xr.CFTimeIndex):
        if placing.resample is None and (months := month_numbers(index)) is not None:
            index = pd.Index(months, name="time in months")
        else:
            origin = index.min().replace(hour=0, minute=0, second=0, microsecond=0)
            index = pd.to_timedelta([stamp - origin for stamp in index])
    elif dimension in data.coords and index.dtype.kind in "iuf":
        units = str(data[dimension].attrs.get("units", "")).partition(" since ")[0]
        index = index.rename(f"{dimension} {units}")  # The rate takes its unit from the name.
    rows = arrange_by_index(index, f"the coordinate {dimension!a}", placing)
    labels = XarrayLabels(
        sizes=dict(data.sizes),
        dimension=dimension,
        time=labels_of(index, rows),
        coordinates=data.coords.to_dataset().copy(deep=True),
        name=data.name,
        attributes=dict(data.attrs),
        origin=origin,
        monthly=months is not None,
    )
    if rows.timeline is not None and not rows.timeline.keeps_rows:
        labels = replace(labels, coordinates=_arranged_coordinates(labels, rows.timeline))

    def time_first(array: np.ndarray) -> np.ndarray:
        array = np.moveaxis(array, data.get_axis_num(dimension), 0)
        return array if array.ndim == 1 else array.reshape(len(array), math.prod(array.shape[1:]))

    values = time_first(numbers_of(data))
    flags = None if mask is None else time_first(checked_flags(aligned(mask, data), data.shape))
    return on_grid(values, flags, rows, labels, rows.naive or is_naive(index))


def numbers_of(data: Any) -> np.ndarray:
    """Return a DataArray's values in double precision, with NaN for its fill values."""
    values = numeric_array(data.to_numpy(), "data")
    # xarray leaves these in a variable that it did not decode, or that names no fill value.
    if (gaps := is_code(values, [UNWRITTEN, *fill_values(data.attrs)])).any():
        values = np.where(gaps, np.nan, values)
    return values.astype(np.result_type(values, np.float64), copy=False)


def point_coordinates(
    coordinates: Any, names: Sequence[Any], indices: Sequence[np.ndarray]
) -> tuple[Any, list[str]]:
    """Return the coordinates at these indices of the named dimensions, and the new dimensions."""
    import xarray as xr

    count = np.ndim(indices[0])
    dims = ["point"] if count == 1 else [f"point_{n}" for n in range(count)]
    picks = {name: xr.Variable(dims, at) for name, at in zip(names, indices, strict=True)}
    return coordinates.isel(picks, missing_dims="ignore"), dims


def _arranged_coordinates(labels: XarrayLabels, timeline: Timeline) -> Any:
    """Return the coordinates with one entry for each time that is there, in order."""
    coordinates, dimension = labels.coordinates, labels.dimension
    if not timeline.resampled:
        return coordinates.isel({dimension: timeline.sources(None)[0, timeline.grid.positions]})
    stamps = labels._stamps(labels.time.index)
    arranged = coordinates.drop_dims(dimension).assign_coords({dimension: stamps})
    arranged[dimension].attrs.update(coordinates[dimension].attrs)
    return arranged


def time_dimension(data: Any, axis: int | str) -> Any:
    """Return the dimension that is named like time or has dates, or else the one at `axis`."""
    import xarray as xr

    if isinstance(axis, str):
        return axis
    if not -data.ndim <= axis < data.ndim:
        raise ValueError(f"axis {axis} is out of range for the dimensions {data.dims}")

    def evidence(name: Any) -> tuple[bool, ...]:
        index = data.get_index(name)
        is_dated = index.dtype.kind in "mM" or isinstance(index, xr.CFTimeIndex)
        is_time = is_dated or bool(TIME_NAME.fullmatch(str(name)))
        is_asked_for = name == data.dims[axis]
        # Among several kinds of time, an axis other than the default decides.
        is_chosen = is_time and is_asked_for and axis != -1
        return len(index) > 1 and is_time, is_chosen, str(name).lower() == "time", is_asked_for

    return max((name for name in data.dims if data.sizes[name] > 1 or data.size == 1), key=evidence)


def aligned(mask: Any, data: Any) -> Any:
    import xarray as xr

    if not isinstance(mask, xr.DataArray):
        return mask
    try:
        return xr.align(mask, data, join="exact")[0].broadcast_like(data).transpose(*data.dims)
    except ValueError as error:
        raise ValueError(f"mask and data have different labels ({error})") from None
