"""A stationary background on a grid of several axes, alone or under the poles."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from .._separable.stationary import Smoothing, Stationary
from .._statistics.spectrum import squared
from .base import Fitted, Noise, Predictor, Record

_ROUNDS, _REFIT_ROUNDS, _STEPS = (
    12,
    4,
    6,
)
_MANY_CHANNELS = 16


@dataclass(frozen=True)
class GridBackground(Predictor):
    """With `ordered`, the channels are samples in order too, such as the times of a trace."""

    smoothing: Smoothing
    under: Predictor | None = None
    ordered: bool = False
    several_axes = True

    def fit(self, record: Record) -> Fitted | None:
        channels = record.observations.channels
        if self.ordered and (channels < _MANY_CHANNELS or not record.gaps.alike):
            return None
        if self.smoothing.coupled and not 1 < channels < _MANY_CHANNELS:
            return None
        waves = None if self.under is None else record.fit(self.under)
        if self.under is not None and waves is None:
            return None
        return BackgroundFit(record, self, waves, None)


class BackgroundFit(Fitted):
    scale = 0.25

    def __init__(
        self, record: Record, kind: GridBackground, waves: Fitted | None, earlier: Stationary | None
    ) -> None:
        observations, self._kind, self._waves = record.observations, kind, waves
        shape, real = (-1, *observations.shape), observations.real
        left, missing = record.grid, record.gaps.missing
        if waves is not None:
            left = np.where(missing, 0, left - waves.grid)
        if kind.ordered:
            levels = np.reshape(record.context.levels, (-1, 1))
            left, missing = (fft.rfft if real else fft.fft)(left * levels, axis=0), missing[:1]
        smooth = observations.spacing > 1
        self._process = Stationary(
            left.reshape(shape), missing.reshape(shape), kind.smoothing, earlier, smooth
        )
        steps = _STEPS * (2 if kind.smoothing.coupled else 1)
        self._process.learn(_ROUNDS if earlier is None else _REFIT_ROUNDS, steps)
        self.record = record
        mean = record.at_gaps(self._in_channels(self._process.fill))
        super().__init__(record, mean if waves is None else mean + waves.mean)

    def _in_channels(self, values: np.ndarray) -> np.ndarray:
        observations, values = self.record.observations, values.reshape(len(values), -1)
        if self._kind.ordered:
            values = (fft.irfft if observations.real else fft.ifft)(
                values, observations.channels, 0
            )
            values /= np.reshape(self.record.context.levels, (-1, 1))
        return values.real if observations.real else values

    @property
    def sinusoids(self) -> Fitted | None:
        return self._waves

    def refit(self, record: Record) -> "BackgroundFit":
        waves = None if self._waves is None else record.refit(self._waves)
        self.variance()
        fitted = BackgroundFit(record, self._kind, waves, self._process)
        fitted.scale = self.scale
        return fitted

    def noise(self) -> Noise | None:
        return None if self._waves is None else self._waves.noise()

    def variance(self) -> np.ndarray:
        record = self.record
        squares = squared(self._in_channels(self._process.surprises()))
        seen, shape = ~record.gaps.missing, record.observations.shape
        own = squares.sum(axis=1) / seen.sum(axis=1) + 1e-30
        widths = [n / 16 for n in shape]
        near, counts = (
            ndimage.gaussian_filter(each.sum(axis=0).reshape(shape) * 1.0, widths).ravel()
            for each in (squares / own[:, None], seen)
        )
        prior = 0.05 * counts.mean()
        variance = ((near + prior) / (counts + prior))[record.gaps.cols]
        if self._waves is not None:
            variance *= 1 + self._waves.leverage
        if record.test is not None:
            self.scale = np.mean(squared(self.errors) / variance[record.tested])
        return variance * self.scale
