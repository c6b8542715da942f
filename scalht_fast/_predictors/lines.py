"""Lines: the few sinusoids that stand far above the spectrum around them."""

from dataclasses import dataclass

import numpy as np

from .._poles.lines import find_lines
from .._poles.prewhitening import against_background, deviances
from .._poles.subsets import subset
from .._samples.observations import Observations
from .base import Predictor, Record
from .context import Context
from .sinusoids import SinusoidFit, Sinusoids, with_own_levels

_MOST_LINES = 128
_FADING = 0.5  # A line that dies away shows it by leaving this share of the squares, or less.
_SLIGHT = 0.04  # In the log of the variance that a drift leaves.
_PILOT_SAMPLES = 16_000
_SAMPLES_A_POLE = 50  # With so many, a pole that has seen the held-out ones flatters them by 1%.


@dataclass(frozen=True)
class Lines(Predictor):
    def fit(self, record: Record) -> "LineFit | None":
        if record.whole is record:
            waves = lines_of(record.observations, record.lines, record.context)
            if waves is None or (record.context.thrifty and _are_slight(waves)):
                return None
            return LineFit(record, waves)
        # A fold would find the same poles, and if they are few, put them in the same places.
        if not isinstance(found := record.whole.fit(self), LineFit):
            return None
        fit, levels = found.waves
        if fit.rank * _SAMPLES_A_POLE > record.observations.size:
            steady = not fit.poles.real.any()
            return LineFit(
                record, found.waves.refitted(record.observations, record.context, steady=steady)
            )
        fitter = record.context.search(record.observations.divided(levels)).fitter
        return LineFit(record, Sinusoids(fitter(fit.poles, fit.ridge, slopes=False), levels))


class LineFit(SinusoidFit):
    """What lines leave is seldom white, so their amplitudes allow for a background."""

    significant = True

    def __init__(self, record: Record, waves: Sinusoids) -> None:
        super().__init__(record, waves._replace(fit=against_background(waves.fit)))

    def refit(self, record: Record) -> "LineFit":
        fitted = record.fit(Lines())
        assert isinstance(fitted, LineFit)
        return fitted


def _are_slight(waves: Sinusoids) -> bool:
    """Whether they are not worth a search in each of many tiles."""
    observations = waves.fit.observations
    gain = (deviances(observations) - deviances(waves.fit.misfit())).sum()
    return bool(gain < _SLIGHT * observations.size)


def lines_of(
    observations: Observations, poles: np.ndarray | None, context: Context
) -> Sinusoids | None:
    """The given poles, or else the prominent ones. None if there is at most an offset."""
    if poles is not None:
        poles = context.with_pinned(poles, observations.length)
        return with_own_levels(poles, observations, context).refitted(
            observations, context, steady=False
        )
    some = subset(observations, _PILOT_SAMPLES)
    search = context.search(some, budget=context.budget(some), steady=True)
    most = min(_MOST_LINES, context.most_poles(some) // 4)
    fit = find_lines(search, most)
    if fit is None or not fit.poles.any():
        return None
    if context.options.damped:
        fading = context.search(some, budget=search.budget).refined(fit.poles)
        fit = fading if fading.squares < _FADING * fit.squares else fit
    return with_own_levels(fit.poles, observations, context)
