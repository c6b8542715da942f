"""Plain arrays in: dense ones of any library, Dask's, and lists of entries."""

import sys
from typing import Any

import numpy as np

from .._values.coding import Coding
from .._values.own_type import fits_doubles
from .axes import Axes, positions_named
from .chunked import blockwise, lazy_flags, with_nan
from .container import Container, Unwrapped, checked_flags
from .samples import Samples, numeric_array, with_mask


def is_listed(data: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return isinstance(data, Samples) or (sparse is not None and sparse.issparse(data))


def unwrap(data: Any, mask: Any, axis: Any) -> Unwrapped:
    data = data if isinstance(data, np.ndarray) else with_mask(data)
    array = numeric_array(data, "data")
    axes, seen = Axes.of(array.shape, axis), None
    if mask is not None:
        seen = checked_flags(for_all_channels(with_mask(mask), axes), array.shape)
    if np.ma.isMaskedArray(data):
        seen = ~np.ma.getmaskarray(data) if seen is None else seen & ~np.ma.getmaskarray(data)
    given = np.asarray(data) if isinstance(data, np.ndarray) else array  # It may hold objects.
    dtype, original = (array.dtype, None) if fits_doubles(given) else (given.dtype, given.copy())
    return Unwrapped(array, Container(axes=axes, dtype=dtype, original=original), seen)


def for_all_channels(mask: Any, axes: Axes) -> Any:
    """On a grid, a mask may have the sampled axes alone."""
    if len(axes.sampled) == 1 or np.shape(mask) == axes.sizes:
        return mask
    if np.shape(mask) != axes.grid_shape:
        raise ValueError(
            f"mask has shape {np.shape(mask)}; it must have that of the data, {axes.sizes}, or of "
            f"its sampled axes, {axes.grid_shape}"
        )
    return axes.shaped(np.broadcast_to(np.ma.filled(mask, False).ravel(), axes.matrix_shape))


def unwrap_lazily(data: Any, mask: Any, axis: Any) -> Unwrapped:
    axes, coding = Axes.of(data.shape, axis), Coding(data.dtype)
    values = blockwise(coding.floats, data)
    values = values if mask is None else with_nan(values, lazy_flags(mask, data))
    return Unwrapped(values, Container(axes=axes, dtype=data.dtype, original=data))


def unwrap_listed(data: Any, mask: Any, axis: Any) -> Unwrapped:
    if mask is not None:
        raise ValueError("mask cannot go with Samples or a sparse matrix; leave those entries out")
    if isinstance(data, Samples) and data.grid is not None:
        sizes, count = data.grid
        axes = Axes.of(sizes, range(len(sizes) - count, len(sizes)))
        if (named := positions_named(axis)) != [-1] and Axes.of(sizes, named) != axes:
            raise ValueError(f"these Samples have the sampled axes {axes.sampled}; omit axis")
        rows, cols, values = data.rows, data.cols, data.values
    else:
        axes = Axes.of(data.shape, axis)
        *indices, values = (
            (data.rows, data.cols, data.values) if isinstance(data, Samples) else _entries(data)
        )
        rows, cols = axes.locate(indices)
    original = None if fits_doubles(values) else (rows.copy(), cols.copy(), values.copy())
    return Unwrapped(
        (rows, cols, values), Container(axes=axes, dtype=values.dtype, original=original)
    )


def _entries(matrix: Any) -> tuple[np.ndarray, ...]:
    """Return the indices and the values of a sparse array's stored entries."""
    if matrix.format == "dia":  # Its own conversion would drop stored zeros.
        places = np.arange(1, matrix.data.size + 1).reshape(matrix.data.shape)
        entries = type(matrix)((places, matrix.offsets), shape=matrix.shape).tocoo()
        return entries.row, entries.col, matrix.data.ravel()[entries.data - 1]
    entries = matrix.tocoo()
    return *(getattr(entries, "coords", None) or (entries.row, entries.col)), entries.data
