"""xarray's DataArray in and out: some dimensions are sampled, and all the others are channels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._doubts import Doubt
from .._errors import ScalHTWarning, listed
from .._runtime.lazy import cached_property
from .._tables.policy import Policy
from .._values.coding import NETCDF_FILLS, PACKING_NAMES, RANGE_NAMES, Coding, attributes_for
from .._values.own_type import fits_doubles
from .arrays import for_all_channels
from .axes import Axes, positions_named
from .chunked import blockwise, is_chunked, lazy_flags, with_nan
from .container import Container, Output, Unwrapped, checked_flags, spelled
from .coordinates import Along, arranged, clock_of, on_grid, stamps_at, time_dimension, xr
from .indexes import places_in
from .samples import numeric_array

STACKED = "scalht_stacked"  # In the encoding of an array whose first dimension is of variables.
_DECODED = "_FillValue", "missing_value", "_Unsigned", *PACKING_NAMES  # xarray moves these there.


@dataclass(frozen=True, eq=False, kw_only=True)
class Labelled(Container):
    dims: tuple[Any, ...]
    coordinates: Any  # a Dataset without variables, as they were given
    along: tuple[Along, ...]
    name: Any
    attributes: dict[Any, Any]
    coding: Coding
    stacked: bool = False

    @cached_property
    def whole_coordinates(self) -> Any:
        coordinates = self.coordinates
        for each in self.along:
            coordinates = on_grid(coordinates, each)
        return coordinates

    def index(self, axis: int) -> Sequence[Any]:
        return self.coordinates.indexes.get(self.dims[axis], range(self.axes.sizes[axis]))

    def label(self, array: Any, output: Output) -> Any:
        coordinates = self.whole_coordinates
        if output == "future":
            (along,) = self.along
            rows = along.placement.future(array.shape[self.axes.sampled[0]])
            coordinates = coordinates.drop_dims(along.dim, errors="ignore")
            if along.clock is not None:
                stamps = stamps_at(self.coordinates, along, rows)
                coordinates = coordinates.assign_coords({along.clock: stamps})
        array, attributes = described(array, self.attributes, self.coding, output)
        return xr.DataArray(array, coordinates.coords, self.dims, self.name, attributes)

    def title(self, channels: Sequence[int]) -> str:
        return listed(channels, self._name) if self.stacked else super().title(channels)

    def _name(self, channel: int) -> str:
        place = np.unravel_index(channel, self.axes.channel_shape or 1)
        labels = tuple(
            self.index(axis)[int(at)] for axis, at in zip(self.axes.others, place, strict=False)
        )
        if self.stacked and len(labels) > 1:
            return f"{spelled(labels[0])} at {spelled(labels[1:] if labels[2:] else labels[1])}"
        return spelled(labels if len(labels) > 1 else labels[0] if labels else 0)

    def for_naming(self) -> Container:
        dims = self.coordinates.indexes.keys() & {self.dims[axis] for axis in self.axes.others}
        light = self.coordinates.reset_coords()[list(dims)]
        return replace(self, original=None, coordinates=light, along=(), attributes={})

    def warnings(self, doubts: Iterable[Doubt]) -> tuple[ScalHTWarning, ...]:
        subject = ", ".join(map(spelled, self.index(0))) if self.stacked else ""
        return tuple(each.warning(self.title, subject) for each in doubts)

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        index = self.whole_coordinates.indexes.get(self.dims[axis])
        return np.full(len(wanted), -1) if index is None else places_in(index, wanted)

    def present_points(
        self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool
    ) -> Any:
        dims = ["point"] if values.ndim == 1 else [f"point_{n}" for n in range(values.ndim)]
        picks = {dim: xr.Variable(dims, at) for dim, at in zip(self.dims, indices, strict=True)}
        coordinates = self.whole_coordinates.isel(picks, missing_dims="ignore").coords
        return xr.DataArray(values, coordinates, dims, self.name, dict(self.attributes))


def unwrap(data: Any, mask: Any, axis: Any, policy: Policy, lazy: bool = False) -> Unwrapped:
    """Steps that a coordinate skips are put back as gaps."""
    coordinates, named = data.coords.to_dataset().copy(deep=True), positions_named(axis, data.dims)
    is_grid = len(named) > 1
    if not (is_grid or isinstance(axis, str)) and data.size and data.ndim:
        named = [data.dims.index(time_dimension(coordinates, dict(data.sizes), named[0]))]
    axes = Axes.of(data.shape, named)
    stored = data.data if lazy else numeric_array(data.to_numpy(), "data")
    coding, values = decoded(data.variable, stored)
    if mask is not None:
        mask = (
            _aligned(mask, data) if isinstance(mask, xr.DataArray) else for_all_channels(mask, axes)
        )
        values = with_nan(
            values, lazy_flags(mask, data) if lazy else checked_flags(mask, data.shape)
        )
    original = None
    if lazy or not fits_doubles(stored):
        original = blockwise(coding.numbers, stored).copy()

    found, sizes = [], list(data.shape)
    for each in axes.sampled:
        dim = data.dims[each]
        clock = (dim if dim in coordinates else None) if is_grid else clock_of(coordinates, dim)
        along, *about = arranged(coordinates, dim, sizes[each], policy, clock)
        along, timeline = along._replace(as_given=is_grid), along.placement.timeline
        if is_grid and timeline is not None and timeline.disorder:
            raise ValueError(f"the coordinate {dim!a} must rise or fall; sort it, without repeats")
        if not along.placement.keeps_rows:
            sizes[each] = along.placement.length
            if not lazy:
                policy.check_size(f"an array of shape {tuple(sizes)}", tuple(sizes))
            values = _spread(values, each, along)
            original = (
                original if original is None else np.take(original, along.rows().sources, each)
            )
        found.append((along, *about))
    alongs, rates, offsets, notes = zip(*found, strict=True)
    container = Labelled(
        axes=axes._replace(sizes=tuple(sizes)),
        dtype=coding.numbers(np.zeros(0, stored.dtype)).dtype,
        original=original,
        rates=rates,
        dims=data.dims,
        coordinates=coordinates,
        along=alongs,
        name=data.name,
        attributes=dict(data.attrs),
        coding=coding,
        stacked=STACKED in data.encoding,
    )
    return Unwrapped(values, container, None, *(((), None) if is_grid else (notes[0], offsets[0])))


def _spread(values: Any, axis: int, along: Along) -> Any:
    timeline = along.placement.timeline
    if timeline is not None and timeline.repeats:
        return np.moveaxis(timeline.spread(np.moveaxis(values, axis, -1)), -1, axis)
    sources = along.rows().sources
    seen = (sources >= 0).reshape(-1, *[1] * (values.ndim - axis - 1))
    return with_nan(np.take(values, sources.clip(0), axis), seen)


def _aligned(mask: Any, data: Any) -> Any:
    try:
        mask = xr.align(mask, data, join="exact")[0].broadcast_like(data).transpose(*data.dims)
    except ValueError as error:
        raise ValueError(f"mask and data have different labels ({error})") from None
    return mask.data


def coding_of(variable: Any) -> Coding:
    """Return what its attributes declare, and what xarray's own decoding has left undone."""
    encoding, dtype = variable.encoding, variable.dtype
    is_decoded = dtype.kind == "f" and "dtype" in encoding
    stored = np.dtype(encoding["dtype"]) if is_decoded else dtype
    # netCDF's default for floats is no value in any array, and those for integers are in most.
    netcdf = "original_shape" in encoding or stored.kind == "f"
    taken = {key: encoding[key] for key in _DECODED if is_decoded and key in encoding}
    coding = Coding.of(stored, taken | variable.attrs, encoding.get("fill_value"), netcdf)
    return replace(coding, is_unpacked=not encoding.keys().isdisjoint(PACKING_NAMES))


def decoded(variable: Any, stored: Any) -> tuple[Coding, Any]:
    """Return a variable's coding, and its `stored` values as floats with NaN in the gaps."""
    coding = coding_of(variable)
    values = blockwise(coding.floats, stored)
    # Arithmetic may leave an array the range that it had in other units, which then hides it all.
    if coding.has_range and "dtype" not in variable.encoding:
        first = values.blocks[(0,) * values.ndim] if is_chunked(values) else values
        if np.isnan(first).all() and np.isnan(values).all():
            return coding, blockwise(coding.without_range().floats, stored)
    return coding, values


def described(values: Any, attributes: Any, coding: Coding, output: Output) -> tuple[Any, Any]:
    """Return an output's values as a variable holds them, and the attributes that suit those."""
    if coding.is_unpacked:
        attributes = coding.attributes_in_units(attributes)
        coding = Coding.of(values.dtype, attributes)
    if output in ("std", "outliers"):
        stale = "add_offset", *RANGE_NAMES, *(PACKING_NAMES if output == "outliers" else ())
        attributes = {key: value for key, value in attributes.items() if key not in stale}
    kept = attributes_for(values, attributes, coding)
    if values.dtype.kind in "iu":
        if np.ma.isMaskedArray(values) or (is_chunked(values) and values.dtype.itemsize > 4):
            code = (*coding.codes, NETCDF_FILLS["i8" if values.dtype.kind == "i" else "u8"])[0]
            kept["_FillValue"] = code = values.dtype.type(code)
            values = blockwise(partial(np.ma.filled, fill_value=code), values)
        if sign := {"true": "i", "false": "u"}.get(str(attributes.get("_Unsigned")).lower()):
            values = values.astype(f"{sign}{values.dtype.itemsize}")
    return values, kept
