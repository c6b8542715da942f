"""A stationary background on a grid of several axes, alone or under a crowd of poles."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from .._runtime.lazy import cached_property, ndimage
from .._separable.stationary import Smoothing, Stationary
from .._statistics.spectrum import squared
from .base import Fitted, Noise, Predictor, Record
from .grid_poles import GridPoleFit, GridPoles

_FIRST_ROUNDS, _REFIT_ROUNDS = 3, 4
_HOPELESS = math.log(2.0)  # Behind the best fit after the first rounds. Later ones gain less.
# With fewer channels a matrix spectrum can be learnt; with more, a transform along them resolves.
_MANY_CHANNELS = 16
_ENVELOPE = 16  # Stretches along each axis over which the errors' size is taken to be even.


@dataclass(frozen=True)
class GridBackground(Predictor):
    """With `ordered`, the channels are samples in order too, such as the times of a trace."""

    smoothing: Smoothing
    rounds: int = 10
    under: GridPoles | None = None
    ordered: bool = False
    several_axes = True

    def fit(self, record: Record) -> Fitted | None:
        channels = record.observations.channels
        if self.ordered and (channels < _MANY_CHANNELS or not record.gaps.alike):
            return None
        if self.smoothing.coupled and not 1 < channels < _MANY_CHANNELS:
            return None
        waves = None if self.under is None else record.fit(self.under)
        assert waves is None or isinstance(waves, GridPoleFit)
        process = self.process(record, waves, None).learn(_FIRST_ROUNDS)
        if record.test is not None:
            errors = GridBackgroundFit(record, self, waves, process).errors
            if record.score(errors) > record.best_score() + _HOPELESS:
                return None
        return GridBackgroundFit(record, self, waves, process.learn(self.rounds - _FIRST_ROUNDS))

    def process(
        self, record: Record, waves: GridPoleFit | None, earlier: Stationary | None
    ) -> Stationary:
        """The process of what the `waves` leave of the samples, before it has learnt."""
        observations, left, missing = record.observations, record.grid, record.gaps.missing
        if waves is not None:
            left = np.where(missing, 0, left - waves.grid)
        if self.ordered:
            transform = fft.rfft if observations.real else fft.fft
            left, missing = transform(left * _levels(record), axis=0), missing[:1]
        shape, on_a_lattice = (-1, *observations.shape), observations.spacing > 1
        grids = left.reshape(shape), missing.reshape(shape)
        return Stationary(*grids, self.smoothing, earlier, smooth=on_a_lattice)

    def in_channels(self, values: np.ndarray, record: Record) -> np.ndarray:
        """Values of the process as the record's channels × flat points."""
        observations, values = record.observations, values.reshape(len(values), -1)
        if self.ordered:
            transform = fft.irfft if observations.real else fft.ifft
            values = transform(values, observations.channels, axis=0) / _levels(record)
        return values.real if observations.real else values


def _levels(record: Record) -> np.ndarray:
    """What gives the channels their own sizes back, up to a common factor."""
    levels = np.reshape(record.context.levels, (-1, 1))
    return levels / levels.max()


class GridBackgroundFit(Fitted):
    def __init__(
        self,
        record: Record,
        kind: GridBackground,
        waves: GridPoleFit | None,
        process: Stationary,
        scale: float = 0.25,
    ) -> None:
        self._kind, self._waves, self._process, self._given_scale = kind, waves, process, scale
        mean = record.at_gaps(kind.in_channels(process.fill, record))
        super().__init__(record, mean if waves is None else mean + waves.mean)

    @property
    def sinusoids(self) -> Fitted | None:
        return self._waves

    def refit(self, record: Record) -> "GridBackgroundFit":
        waves = None if self._waves is None else record.refit(self._waves)
        assert waves is None or isinstance(waves, GridPoleFit)
        process = self._kind.process(record, waves, self._process).learn(_REFIT_ROUNDS)
        return GridBackgroundFit(record, self._kind, waves, process, self._scale)

    def noise(self) -> Noise | None:
        return None if self._waves is None else self._waves.noise()

    def variance(self) -> np.ndarray:
        return self._scale * self._envelope

    @cached_property
    def _scale(self) -> float:
        """A process that was learnt from its own fill is too sure of it, so errors set this."""
        if self.record.test is None:
            return self._given_scale
        return float(np.mean(squared(self.errors) / self._envelope[self.record.tested]))

    @cached_property
    def _envelope(self) -> np.ndarray:
        """How hard the samples near each gap are to predict, beside the usual sample."""
        record, shape = self.record, self.record.observations.shape
        squares = squared(self._kind.in_channels(self._process.surprises(), record))
        usual = squares.sum(axis=1) / record.observations.counts + 1e-30
        sums = (squares / usual[:, None]).sum(axis=0), record.observations.column_counts * 1.0
        widths = [n / _ENVELOPE for n in shape]
        near, counts = (ndimage.gaussian_filter(each.reshape(shape), widths) for each in sums)
        prior = 0.05 * counts.mean()  # Far from all samples, the usual one counts.
        envelope = ((near + prior) / (counts + prior)).ravel()[record.gaps.cols]
        return envelope if self._waves is None else envelope * (1 + self._waves.leverage)
