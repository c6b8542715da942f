"""The one description of an array's axes: which are sampled, and which are channels."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

MOST_AXES = 4


class Axes(NamedTuple):
    """The way between the caller's axes and channels × the flat points of the sampled axes."""

    sizes: tuple[int, ...]  # of all axes, in the caller's order
    sampled: tuple[int, ...]  # not negative, in the order in which they were named

    @classmethod
    def of(cls, sizes: Sequence[int], axis: Any, dims: Sequence[Any] = ()) -> "Axes":
        """The axes that `axis` names: one or several, by position or among the `dims`."""
        sizes = tuple(sizes)
        if not sizes:
            raise ValueError("data is a single number; give an array with time along one axis")
        named = positions_named(axis, dims)
        for each in named:
            if not -len(sizes) <= each < len(sizes):
                raise ValueError(f"axis {each} is out of range for data of shape {sizes}")
        if 0 in sizes:
            raise ValueError(f"data is empty (shape {sizes}), so nothing is observed")
        sampled = tuple(each % len(sizes) for each in named)
        if len(set(sampled)) < len(sampled):
            raise ValueError(f"axis={axis} names an axis twice")
        for each in sampled:
            if sizes[each] < 2:
                raise ValueError(
                    f"data of shape {sizes} has 1 sample along axis {each}, and a sampled axis "
                    "needs at least 2; set axis to the one along which time runs"
                )
        return cls(sizes, sampled)

    @property
    def others(self) -> tuple[int, ...]:
        return tuple(axis for axis in range(len(self.sizes)) if axis not in self.sampled)

    @property
    def grid_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in self.sampled)

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return tuple(self.sizes[axis] for axis in self.others)

    @property
    def matrix_shape(self) -> tuple[int, int]:
        return math.prod(self.channel_shape), math.prod(self.grid_shape)

    def rows(self, array: np.ndarray) -> np.ndarray:
        """Return an array with the caller's axes as channels × points."""
        return array.transpose(*self.others, *self.sampled).reshape(self.matrix_shape)

    def shaped(self, matrix: np.ndarray) -> np.ndarray:
        """Undo `rows`. Along one sampled axis it may have any length."""
        order = *self.others, *self.sampled
        points = self.grid_shape if len(self.sampled) > 1 else matrix.shape[1:]
        array = matrix.reshape(*self.channel_shape, *points)
        return array.transpose([order.index(axis) for axis in range(len(order))])

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the channels and the points at these indices, which are not negative."""

        def flat(axes: tuple[int, ...]) -> np.ndarray:
            if len(axes) < 2:
                return indices[axes[0]] if axes else np.zeros_like(indices[0])
            sizes = [self.sizes[axis] for axis in axes]
            return np.asarray(np.ravel_multi_index([indices[axis] for axis in axes], sizes))

        return flat(self.others), flat(self.sampled)


def positions_named(axis: Any, dims: Sequence[Any] = ()) -> list[int]:
    """Return the positions in `axis`, which may be negative."""
    is_several = isinstance(axis, tuple | list | range) or getattr(axis, "ndim", 0) == 1
    named = list(axis) if is_several else [axis]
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
    return [*map(int, named)]
