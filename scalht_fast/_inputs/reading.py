"""The door: any accepted input becomes `Observations` and an `Orientation`."""

import math
import sys
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.threads import ThreadPool
from .compression import compress_dense, compress_entries, compress_plain, is_plain
from .declared_gaps import with_mask
from .labelled import unwrap_labelled
from .observations import Observations, offsets
from .orientation import Orientation
from .plain_fields import FieldLabels
from .sampled_axes import sampled_axes, unwrap_grid
from .samples import Samples, numeric_array
from .timeline import AS_STAMPED, Placing

_LARGEST_SIDE = 2**31 - 1  # The kernels index columns and rows with 32 bits.
_SAFE_ENERGY = 2.0**-60, 2.0**80  # Fourth powers of such data neither overflow nor underflow.


def read(
    data: Any, mask: Any, axis: Any, team: ThreadPool, placing: Placing = AS_STAMPED
) -> tuple[Observations, Orientation]:
    axes = sampled_axes(data, axis)
    axis, grid = axis if isinstance(axis, str) else axes[0], None
    labels, notes = None, cast(tuple[str, ...], ())
    if len(axes) > 1:
        (data, mask, grid, notes), axis = unwrap_grid(data, mask, axes, placing), 1
    elif (placing.is_given or not isinstance(data, np.ndarray)) and (
        unwrapped := unwrap_labelled(data, mask, axis, placing)
    ):
        (data, mask, labels, notes), axis = unwrapped, 0
    if not isinstance(data, np.ndarray):
        data = with_mask(data)

    sparse = sys.modules.get("scipy.sparse")
    is_sparse = sparse is not None and sparse.issparse(data)
    listed = is_sparse or isinstance(data, Samples)
    array = data if listed else numeric_array(data, "data")
    _check_shape(array.shape, axis, listed)
    if len(array.shape) > 2:
        axis %= array.ndim
        labels = FieldLabels(array.shape[:axis] + array.shape[axis + 1 :], int(axis))
        mask, axis = labels.rows(_seen(data, array, mask)), 0
        data = array = labels.rows(array)
    ndim = len(array.shape)
    time_first = ndim == 2 and axis % 2 == 0
    masked = mask is not None or isinstance(data, np.ma.MaskedArray)
    if not (listed or masked or time_first) and is_plain(array):
        observations = compress_plain(np.atleast_2d(array))
    elif not listed:
        seen = _seen(data, array, mask)
        array, seen = (array.T, seen.T) if time_first else np.atleast_2d(array, seen)
        observations = compress_dense(array, seen)
    elif mask is not None:
        raise ValueError("mask cannot go with Samples or a sparse matrix; leave those entries out")
    else:
        samples = _from_sparse(data) if is_sparse else data
        rows, cols, shape = samples.rows, samples.cols, samples.shape
        if time_first:
            rows, cols, shape = cols, rows, shape[::-1]
        observations = compress_entries(rows, cols, samples.values, shape, team)

    if grid is not None:
        observations = replace(observations, axes=grid.grid_shape)
        labels, time_first, listed = grid, True, False
    if observations.size == 0:
        raise ValueError(
            "nothing is observed: every entry is NaN or masked; in `mask`, True means observed"
        )
    channels, active = observations.channels, np.flatnonzero(observations.counts)
    if len(active) < channels:
        observations = replace(observations, starts=offsets(observations.counts[active]))
    unit = _unit(observations, active)
    if unit != 1:
        observations = observations.with_values(
            (observations.values.view(float) / unit).view(complex)
        )
    return observations, Orientation(
        channels,
        observations.length,
        active,
        unit,
        observations.real,
        ndim,
        time_first,
        labels,
        listed,
        notes,
    )


def seems_complex(data: Any) -> bool:
    """A guess that reads no values."""
    dtype = getattr(data.values if isinstance(data, Samples) else data, "dtype", None)
    return isinstance(dtype, np.dtype) and dtype.kind == "c"


def _check_shape(shape: tuple[int, ...], axis: int, listed: bool) -> None:
    if not shape:
        raise ValueError("data is a single number; give an array with time along one axis")
    if listed and len(shape) > 2:
        raise ValueError(
            f"a sparse array must be 1-D or 2-D (channels x samples), but its shape is {shape}; "
            "give a dense array with NaN in the gaps"
        )
    if not -len(shape) <= axis < len(shape):
        raise ValueError(f"axis {axis} is out of range for {len(shape)}-D data; use 0 or -1")
    if 0 in shape:
        raise ValueError(f"data is empty (shape {shape}), so nothing is observed")
    if shape[axis] < 2:
        raise ValueError(
            f"data of shape {shape} has 1 sample along axis {axis}, and a record needs at least "
            "2; set axis to the one along which time runs"
        )
    require_memory(64.0 * sum(shape), f"a problem of shape {shape}", "split it into parts")
    if max(shape) > _LARGEST_SIDE:
        raise ValueError(f"shape {shape} is too large: each side must be under 2**31; split it")


def _seen(data: Any, array: np.ndarray, mask: Any) -> np.ndarray:
    require_memory(2.0 * array.size, f"an array of shape {array.shape}", "pass it as Samples")
    seen = np.isnan(array)
    np.logical_not(seen, out=seen)
    if isinstance(data, np.ma.MaskedArray):
        seen &= ~np.ma.getmaskarray(data)
    if mask is not None:
        mask = np.asarray(np.ma.filled(with_mask(mask), False))
        if mask.shape != array.shape:
            raise ValueError(
                f"mask has shape {mask.shape} but data has shape {array.shape}; they must match "
                "(np.broadcast_to repeats one row of a mask for every channel)"
            )
        if mask.dtype != bool and not (mask.dtype.kind in "iuf" and np.isin(mask, (0, 1)).all()):
            raise TypeError("mask must be boolean, or hold only 0 and 1; True means observed")
        seen &= mask.astype(bool, copy=False)
    return seen


def _from_sparse(matrix: Any) -> Samples:
    if matrix.format == "dia":  # Its own conversion would drop stored zeros.
        places = np.arange(1, matrix.data.size + 1).reshape(matrix.data.shape)
        entries = type(matrix)((places, matrix.offsets), shape=matrix.shape).tocoo()
        values = matrix.data.ravel()[entries.data - 1]
    else:
        entries = matrix.tocoo()
        values = entries.data
    height, width = (1, *matrix.shape)[-2:]
    return Samples(entries.row, entries.col, values, (height, width))


def _unit(observations: Observations, active: np.ndarray) -> float:
    """A power of two that brings extreme data near 1, so that dividing by it is exact."""
    if _SAFE_ENERGY[0] < observations.energy < _SAFE_ENERGY[1]:
        return 1.0
    parts = observations.values.view(float)
    largest = max(parts.max(), -parts.min())
    if not math.isfinite(largest):
        place = int(np.argmin(np.isfinite(observations.values)))
        channel = active[np.searchsorted(observations.starts, place, "right") - 1]
        raise ValueError(
            f"data holds an infinite value, at channel {channel}, sample "
            f"{observations.cols[place]}; set it to NaN or mask it to treat it as a gap"
        )
    return math.ldexp(0.5, math.frexp(largest)[1]) if largest else 1.0
