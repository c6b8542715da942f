"""Finishing when the poles leave white noise: the ridge is all that is left to add."""

import math

from .._inputs.observations import Observations
from .._models import outcome
from .._poles.fitter import PoleFit
from .._poles.leverage import mean_leverage
from .._poles.ridge import noise_variance, with_ridge
from .aliases import Choice
from .scaling import Scaling
from .setting import Setting

_MOST_ROUNDS = 4
_SLIGHT = 0.01  # Poles for each sample of a channel, below which the ridge hardly matters.


def finish_white(
    observations: Observations, choice: Choice, scaling: Scaling, setting: Setting
) -> outcome.Outcome:
    setting.monitor.enter("ridge")
    fit, scaled = choice.fit, choice.fit.observations
    slight = fit.rank < _SLIGHT * scaled.counts.min() and not choice.rivals
    fitter = setting.search(scaled).fitter
    fit = with_ridge(fitter, fit, 1 if slight else _MOST_ROUNDS)
    weight = 1.0 if scaling.levels is None else scaling.levels**2 @ scaled.counts / scaled.size
    noise = noise_variance(fit) * weight
    missed = noise * (1 + mean_leverage(fit)) * observations.size
    rivals = (with_ridge(fitter, rival, 1).model() for rival in choice.rivals)
    return outcome.Outcome(
        scaling.undo(fit.model(setting.options.window)),
        outcome.NOISE_FLOOR,
        expected_error=math.sqrt(missed / observations.energy),
        skill=math.sqrt(missed / max(observations.variation, 1e-300)),
        squares=raw_squares(fit, scaling),
        noise=noise,
        levels=scaling.levels,
        rivals=tuple(map(scaling.undo, rivals)),
    )


def raw_squares(fit: PoleFit, scaling: Scaling) -> float:
    return fit.squares if scaling.levels is None else float(fit.channel_squares @ scaling.levels**2)
