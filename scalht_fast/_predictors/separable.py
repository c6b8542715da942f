"""The fit of a separable process to a record that is laid out as an array of several axes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .._runtime.lazy import cached_property
from .._separable.process import Separable
from .._separable.spread import Spread, fit_spread, variances_at
from .base import Fitted, Noise, Predictor, Record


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


@dataclass(frozen=True, kw_only=True)
class SeparablePredictor(Predictor):
    """With no `spread`, the record's held-out samples give one."""

    spread: Spread | None = None

    def tuned(self, fitted: Fitted) -> Predictor:
        assert isinstance(fitted, SeparableFit)
        return fitted.predictor


class SeparableFit(Fitted):
    """`predictor` makes the same choices on other samples."""

    def __init__(
        self, record: Record, layout: Layout, process: Separable, predictor: SeparablePredictor
    ) -> None:
        self.layout, self.process, gaps, test = layout, process, record.gaps, record.test
        self._places, gains = layout.places(gaps), layout.gains[gaps.rows]
        offsets = np.broadcast_to(layout.offsets, record.grid.shape)[gaps.rows, gaps.cols]
        super().__init__(record, process.values.ravel()[self._places] / gains - offsets)
        if predictor.spread is None and test is not None:
            runs = 1 + int(np.count_nonzero(np.diff(test.cols) != 1))
            errors = self.errors * gains[record.tested]
            spread = fit_spread(process, self._places[record.tested], errors, runs)
            predictor = replace(predictor, spread=spread)
        self.predictor = predictor

    def variance(self) -> np.ndarray:
        return self._variance

    @cached_property
    def _variance(self) -> np.ndarray:
        gains = self.layout.gains[self.record.gaps.rows]
        return variances_at(self.process, self.predictor.spread, self._places) / gains**2

    def noise(self) -> Noise:
        samples, gains = self.record.samples, self.layout.gains
        part, variance = self.process.noise()
        part = part.ravel()[self.layout.places(samples)]
        return Noise(part / gains[samples.rows], variance / gains**2)

    def refit(self, record: Record) -> Fitted:
        """A fresh fit: carried on, this one would keep the errors that it has learnt."""
        fitted = record.fit(self.predictor)
        assert fitted is not None
        return fitted
