"""The multilevel Hankel structure of a grid, of which one sampled axis is the special case.

Each axis has its own n1 + n2 = n + 1, so the rows of L and of R are the points of two boxes in the
grid's corner. A point of one box plus a point of the other never leaves the grid, so their flat
indices add as well, and every N-D convolution is a 1-D convolution on the flattened grid.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from scalht_kernels.tensor.weighting import skew_diagonal_lengths

from .._runtime.lazy import cached_property

Shape = tuple[int, ...]
Window = int | Shape | None


@dataclass(frozen=True)
class Hankel:
    """A grid of this `shape`, seen through windows of `rows` points along each axis."""

    shape: Shape
    rows: Shape

    @classmethod
    def of(cls, shape: Shape, window: Window = None) -> "Hankel":
        """The structure with this window on every axis, or one for each; n // 2 + 1 by default."""
        if window is None:
            return cls(shape, tuple(n // 2 + 1 for n in shape))
        if isinstance(window, tuple | list | np.ndarray):
            return cls(shape, tuple(map(int, window)))
        return cls(shape, (int(window),) * len(shape))

    @cached_property
    def columns(self) -> Shape:
        return tuple(n + 1 - rows for n, rows in zip(self.shape, self.rows, strict=True))

    @property
    def sizes(self) -> tuple[int, int]:
        """The heights of L and R."""
        return math.prod(self.rows), math.prod(self.columns)

    @property
    def most_poles(self) -> int:
        """The rank beyond which every signal fits, so that nothing ties down the gaps."""
        return min(*self.sizes, math.prod(self.shape) // 2)

    @cached_property
    def left(self) -> np.ndarray:
        """The flat index in the grid of each row of L."""
        return box_places(self.rows, self.shape)

    @cached_property
    def right(self) -> np.ndarray:
        """The flat index in the grid of each row of R."""
        return box_places(self.columns, self.shape)

    def weights(self) -> np.ndarray:
        """w: how many entries of the Hankel matrix hold each point of the grid."""
        return flat_product([*map(skew_diagonal_lengths, self.rows, self.columns)])


def flat_product(factors: Sequence[np.ndarray]) -> np.ndarray:
    """The flattened outer product of one vector for each axis."""
    return reduce(np.multiply.outer, factors).ravel()


def box_places(box: Shape, shape: Shape) -> np.ndarray:
    """The ascending flat indices of a box in the corner of a grid."""
    places = np.arange(box[0], dtype=np.int64)
    for side, stride in zip(box[1:], shape[1:], strict=True):
        places = np.add.outer(places * stride, np.arange(side)).ravel()
    return places


def is_run(places: np.ndarray) -> bool:
    """Whether the places of a box are 0, 1, 2 and so on, as they are on one axis."""
    return bool(places[-1] + 1 == len(places))


def placed(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Rows with their entries moved to `places`, and zeros between them."""
    if is_run(places):
        return rows
    out = np.zeros((len(rows), places[-1] + 1), rows.dtype)
    out[:, places] = rows
    return out


def picked(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The entries of each row at `places`."""
    return rows[:, : len(places)] if is_run(places) else rows.take(places, axis=1)


def zero_outside(rows: np.ndarray, places: np.ndarray) -> None:
    """Set to zero what does not lie at `places` along the last axis."""
    if is_run(places):
        rows[..., len(places) :] = 0
    else:
        rows *= np.bincount(places, minlength=rows.shape[-1]).astype(float)
