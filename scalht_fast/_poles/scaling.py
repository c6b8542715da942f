"""Each channel's own offset and noise, taken off so that no channel hides another's sinusoids."""

import math
from typing import NamedTuple

import numpy as np

from .._models.poles import PoleModel
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .fitter import PoleFit

# Beyond this ratio of mean to swing, a tolerance relative to the samples says little of the swing.
_DOMINANT = 1e3
_UNEVEN = np.log(1.5)  # Weights that are out by less cost a few percent of the poles' accuracy.
_SIGMAS = 4.0
_LEAST_SPARE = 8
_EXACT_CHANNEL = 1e-6


class Scaling(NamedTuple):
    """The samples are `offsets` plus `levels` times what is fitted. None leaves either out."""

    offsets: np.ndarray | None = None
    levels: np.ndarray | None = None

    def apply(self, observations: Observations) -> Observations:
        if self.offsets is not None:
            observations = observations.with_values(
                observations.values - observations.spread(self.offsets)
            )
        return observations if self.levels is None else observations.divided(self.levels)

    def undo(self, model: PoleModel) -> PoleModel:
        """The model of the samples. With offsets, it must have a pole at zero."""
        if self.levels is None and self.offsets is None:
            return model
        model = model.scaled(1.0 if self.levels is None else self.levels)
        if self.offsets is not None:
            model.mixing[:, model.poles.reshape(model.rank, -1).any(axis=1).argmin()] += (
                self.offsets
            )
        return model

    def times(self, levels: np.ndarray) -> "Scaling":
        return self._replace(levels=levels if self.levels is None else levels * self.levels)


def dominant_offsets(observations: Observations) -> np.ndarray | None:
    """All channels' means, if that of any channel dwarfs its swing."""
    means, variances = observations.moments
    dwarfed = (squared(means) > _DOMINANT**2 * variances) & (observations.counts >= _LEAST_SPARE)
    return means if dwarfed.any() else None


def noise_levels(fit: PoleFit) -> tuple[np.ndarray, np.ndarray]:
    """The log of each channel's noise beside the usual one, and that number's standard error."""
    observations = fit.observations
    spare = np.maximum(observations.counts - fit.rank, 0.1 * observations.counts)
    # A stuck channel has no noise to go by.
    usable = (spare >= _LEAST_SPARE) & (observations.moments[1] > 0) & (fit.channel_squares > 0)
    logs = np.zeros(observations.channels)
    if usable.any():
        logs[usable] = np.log(fit.channel_squares[usable] / spare[usable]) / 2
        logs[usable] -= np.sort(logs[usable])[usable.sum() // 2]
    return logs, np.sqrt((0.5 if observations.real else 0.25) / np.maximum(spare, _LEAST_SPARE))


def uneven_levels(fit: PoleFit, exact: bool) -> np.ndarray | None:
    """What to divide each channel by, or None if they weigh alike already."""
    observations = fit.observations
    if observations.channels == 1:
        return None
    if exact:  # To the loud channels, that is. A quiet one may not be fitted at all.
        means, variances = observations.moments
        powers = squared(means) + variances
        if (fit.channel_squares <= _EXACT_CHANNEL**2 * powers * observations.counts).all():
            return None
        sizes = np.sqrt(np.where(powers > 0, powers, powers.max()) / powers.max())
        return sizes if sizes.min() < 0.1 else None
    if observations.shortest > 2 * fit.rank:  # The usual case is quicker to see this way.
        noises = fit.channel_squares / (observations.counts - fit.rank)
        error = (0.25 / max(observations.longest, _LEAST_SPARE)) ** 0.5
        if noises.max() < noises.min() * math.exp(2 * (_UNEVEN + _SIGMAS * error)):
            return None
    logs, errors = noise_levels(fit)
    if (abs(logs) < _UNEVEN + _SIGMAS * errors).all():
        return None
    return np.exp(np.sign(logs) * np.maximum(abs(logs) - errors, 0))
