"""Arrays that are read in chunks: working on their blocks, and refusing to load too much."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from .._errors import TooLarge
from .._runtime.lazy import LazyModule
from .._values.own_type import WHOLE_DOUBLES, rounded
from .container import checked_flags

dask, da = LazyModule("dask"), LazyModule("dask.array")

_REMEDY = "pass lazy=True, with a Dask array or a chunked xarray object, to fill it in parts"
# Beside the loaded array: its copy in double precision, the fill, and the background with its std.
_BYTES_A_VALUE = 28


def is_chunked(data: Any) -> bool:
    """Whether it is a Dask array, or an xarray object that holds one."""
    return hasattr(data, "__dask_graph__") and hasattr(data, "chunks") and bool(data.chunks)


def _is_stored(data: Any) -> bool:
    """Whether its values are yet to be read, as those of Dask, Zarr and HDF5 arrays are."""
    variable = getattr(data, "variable", None)
    if hasattr(data, "dims") and not getattr(variable, "_in_memory", True):
        return True
    return bool(getattr(data, "chunks", None)) and hasattr(data, "dtype")


@contextmanager
def loading(data: Any) -> Iterator[None]:
    """Refuse a chunked array at once if it cannot fit, and name the remedy if that shows later."""
    if not _is_stored(data):
        yield
        return
    from .._runtime.memory import require_memory  # It loads Numba, which files do without.

    what = f"a chunked array of shape {data.shape}"
    if not math.isnan(size := math.prod(data.shape)):  # Dask may not know it.
        require_memory(float(size) * (data.dtype.itemsize + _BYTES_A_VALUE), what, _REMEDY)
    try:
        yield
    except (MemoryError, TooLarge) as error:
        raise TooLarge(f"{what} is too large for memory; {_REMEDY}") from error


def rechunked(array: Any, chunks: Any) -> Any:
    """By plain tasks, which run on any scheduler, unless Dask is configured otherwise."""
    method = dask.config.get("array.rechunk.method", None) or "tasks"
    return array.rechunk(chunks, block_size_limit=1 << 25, method=method)


def blockwise(function: Callable[..., np.ndarray], *arrays: Any) -> Any:
    """Apply a function of entries to NumPy's arrays now, or to Dask's block by block."""
    if not is_chunked(first := arrays[0]):
        return function(*arrays)
    dtype = function(*(np.zeros(1, each.dtype) for each in arrays)).dtype
    alike = (rechunked(da.asarray(each), first.chunks) for each in arrays[1:])
    return da.map_blocks(function, first, *alike, meta=np.empty((0,) * first.ndim, dtype))


def with_nan(values: Any, seen: Any) -> Any:
    """Return floats of either kind, with NaN where they are not `seen`."""
    return np.where(seen, values, values.dtype.type("nan"))


def lazy_flags(mask: Any, data: Any) -> Any:
    """Return the caller's `mask` for a Dask array. Its values are checked as they are read."""
    if np.shape(mask) != data.shape:
        raise ValueError(f"mask has shape {np.shape(mask)} but data has shape {data.shape}")
    return blockwise(_flags, rechunked(da.asarray(mask), data.chunks))


def _flags(block: np.ndarray) -> np.ndarray:
    return checked_flags(block, block.shape)


def lazily_in_own_type(values: Any, original: Any, has_gaps: bool, largest: float) -> Any:
    """The rule of `in_own_type`, which must go by the samples alone where the fill is to come."""
    if original.dtype.kind in "fc":
        return values.astype(original.dtype)
    if not has_gaps:
        return blockwise(np.asarray, da.asarray(original))
    return values if largest < WHOLE_DOUBLES else blockwise(_rounded_among, values, original)


def _rounded_among(values: np.ndarray, original: np.ndarray) -> np.ndarray:
    whole, original = rounded(values, original.dtype), np.ma.getdata(original)
    np.copyto(whole, original, where=original.astype(float) == values)
    return whole
