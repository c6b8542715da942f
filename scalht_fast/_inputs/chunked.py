"""Arrays that are read in chunks: telling them apart, and refusing to load one that cannot fit."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._runtime.memory import require_memory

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
    what = f"a chunked array of shape {data.shape}"
    if not math.isnan(size := math.prod(data.shape)):  # Dask may not know it.
        require_memory(float(size) * (data.dtype.itemsize + _BYTES_A_VALUE), what, _REMEDY)
    try:
        yield
    except (MemoryError, ValueError) as error:
        if isinstance(error, MemoryError) or "too large for memory" in str(error):
            raise ValueError(f"{what} is too large for memory; {_REMEDY}") from error
        raise
