"""The fit of a separable process to a record that is laid out as an array of several axes."""

from typing import NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .._runtime.lazy import cached_property
from .._separable.process import Separable
from .._separable.spread import crowding_slopes, variances_at
from .base import Fitted, Noise, Record


class Layout(NamedTuple):
    """Entry (l, t) lies at the flat place rows[l] + cols[t], as (value + offset) · gain."""

    shape: tuple[int, ...]
    rows: np.ndarray
    cols: np.ndarray
    offsets: np.ndarray  # Channels × samples, or channels × 1.
    gains: np.ndarray  # One for each channel.

    def places(self, where: Gaps) -> np.ndarray:
        return self.rows[where.rows] + self.cols[where.cols]

    def arranged(self, record: Record) -> tuple[np.ndarray, np.ndarray]:
        """The array with the record's samples and zeros elsewhere, and the mask of the latter."""
        values = np.zeros(self.shape, "f4" if record.observations.real else "c8")
        missing, places = np.ones(self.shape, bool), self.places(record.samples)
        grid = (record.grid + self.offsets) * self.gains[:, None]
        values.reshape(-1)[places] = grid.reshape(-1)[record.samples.places]
        missing.reshape(-1)[places] = False
        return values, missing


class SeparableFit(Fitted):
    """`parent` is the fit to fewer samples from which this one was carried on."""

    def __init__(
        self,
        record: Record,
        layout: Layout,
        process: Separable,
        parent: "SeparableFit | None" = None,
    ) -> None:
        self.layout, self.process, self._parent, gaps = layout, process, parent, record.gaps
        mean = process.values.ravel()[layout.places(gaps)] / layout.gains[gaps.rows]
        offsets = np.broadcast_to(layout.offsets, record.grid.shape)
        super().__init__(record, mean - offsets[gaps.rows, gaps.cols])

    @cached_property
    def _slopes(self) -> np.ndarray:
        if self._parent is not None:
            return self._parent._slopes
        places = self.layout.places(self.record.gaps)
        return crowding_slopes(self.process, places, self.record.context.rng)

    def variance(self) -> np.ndarray:
        layout, gaps = self.layout, self.record.gaps
        variances = variances_at(self.process, self._slopes, layout.places(gaps))
        return variances / layout.gains[gaps.rows] ** 2

    def noise(self) -> Noise:
        samples, gains = self.record.samples, self.layout.gains
        part, variance = self.process.noise()
        part = part.ravel()[self.layout.places(samples)]
        return Noise(part / gains[samples.rows], variance / gains**2)

    def refit(self, record: Record) -> "SeparableFit":
        process = self.process.given(*self.layout.arranged(record))
        return SeparableFit(record, self.layout, process, self)
