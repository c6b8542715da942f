"""Samples given as a list of entries, for grids too large to hold."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from .._values.coding import Coding, as_floats


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Samples:
    """The observed entries of a matrix, without the matrix.

    The arrays are neither copied nor changed.

    Parameters
    ----------
    rows, cols : array of int
        Where each entry lies, counted from zero, in any order. Repeats are averaged.
    values : array
        The entries, real or complex. NaN and masked values are gaps.
    shape : (int, int)
        The whole matrix: channels × samples, unless `complete` is given ``axis=0``.

    Examples
    --------
    >>> Samples([0, 1, 1], [5, 2, 7], [0.5, 1.0, -1.0], shape=(2, 8))
    Samples(3 entries of a 2 x 8 matrix)
    """

    __module__ = "scalht_fast"  # Pickles name this place, which is public and will stay.

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    shape: tuple[int, int]
    # From a schedule: the shape of the whole array, and how many of its last axes are sampled.
    grid = cast("tuple[tuple[int, ...], int] | None", None)

    def __init__(
        self, rows: ArrayLike, cols: ArrayLike, values: ArrayLike, shape: tuple[int, int]
    ) -> None:
        shape, values = _checked_shape(shape), with_mask(values)
        fields: dict[str, Any] = {
            "rows": checked_indices(rows, "rows", shape[0]),
            "cols": checked_indices(cols, "cols", shape[1]),
            "values": numeric_array(values, "values"),
        }
        if isinstance(values, np.ma.MaskedArray) and np.ma.is_masked(values):
            fields["values"] = as_floats(values)
        shapes = [array.shape for array in fields.values()]
        if len(set(shapes)) > 1 or len(shapes[0]) != 1:
            raise ValueError(
                "rows, cols and values must be 1-D and of the same length, one item an entry; "
                f"their shapes are {shapes[0]}, {shapes[1]} and {shapes[2]}"
            )
        vars(self).update(fields, shape=shape)

    @classmethod
    def from_schedule(
        cls, schedule: ArrayLike, values: ArrayLike, shape: Sequence[int]
    ) -> "Samples":
        """Return the samples of a grid of several axes, from the list of points that were taken.

        `complete` then needs no `axis`. Its result has the channels' axes, and then `shape`.

        Parameters
        ----------
        schedule : array of int, points × axes
            Each point's index along each sampled axis, from zero. Repeats are averaged.
        values : array, channels × points
            The last axis follows the schedule. Any axes before it are channels. NaN is a gap.
        shape : sequence of int
            The lengths of the two to four sampled axes.

        Examples
        --------
        >>> Samples.from_schedule([[0, 0], [2, 5], [7, 1]], np.ones((4, 3)), shape=(8, 6))
        Samples(12 entries of a 4 x 8 x 6 array)
        """
        if np.ndim(shape) != 1 or not 2 <= len(shape) <= 4:
            raise ValueError(f"shape must hold the lengths of 2 to 4 sampled axes; got {shape!r}")
        lengths = tuple(_checked_shape((1, length))[1] for length in shape)
        points, array = np.asarray(schedule), numeric_array(values, "values")
        if points.ndim != 2 or points.shape != (*array.shape[-1:], len(lengths)):
            raise ValueError(
                f"schedule must be points x {len(lengths)} axes, and values must have the points "
                f"last; their shapes are {points.shape} and {array.shape}"
            )
        if math.prod(lengths) >= 2**63:
            raise ValueError(f"a grid of shape {lengths} is too large; split it")
        named = (f"column {axis} of schedule" for axis in range(len(lengths)))
        cols = np.ravel_multi_index(tuple(map(checked_indices, points.T, named, lengths)), lengths)
        channels = math.prod(array.shape[:-1])
        rows, cols = np.arange(channels).repeat(len(cols)), np.tile(cols, channels)
        flat = values.ravel() if isinstance(values, np.ma.MaskedArray) else array.ravel()
        samples = cls(rows, cols, flat, (channels, math.prod(lengths)))
        vars(samples)["grid"] = (*array.shape[:-1], *lengths), len(lengths)
        return samples

    def __repr__(self) -> str:
        if self.grid is not None:
            sizes = " x ".join(map(str, self.grid[0]))
            return f"Samples({len(self.values)} entries of a {sizes} array)"
        return f"Samples({len(self.values)} entries of a {self.shape[0]} x {self.shape[1]} matrix)"


def _checked_shape(shape: Any) -> tuple[int, int]:
    try:
        height, width = map(operator.index, shape)
    except TypeError:
        raise TypeError(f"shape must be two integers, (channels, samples); got {shape!r}") from None
    except ValueError:
        raise ValueError(f"shape must have two items, (channels, samples); got {shape!r}") from None
    if min(height, width) < 1:
        raise ValueError(f"shape must be positive in both directions; got {shape!r}")
    return height, width


def checked_indices(indices: ArrayLike, name: str, limit: int, lowest: int = 0) -> np.ndarray:
    array = np.asarray(indices)
    if array.size == 0:
        return array.astype(np.int64)
    if array.dtype.kind not in "iu":
        raise TypeError(
            f"{name} must be integer indices, not {array.dtype}; "
            "convert whole numbers with .astype(int)"
        )
    for extreme in (int(array.min()), int(array.max())):
        if not lowest <= extreme < limit:
            raise ValueError(
                f"{name} holds the index {extreme}, which is out of range for a size of {limit}; "
                "indices count from 0"
            )
    return array


def numeric_array(data: Any, name: str) -> np.ndarray:
    """`data` as an array of numbers, not copied if it is one already."""
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise ValueError(
            f"{name} must be rectangular; pad short channels with NaN ({error})"
        ) from None
    if array.dtype == object and array.ndim and not any(isinstance(x, str) for x in array.flat):
        is_complex = any(isinstance(x, complex | np.complexfloating) for x in array.flat)
        try:
            array = array.astype(complex if is_complex else float)  # None becomes NaN.
        except (TypeError, ValueError) as error:
            raise TypeError(f"{name} must hold only numbers, with NaN for gaps ({error})") from None
    if array.dtype.kind not in "biufc":
        found = type(data).__name__ if array.ndim == 0 else f"dtype {array.dtype}"
        raise TypeError(f"{name} must be numeric, real or complex, with NaN for gaps; got {found}")
    return array


def libraries_of(value: Any) -> set[str]:
    """Return the packages that define its class and that class's bases."""
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def with_mask(data: Any) -> Any:
    """Return an array that shows the gaps which `np.asarray` would drop, or else `data`."""
    if isinstance(data, list | tuple):
        if not len(data) or np.isscalar(data[0]):
            return data
        rows = [with_mask(row) for row in data]
        is_masked = any(map(np.ma.isMaskedArray, rows)) and len({*map(np.shape, rows)}) == 1
        return np.ma.stack(rows) if is_masked else rows
    libraries = libraries_of(data)
    if "dask" in libraries and hasattr(data, "chunks"):
        return data.compute()
    if getattr(getattr(data, "dtype", None), "kind", "O") not in "iufc":
        return data
    if "netCDF4" in libraries:
        settings = data.mask, data.scale
        try:
            data.set_auto_maskandscale(False)
            stored = data[...]
        finally:
            data.set_auto_mask(settings[0])
            data.set_auto_scale(settings[1])
        coding = Coding.of(data.dtype, data.__dict__, netcdf=True)
        return (coding if data.scale else replace(coding, packing=None)).decoded(stored)
    if libraries & {"h5py", "zarr"}:
        unwritten = data.fillvalue if "h5py" in libraries else data.fill_value
        coding, stored = Coding.of(data.dtype, data.attrs, unwritten), np.asarray(data)
        return np.ma.masked_array(coding.numbers(stored), coding.gaps(stored))
    return data
