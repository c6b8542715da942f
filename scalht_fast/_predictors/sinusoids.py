"""Sinusoids under the ridge, and the fill that they make."""

from typing import NamedTuple

import numpy as np

from .._models.poles import PoleModel
from .._poles.bands import stepped
from .._poles.fitter import PoleFit
from .._poles.leverage import gap_leverage, usual_leverage
from .._poles.refine import Pace
from .._poles.ridge import noise_variance, updated_ridge, with_ridge
from .._poles.scaling import uneven_levels
from .._runtime.lazy import cached_property
from .._samples.hankel import Window
from .._samples.observations import Observations
from .base import Fitted, Noise, Record
from .context import Context

_FINAL = Pace(rough=True, steps=12, slack=0.005)


class Sinusoids(NamedTuple):
    fit: PoleFit  # To the channels over their `levels`.
    levels: np.ndarray

    def model(self, window: Window = None) -> PoleModel:
        return self.fit.model(window).scaled(self.levels)

    def grid(self) -> np.ndarray:
        return self.fit.signal() * self.levels[:, None]

    def refitted(
        self, observations: Observations, context: Context, *, steady: bool
    ) -> "Sinusoids":
        """The same poles and ridge, carried to other samples and refined there."""
        search = context.search(observations.divided(self.levels), steady=steady)
        fit = search.fitter(self.fit.poles, self.fit.ridge, slopes=False)
        ridge = updated_ridge(fit)
        return Sinusoids(stepped(search, fit, fit.poles, ridge, _FINAL), self.levels)


def with_own_levels(poles: np.ndarray, observations: Observations, context: Context) -> Sinusoids:
    """These poles under the ridge, with each channel weighed by what they leave of it."""
    fitter = context.search(observations).fitter
    fit = fitter(poles, slopes=False)
    if (levels := uneven_levels(fit, exact=False)) is None:
        levels = np.ones(observations.channels)
    else:
        fitter = context.search(observations.divided(levels)).fitter
        fit = fitter(poles, slopes=False)
    return Sinusoids(with_ridge(fitter, fit, 1), levels)


class SinusoidFit(Fitted):
    """Sinusoids in white noise."""

    def __init__(self, record: Record, waves: Sinusoids) -> None:
        self.waves, self.grid = waves, waves.grid()
        super().__init__(record, record.at_gaps(self.grid))

    @property
    def sinusoids(self) -> "SinusoidFit":
        return self

    def model(self) -> PoleModel:
        return self.waves.model(self.record.context.options.window)

    @cached_property
    def leverage(self) -> np.ndarray:
        """The sinusoids' own variance in each gap, over that of the noise."""
        return gap_leverage(self.waves.fit, self.record.gaps.starts, self.record.gaps.cols)

    @cached_property
    def usual_leverage(self) -> np.ndarray:
        """The same for known poles and a usual channel, which costs far less."""
        return usual_leverage(self.waves.fit, self.record.gaps.starts, self.record.gaps.cols)

    def variance(self) -> np.ndarray:
        return self._noise_variances()[self.record.gaps.rows] * (1 + self.leverage)

    def noise(self) -> Noise:
        left = (self.record.grid - self.grid).reshape(-1)[self.record.samples.places]
        return Noise(left, self._noise_variances())

    def refit(self, record: Record) -> "SinusoidFit":
        waves = self.waves.refitted(record.observations, record.context, steady=False)
        return SinusoidFit(record, waves)

    def _noise_variances(self) -> np.ndarray:
        fit, levels = self.waves
        shares = fit.channel_squares / max(fit.squares, 1e-300) * fit.observations.size
        return noise_variance(fit) * shares / np.maximum(fit.observations.counts, 1) * levels**2
