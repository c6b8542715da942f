"""What a file says of its channels' places and of the local clock, for the solver."""

import math
from typing import Any

import numpy as np

from .._inputs.geometry import field_shape
from .._inputs.placed import Placed, PlacedLabels
from ..io import Recording


def with_geometry(recording: Recording) -> Any:
    """Return the recording's data, as `Placed` if it is a field or its clock changes."""
    cells, offsets = field_of(recording), _utc_offsets(recording)
    if not cells and offsets is None:
        return recording.data
    rate = None if offsets is None else recording.sample_rate
    return Placed(recording.data, PlacedLabels((len(recording.data),), 1, cells, offsets, rate))


def field_of(recording: Recording) -> tuple[int, ...]:
    """Return the spatial shape of a netCDF variable that was read whole, or ()."""
    origin = recording._form.origin
    sizes = [
        size for name, size in getattr(origin, "sizes", {}).items() if name != origin.dimension
    ]
    in_order = not recording._form.kept and math.prod(sizes) == len(recording.data)
    return field_shape(tuple(sizes)) if in_order else ()


def _utc_offsets(recording: Recording) -> np.ndarray | None:
    """Return them in seconds for each sample. A missing row has that of the one before it."""
    table = recording._form.table
    if table is None or table.timeline is None or table.stamps is None:
        return None
    if table.stamps.offsets is None or not np.ptp(table.stamps.offsets):
        return None
    order = np.argsort(table.timeline.places, kind="stable")
    before = table.timeline.places[order].searchsorted(np.arange(recording.data.shape[1]), "right")
    return table.stamps.offsets[order[np.maximum(before - 1, 0)]] / np.timedelta64(1, "s")
