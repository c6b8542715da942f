"""Arrays with several sampled axes in and out. All their other axes are channels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .frames import places_in
from .labels import BaseLabels
from .xarray_arrays import point_coordinates


@dataclass(frozen=True, eq=False)
class GridLabels(BaseLabels):
    """The way from flat points × channels back to the caller's axes, and to a DataArray's names."""

    sizes: tuple[int, ...]  # of all axes, in the caller's order
    axes: tuple[int, ...]  # the sampled ones, not negative, in the order in which they were named
    rates: tuple[float | None, ...] = ()  # that each sampled axis's coordinate implies
    dims: tuple[Any, ...] = ()  # This and the rest belong to a DataArray.
    coordinates: Any = None
    name: Any = None
    attributes: dict[Any, Any] | None = None

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"library": "grid"}

    @property
    def others(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.sizes)) if axis not in self.axes)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in self.axes)

    @property
    def matrix_shape(self) -> tuple[int, int]:
        """Channels × flat points."""
        return math.prod(self.sizes[axis] for axis in self.others), math.prod(self.grid_shape)

    @property
    def columns(self) -> list[Any] | None:  # type: ignore[override]
        names = [self._index(axis) for axis in self.others]
        return (
            None if not names else [*names[0]] if len(names) == 1 else [*itertools.product(*names)]
        )

    def rows(self, array: np.ndarray) -> np.ndarray:
        """An array with the caller's axes as channels × flat points."""
        return array.transpose(*self.others, *self.axes).reshape(self.matrix_shape)

    def wrap(self, values: np.ndarray) -> Any:
        order = *self.others, *self.axes
        array = values.T.reshape([self.sizes[axis] for axis in order]).transpose(np.argsort(order))
        return self._labelled(array, self.coordinates, self.dims) if self.dims else array

    def wrap_future(self, values: np.ndarray) -> Any:
        raise ValueError("a grid of several sampled axes has no rows that follow it")

    def shape(self, length: int) -> tuple[int, ...]:
        return self.sizes

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        def flat(axes: tuple[int, ...]) -> np.ndarray:
            places = np.zeros(np.shape(indices[0]), np.int64)
            for axis in axes:
                places = places * self.sizes[axis] + indices[axis]
            return np.asarray(places)

        return flat(self.others), flat(self.axes)

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        index = self._index(axis)
        return np.full(len(wanted), -1) if isinstance(index, range) else places_in(index, wanted)

    def wrap_points(self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool) -> Any:
        if not self.dims:
            return values
        return self._labelled(values, *point_coordinates(self.coordinates, self.dims, indices))

    def _index(self, axis: int) -> Any:
        counted = range(self.sizes[axis])
        return self.coordinates.indexes.get(self.dims[axis], counted) if self.dims else counted

    def _labelled(self, values: np.ndarray, coordinates: Any, dims: Sequence[Any]) -> Any:
        import xarray as xr

        return xr.DataArray(
            values, coordinates.coords, dims, self.name, dict(self.attributes or {})
        )


def checked_axes(sizes: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    """The sampled `axes` of an array of these `sizes`, counted from 0."""
    for axis in axes:
        if not -len(sizes) <= axis < len(sizes):
            raise ValueError(f"axis {axis} is out of range for data of shape {sizes}")
    if 0 in sizes:
        raise ValueError(f"data is empty (shape {sizes}), so nothing is observed")
    own = tuple(axis % len(sizes) for axis in axes)
    if len(set(own)) < len(own):
        raise ValueError(f"axis={axes} names an axis twice")
    for axis in own:
        if sizes[axis] < 2:
            raise ValueError(
                f"data of shape {sizes} has 1 sample along axis {axis}, and a sampled axis needs "
                "at least 2; leave it out of axis"
            )
    return own
