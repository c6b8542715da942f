"""Hand a labelled object to the code for its library, without importing any of them."""

import sys
from typing import Any

import numpy as np

from . import frames, polars_frames, xarray_arrays
from .frame_rows import require_no_placing
from .grid_labels import GridLabels
from .labels import BaseLabels, Unwrapped
from .placed import Placed, PlacedLabels
from .plain_fields import FieldLabels
from .timeline import AS_STAMPED, Placing

_KINDS = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series", "LazyFrame"),
    "xarray": ("DataArray", "Dataset"),
}


def library_of(data: object) -> str | None:
    for library, kinds in _KINDS.items():
        module = sys.modules.get(library)
        if module is not None and isinstance(data, tuple(getattr(module, k, ()) for k in kinds)):
            return library
    return None


def unwrap_labelled(
    data: Any, mask: Any, axis: int, placing: Placing = AS_STAMPED
) -> Unwrapped | None:
    """Return None for an object that has no labels."""
    if isinstance(data, Placed):
        return Unwrapped(data.data.T, mask, data.labels)
    library = library_of(data)
    if library == "xarray":
        return xarray_arrays.unwrap(data, mask, axis, placing)
    if library is None:
        require_no_placing(placing)
        # The frames of other libraries, such as Arrow and Dask, have time down the rows too.
        is_frame = axis == -1 and hasattr(data, "columns")
        return Unwrapped(np.asarray(data), mask, None) if is_frame else None
    if axis not in (-1, 0):
        raise ValueError(f"{library} data has time down the rows; transpose it, and omit axis")
    return (frames if library == "pandas" else polars_frames).unwrap(data, mask, placing)


def restored_labels(stored: dict[str, Any]) -> BaseLabels:
    fields = {name: value for name, value in stored.items() if name != "library"}
    if stored["library"] == "polars":
        return polars_frames.PolarsLabels.restored(fields)
    if stored["library"] == "xarray":
        return xarray_arrays.XarrayLabels.restored(fields)
    if stored["library"] == "grid":
        return GridLabels(**fields)
    if stored["library"] == "placed":
        return PlacedLabels(**fields)
    if stored["library"] == "numpy":
        return FieldLabels(**fields)
    return frames.Labels.restored(fields)
