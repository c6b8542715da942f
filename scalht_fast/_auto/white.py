"""Finishing when the poles leave white noise: the ridge is all that is left to add."""

import math

import numpy as np

from .._inputs.observations import Observations
from .._models import outcome
from .._poles.fitter import PoleFit
from .._poles.leverage import mean_leverage
from .._poles.ridge import next_ridge, noise_variance, with_ridge
from .._poles.scaling import Scaling
from .._predictors.context import Context
from .aliases import Choice

_ROUNDS = 4
_NO_SKILL = 0.97  # The share of a channel's variance that is left.
_SLIGHT = 0.005  # A ridge that would shrink no channel by more is not worth a fit.


def finish_white(
    observations: Observations, choice: Choice, scaling: Scaling, context: Context
) -> outcome.Outcome:
    context.monitor.enter("ridge")
    fit, scaled = choice.fit, choice.fit.observations
    fitter = context.search(scaled).fitter
    if choice.rivals or next_ridge(fit).diagonal().real @ fit.loosest > _SLIGHT * fit.rank:
        fit = with_ridge(fitter, fit, _ROUNDS)
    weight = 1.0 if scaling.levels is None else scaling.levels**2 @ scaled.counts / scaled.size
    noise = noise_variance(fit) * weight
    missed = noise * (1 + mean_leverage(fit)) * observations.size
    skill, hopeless = math.sqrt(missed / max(observations.variation, 1e-300)), None
    if scaling.levels is not None:  # A loud channel must not speak for the rest.
        variations = scaled.moments[1] * scaled.counts
        shares = np.minimum(fit.channel_squares / np.maximum(variations, 1e-300), 1)
        skill = math.sqrt(shares.mean() * (1 + mean_leverage(fit)))
        hopeless = np.flatnonzero((shares > _NO_SKILL) & (scaled.counts < scaled.length))
    rivals = (with_ridge(fitter, rival, 1).model() for rival in choice.rivals)
    return outcome.Outcome(
        scaling.undo(fit.model(context.options.window)),
        outcome.NOISE_FLOOR,
        expected_error=math.sqrt(missed / observations.energy),
        skill=skill,
        unpredictable=hopeless,
        squares=raw_squares(fit, scaling),
        noise=noise,
        levels=scaling.levels,
        rivals=tuple(map(scaling.undo, rivals)),
    )


def raw_squares(fit: PoleFit, scaling: Scaling) -> float:
    return fit.squares if scaling.levels is None else float(fit.channel_squares @ scaling.levels**2)
