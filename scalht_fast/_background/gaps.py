"""The places of a grid that have no sample."""

from typing import Any

import numpy as np

from .._runtime.lazy import cached_property


class Gaps:
    """Row-compressed like `Observations`, with `places` into the flattened grid."""

    def __init__(self, missing: np.ndarray) -> None:
        self.missing, self.places = missing, missing.ravel().nonzero()[0]
        (channels, length), edges = missing.shape, np.arange(len(missing) + 1)
        self.starts = self.places.searchsorted(edges * length)
        self.counts = self.starts[1:] - self.starts[:-1]
        self.rows = edges[:channels].repeat(self.counts)
        self.cols = (self.places - self.rows * length).astype(np.int32)
        self.buffers: dict[int, Any] = {}  # That the solves on these gaps reuse, by thread.

    @property
    def share(self) -> float:
        return len(self.places) / self.missing.size

    @cached_property
    def longest(self) -> int:
        """The most gaps in one channel."""
        return int(self.counts.max())

    @cached_property
    def mirrored(self) -> "Gaps":
        """With time running backwards."""
        return Gaps(np.ascontiguousarray(self.missing[:, ::-1]))

    def reversed_rows(self, values: np.ndarray) -> np.ndarray:
        """One value for each gap, with each row in reverse."""
        lasts = self.starts[:-1] + self.starts[1:] - 1
        return values[lasts[self.rows] - np.arange(len(values))]

    @cached_property
    def alike(self) -> bool:
        """Whether all channels lack the same columns."""
        evenly = self.longest * len(self.counts) == len(self.cols)
        return evenly and bool((self.missing == self.missing[0]).all())

    @cached_property
    def company(self) -> np.ndarray:
        """For each gap, the share of the other channels that lack its column too."""
        others = len(self.missing) - 1
        together = np.bincount(self.cols) - 1
        return together[self.cols] / others if others else np.ones(len(self.cols))
