"""Reading `axis`, and input that has several sampled axes."""

import sys
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .declared_gaps import with_mask
from .frames import arrange_by_index, labels_of
from .grid_labels import GridLabels, checked_axes
from .labelled import library_of
from .labels import Unwrapped, checked_flags
from .samples import Samples, numeric_array
from .timeline import AS_STAMPED, Placing
from .xarray_arrays import aligned, numbers_of

MOST_AXES = 4
_MOST_POINTS = 2**28  # Each axis takes whole bits of a 32-bit index.
_BYTES_A_POINT = 40  # Of a periodogram, which has two frequencies a sample along each axis.


def sampled_axes(data: Any, axis: Any) -> tuple[int, ...]:
    """The positions that `axis` names: one or several, as integers or a DataArray's dimensions."""
    if isinstance(data, Samples) and data.grid is not None:
        sizes, count = data.grid
        own = tuple(range(len(sizes) - count, len(sizes)))
        if np.ndim(axis) == 0 and axis == -1:
            return own
        if tuple(each % len(sizes) for each in sampled_axes(None, axis)) != own:
            raise ValueError(f"these Samples have the sampled axes {own}; omit axis={axis!r}")
        return own
    named = list(axis) if isinstance(axis, tuple | list | range) or np.ndim(axis) == 1 else [axis]
    dims = getattr(data, "dims", ()) if library_of(data) == "xarray" else ()
    for place, each in enumerate(named):
        if isinstance(each, str) and dims:
            if each not in dims:
                raise ValueError(f"axis {each!r} is not among the dimensions {dims}")
            named[place] = dims.index(each)
        elif isinstance(each, bool) or not isinstance(each, int | np.integer):
            raise TypeError(
                "axis must be an integer, the axis along which time runs, or a tuple of the "
                f"sampled axes; names are for xarray data; got {axis!r}"
            )
    if not 1 <= len(named) <= MOST_AXES:
        raise ValueError(f"axis must name from 1 to {MOST_AXES} sampled axes; got {axis!r}")
    return tuple(map(int, named))


def unwrap_grid(data: Any, mask: Any, axes: tuple[int, ...], placing: Placing) -> Unwrapped:
    """The data and the mask as channels × flat points, or as `Samples` of that matrix."""
    for name in ("resample", "repeats"):
        if getattr(placing, name) is not None:
            raise ValueError(f"{name} has no meaning with several sampled axes; omit it")
    if (library := library_of(data)) == "xarray":
        return _from_xarray(data, mask, axes)
    if library is not None:
        raise TypeError(f"{library} data has one sampled axis; pass an array or a DataArray")
    if isinstance(data, Samples) and data.grid is not None:
        return Unwrapped(data, mask, _labels(data.grid[0], axes))  # type: ignore[arg-type]

    sparse = sys.modules.get("scipy.sparse")
    if sparse is not None and sparse.issparse(data):
        entries = data.tocoo()
        points = getattr(entries, "coords", None) or (entries.row, entries.col)
        return _from_points(points, entries.data, mask, _labels(data.shape, axes))
    if isinstance(data, Samples):
        return _from_points((data.rows, data.cols), data.values, mask, _labels(data.shape, axes))

    data = data if isinstance(data, np.ndarray) else with_mask(data)
    array = numeric_array(data, "data")
    labels = _labels(array.shape, axes)
    require_memory(float(array.nbytes), f"an array of shape {array.shape}", "pass it as Samples")
    if mask is not None:
        mask = np.asarray(np.ma.filled(mask, False))
        if mask.shape == labels.grid_shape != array.shape:  # One for all channels.
            mask = np.broadcast_to(mask.ravel(), labels.matrix_shape)
        elif mask.shape == array.shape:
            mask = labels.rows(mask)
        else:
            raise ValueError(
                f"mask has shape {mask.shape}; it must have the data's shape {array.shape}, or "
                f"that of the sampled axes, {labels.grid_shape}"
            )
    masked = isinstance(data, np.ma.MaskedArray)
    return Unwrapped(labels.rows(data if masked else array), mask, labels)


def _labels(sizes: tuple[int, ...], axes: tuple[int, ...], *more: Any) -> GridLabels:
    own = checked_axes(sizes, axes)
    labels = GridLabels(tuple(sizes), own, *more)
    points = labels.matrix_shape[1]
    what = f"a grid of {' x '.join(map(str, labels.grid_shape))}"
    require_memory(float(_BYTES_A_POINT * points << len(own)), what, "complete it in parts")
    if points > _MOST_POINTS:
        raise ValueError(f"{what} is too large: it must have at most 2**28 points; split it")
    return labels


def _from_points(points: Any, values: np.ndarray, mask: Any, labels: GridLabels) -> Unwrapped:
    samples = Samples(*labels.locate(points), values, labels.matrix_shape)
    return Unwrapped(samples, mask, labels)  # type: ignore[arg-type]


def _from_xarray(data: Any, mask: Any, axes: tuple[int, ...]) -> Unwrapped:
    """Lines that a coordinate skips are put back as gaps."""
    axes, rates, whole = checked_axes(data.shape, axes), [], {}
    places = [np.arange(size) for size in data.shape]
    coordinates = data.coords.to_dataset().copy(deep=True)
    for axis in axes:
        dim = data.dims[axis]
        index = data.get_index(dim)
        falls = index.is_monotonic_decreasing
        if not (index.is_unique and (falls or index.is_monotonic_increasing)):
            raise ValueError(f"the coordinate {dim!a} must rise or fall; sort it, without repeats")
        turn = slice(None, None, -1 if falls else 1)
        index = index[turn]
        along = labels_of(index, arrange_by_index(index, f"the coordinate {dim!a}", AS_STAMPED))
        rates.append(along.rate.samples)
        if along.grid is not None and along.grid.size > len(index):
            whole[dim] = along.whole_index()[turn]
            places[axis] = np.arange(along.grid.size)[turn][along.grid.positions][turn]
    sizes = tuple(len(whole[dim]) if dim in whole else n for dim, n in data.sizes.items())
    require_memory(17.0 * np.prod(sizes, dtype=float), f"an array of shape {sizes}", "split it")
    named = data.dims, coordinates.reindex(whole), data.name, dict(data.attrs)
    labels = _labels(sizes, axes, tuple(rates), *named)

    values = numbers_of(data)
    if mask is not None:
        if library_of(mask) is None and np.shape(mask) == tuple(data.shape[a] for a in axes):
            mask = type(data)(mask, dims=[data.dims[axis] for axis in axes])
        values = np.where(checked_flags(aligned(mask, data), data.shape), values, np.nan)
    if whole:
        values, given = np.full(sizes, np.nan, values.dtype), values
        values[np.ix_(*places)] = given
    return Unwrapped(labels.rows(values), None, labels)
