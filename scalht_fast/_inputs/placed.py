"""Channels × samples with a geometry beside them, as the command line reads a file."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .durations import Rate
from .plain_fields import FieldLabels


@dataclass(frozen=True, eq=False)
class PlacedLabels(FieldLabels):
    """Results stay channels × samples, though the channels are the cells of `cells`."""

    cells: tuple[int, ...] = ()
    offsets: np.ndarray | None = None  # Seconds from UTC, at `per_second` samples a second.
    per_second: float | None = None

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"library": "placed"}

    @property
    def columns(self) -> None:  # type: ignore[override]
        return None

    @property
    def channel_shape(self) -> tuple[int, ...]:
        return self.cells

    @property
    def rate(self) -> Rate:
        return Rate(self.per_second, None)

    def utc_offsets(self) -> np.ndarray | None:
        return self.offsets


class Placed(NamedTuple):
    data: np.ndarray
    labels: PlacedLabels
