"""The door: any accepted input becomes the solver's samples, and the way back from them."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.threads import ThreadPool
from .._samples.compression import compress_dense, compress_entries, compress_plain, is_plain
from .._samples.observations import Observations
from .._tables.policy import AS_STAMPED, Policy
from . import arrays, pandas, polars, xarray
from .axes import Axes, positions_named
from .chunked import is_chunked
from .container import Unwrapped, library_of
from .samples import Samples

_LARGEST_SIDE = 2**31 - 1  # The kernels index columns and rows with 32 bits.
_MOST_POINTS = 2**28  # Each axis of a grid takes whole bits of such an index.
_BYTES_A_POINT = 40  # Of a periodogram, which has two frequencies a sample along each axis.


def unwrap(data: Any, mask: Any = None, axis: Any = -1, policy: Policy = AS_STAMPED) -> Unwrapped:
    """Hand the data to the code for its library."""
    library = None if isinstance(data, np.ndarray) else library_of(data)
    if policy.moves_rows and len(positions_named(axis, getattr(data, "dims", ()))) > 1:
        option = "repeats" if policy.resample is None else "resample"
        raise ValueError(f"{option} has no meaning with several sampled axes; omit it")
    if library == "xarray":
        return xarray.unwrap(data, mask, axis, policy)
    if library is not None:
        return _unwrap_frame(library, data, mask, axis, policy)
    policy.require_no_time()
    if hasattr(data, "_unwrapped"):  # a file's `Recording`
        return data._unwrapped(mask, axis)
    if arrays.is_listed(data):
        return arrays.unwrap_listed(data, mask, axis)
    # The frames of other libraries, such as Arrow and Dask, have time down the rows too.
    is_frame = hasattr(data, "columns") and positions_named(axis) == [-1]
    return arrays.unwrap(data, mask, 0 if is_frame else axis)


def _unwrap_frame(library: str, data: Any, mask: Any, axis: Any, policy: Policy) -> Unwrapped:
    if len(named := positions_named(axis)) > 1:
        raise TypeError(f"{library} data has one sampled axis; pass an array or a DataArray")
    if named[0] not in (-1, 0):
        raise ValueError(f"{library} data has time down the rows; transpose it, and omit axis")
    if hasattr(type(data), "collect"):
        raise TypeError("data is a LazyFrame; call .collect() on it first")
    if 0 in data.shape:
        raise ValueError(f"data is empty: its shape is {data.shape}")
    return (pandas if library == "pandas" else polars).unwrap(data, mask, policy)


def unwrap_lazily(data: Any, mask: Any, axis: Any) -> Unwrapped:
    """As `unwrap`, but the values are a Dask array of floats, with NaN in the gaps."""
    if not is_chunked(data):
        raise TypeError(
            f"lazy=True needs a Dask array or a chunked xarray object; got {type(data).__name__}. "
            "Use dask.array.from_array(data) or data.chunk(), or omit lazy"
        )
    if len(positions_named(axis, getattr(data, "dims", ()))) > 1:
        raise ValueError(f"lazy=True fills along one axis, not axis={axis!r}; omit lazy")
    if data.dtype.kind not in "iufcb":
        raise TypeError(f"data must be numeric; its dtype is {data.dtype}")
    if math.isnan(math.prod(data.shape)):
        raise ValueError("the sizes of the chunks are unknown; call data.compute_chunk_sizes()")
    if library_of(data) == "xarray":
        return xarray.unwrap(data, mask, axis, AS_STAMPED, lazy=True)
    return arrays.unwrap_lazily(data, mask, axis)


def observations_of(record: Unwrapped, team: ThreadPool) -> Observations:
    """Return the samples of all channels, in the caller's units."""
    values, axes, seen = record.values, record.container.axes, record.seen
    _check_size(axes)
    if isinstance(values, tuple):
        rows, cols, entries = values
        observations = compress_entries(rows, cols, entries, axes.matrix_shape, team)
    elif seen is None and axes.sampled == (values.ndim - 1,) and is_plain(values):
        observations = compress_plain(axes.rows(values))
    else:
        require_memory(2.0 * values.size, f"an array of shape {values.shape}", "pass it as Samples")
        numbers = ~np.isnan(values)
        seen = numbers if seen is None else np.logical_and(numbers, seen, out=numbers)
        observations = compress_dense(axes.rows(values), axes.rows(seen))
    return replace(observations, axes=axes.grid_shape) if len(axes.sampled) > 1 else observations


def _check_size(axes: Axes) -> None:
    shape = axes.matrix_shape
    if len(axes.sampled) > 1:
        what = f"a grid of {' x '.join(map(str, axes.grid_shape))}"
        needed = float(_BYTES_A_POINT * shape[1] << len(axes.sampled))
        require_memory(needed, what, "complete it in parts")
        if shape[1] > _MOST_POINTS:
            raise ValueError(f"{what} is too large: it must have at most 2**28 points; split it")
    require_memory(64.0 * sum(shape), f"a problem of shape {axes.sizes}", "split it into parts")
    if max(shape) > _LARGEST_SIDE:
        raise ValueError(f"shape {shape} is too large: each side must be under 2**31; split it")


def seems_complex(data: Any) -> bool:
    """A guess that reads no values."""
    dtype = getattr(data.values if isinstance(data, Samples) else data, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind == "c"
