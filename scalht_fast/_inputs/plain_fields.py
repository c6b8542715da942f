"""A plain array of three or more axes in and out: one is time, and the others are channels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .labels import BaseLabels


@dataclass(frozen=True, eq=False)
class FieldLabels(BaseLabels):
    """The way from time × channels back to the caller's axes."""

    sizes: tuple[int, ...]  # of the axes other than time
    axis: int  # of time, not negative

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"library": "numpy"}

    @property
    def columns(self) -> list[tuple[int, ...]]:  # type: ignore[override]
        return list(np.ndindex(self.sizes))

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return self.sizes

    def rows(self, array: np.ndarray) -> np.ndarray:
        """An array with the caller's axes as time × channels."""
        return np.moveaxis(array, self.axis, 0).reshape(array.shape[self.axis], -1)

    def wrap(self, values: np.ndarray) -> np.ndarray:
        return np.moveaxis(values.reshape(len(values), *self.sizes), 0, self.axis)

    def wrap_future(self, values: np.ndarray) -> np.ndarray:
        return self.wrap(values)

    def shape(self, length: int) -> tuple[int, ...]:
        return (*self.sizes[: self.axis], length, *self.sizes[self.axis :])

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        others = list(indices)
        times = others.pop(self.axis)
        return np.asarray(np.ravel_multi_index(others, self.sizes)), times

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        return np.full(len(wanted), -1)

    def wrap_points(self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool) -> Any:
        return values
