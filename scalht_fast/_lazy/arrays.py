"""Dask arrays and chunked DataArrays in and out, without reading their values."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import dask
import dask.array as da
import numpy as np

from .._inputs import xarray_arrays
from .._inputs.chunked import is_chunked
from .._inputs.declared_gaps import UNWRITTEN, fill_values, is_code, without_ranges
from .._inputs.durations import Rate
from .._inputs.geometry import clock_of
from .._inputs.labelled import library_of
from .._inputs.labels import checked_flags
from .._runtime.precision import Precision


@dataclass(frozen=True, eq=False)
class LazyInput:
    """The caller's array on its regular grid, and the way back to its axes, chunks and labels."""

    given: Any  # With any missing time steps put back.
    array: da.Array  # Floating, NaN in the gaps, with time last and at least one axis before it.
    axis: int  # Of time in `given`, not negative.
    rate: Rate = field(default_factory=Rate)
    clock: np.ndarray | None = None
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> int:
        return math.prod(self.array.shape[:-1])

    @property
    def is_labelled(self) -> bool:
        return not isinstance(self.given, da.Array)

    def channel_names(self) -> Sequence[Any]:
        """Each channel's label, or its index if it has none."""
        axes: list[Sequence[Any]] = [range(size) for size in self.array.shape[:-1]]
        if self.is_labelled and self.given.ndim > 1:
            dims = self.given.dims[: self.axis] + self.given.dims[self.axis + 1 :]
            axes = [self.given.get_index(dim) for dim in dims]
        return axes[0] if len(axes) == 1 else [*itertools.product(*axes)]

    def time_coordinate(self, times: slice) -> Any:
        """The stamps of these times, or None if there are none."""
        if self.is_labelled and (dim := self.given.dims[self.axis]) in self.given.indexes:
            return self.given[dim].variable[times]
        return None

    def present(self, array: da.Array) -> Any:
        """An array that is laid out like `self.array`, as the caller's kind of object."""
        array = array[0] if self.given.ndim == 1 else _moved(array, -1, self.axis)
        array = rechunked(array, self.given.chunks)
        if not self.is_labelled:
            return array
        labelled = self.given.copy(deep=False, data=array)
        labelled.attrs = without_ranges(labelled.attrs)
        labelled.encoding = {}
        return labelled


def _moved(array: da.Array, axis: int, to: int) -> da.Array:
    """Dask would spend a task on each chunk even where nothing moves."""
    return array if (axis - to) % array.ndim == 0 else da.moveaxis(array, axis, to)


def rechunked(array: da.Array, chunks: Any) -> da.Array:
    """By plain tasks, which run on any scheduler, unless Dask is configured otherwise."""
    method = dask.config.get("array.rechunk.method", None) or "tasks"
    return array.rechunk(chunks, block_size_limit=1 << 25, method=method)


def read_lazily(data: Any, mask: Any, axis: Any, precision: Precision | None = None) -> LazyInput:
    """The input of ``complete(lazy=True)``, checked as far as that takes no reading.

    With no `precision` it keeps its own.
    """
    if not is_chunked(data) or not (isinstance(data, da.Array) or library_of(data) == "xarray"):
        raise TypeError(
            f"lazy=True needs a Dask array or a chunked xarray object; got {type(data).__name__}. "
            "Use dask.array.from_array(data) or data.chunk(), or omit lazy"
        )
    if isinstance(axis, tuple | list) and len(axis) > 1:
        raise ValueError(f"lazy=True fills along one axis, not axis={axis!r}; omit lazy")
    axis = axis[0] if isinstance(axis, tuple | list) and axis else axis
    axis = data.dims.index(axis) if axis in getattr(data, "dims", ()) else axis
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer):
        raise TypeError(f"axis must be an integer, the axis along which time runs; got {axis!r}")
    if data.dtype.kind not in "iufcb":
        raise TypeError(f"data must be numeric; its dtype is {data.dtype}")
    if math.isnan(size := math.prod(data.shape)):
        raise ValueError("the sizes of the chunks are unknown; call data.compute_chunk_sizes()")
    if not -data.ndim <= axis < data.ndim:
        raise ValueError(f"axis {axis} is out of range for data of shape {data.shape}")
    if not size:
        raise ValueError(f"data is empty (shape {data.shape}), so nothing is observed")

    labelled = not isinstance(data, da.Array)
    codes = [UNWRITTEN, *fill_values(data.attrs)] if labelled else []
    dtype = data.dtype if data.dtype.kind in "fc" else np.dtype(float)
    if precision is not None:
        dtype = np.dtype(precision.dtype(dtype.kind != "c"))
    array = data.data if labelled else data
    array = array.map_blocks(_with_gaps, codes, dtype, meta=np.empty((0,) * data.ndim, dtype))
    if mask is not None:
        array = rechunked(da.where(_mask_like(mask, data), array, dtype.type("nan")), data.chunks)
    given, about = array, dict[str, Any]()
    if labelled:
        dimension = xarray_arrays.time_dimension(data, int(axis))
        given, about = _on_grid(data.copy(deep=False, data=array), dimension)
        array, axis = given.data, data.get_axis_num(dimension)
    if array.shape[axis] < 2:
        raise ValueError(
            f"data of shape {data.shape} has 1 sample along axis {axis}, and a record needs at "
            "least 2; set axis to the one along which time runs"
        )
    array = array[None] if array.ndim == 1 else _moved(array, int(axis), -1)
    return LazyInput(given, array, int(axis) % data.ndim, **about)


def _with_gaps(block: np.ndarray, codes: list[Any], dtype: np.dtype) -> np.ndarray:
    """A plain array, with NaN for what is masked or holds one of the `codes` of a gap."""
    values = np.ma.getdata(block)
    gaps = np.ma.getmask(block) | is_code(values, codes) if codes else np.ma.getmask(block)
    values = values.astype(dtype, copy=False)
    return np.where(gaps, dtype.type("nan"), values) if gaps.any() else values


def _mask_like(mask: Any, data: Any) -> da.Array:
    if not isinstance(data, da.Array):
        mask = xarray_arrays.aligned(mask, data)
    mask = da.asarray(mask.data if library_of(mask) == "xarray" else mask)
    if mask.shape != data.shape:
        raise ValueError(f"mask has shape {mask.shape} but data has shape {data.shape}")
    return rechunked(mask, data.chunks).map_blocks(_flags, meta=np.empty((0,) * mask.ndim, bool))


def _flags(block: np.ndarray) -> np.ndarray:
    return checked_flags(np.ma.filled(block, False), block.shape)


def _on_grid(data: Any, dimension: Any) -> tuple[Any, dict[str, Any]]:
    """The DataArray with every step of its time, and the fields of `LazyInput` about that time."""
    import xarray as xr

    if dimension not in data.indexes:
        return data, {}
    # The rows' numbers go where the values would.
    numbers = np.arange(data.sizes[dimension], dtype=float)
    series = xr.DataArray(numbers, {dimension: data[dimension].variable}, [dimension])
    placed, _, labels, notes = xarray_arrays.unwrap(series, None, 0)
    if not np.array_equal(placed, numbers):
        data = data.reindex({dimension: labels.wrap(placed)[dimension]})
    clock = clock_of(labels.utc_offsets(), labels.rate.samples)
    return data, {"rate": labels.rate, "clock": clock, "notes": notes}
