"""Finishing when the poles leave white noise: the ridge is all that is left to add."""

import math

import numpy as np

from .._models import outcome
from .._poles.fitter import PoleFit
from .._poles.leverage import mean_leverage
from .._poles.ridge import next_ridge, noise_variance, with_ridge
from .._poles.scaling import Scaling
from .._poles.whiteness import is_white
from .._predictors.context import Context
from .._samples.observations import Observations
from .locate import Located

_ROUNDS = 4
_SLIGHT = 0.005  # A ridge that would shrink no channel by more is not worth a fit.


def leaves_white_noise(fit: PoleFit) -> bool:
    return is_white(fit.misfit(), fit.poles)


def finish_white(
    observations: Observations, located: Located, scaling: Scaling, context: Context
) -> tuple[outcome.Outcome, bool]:
    """The fit under the ridge, and whether the samples pin it down in the gaps.

    They do not if its expected error is more than the change from one sample to the next.
    """
    context.monitor.enter("ridge")
    fit, scaled = located.fit, located.fit.observations
    fitter = context.search(scaled).fitter
    if located.rivals or next_ridge(fit).diagonal().real @ fit.loosest > _SLIGHT * fit.rank:
        fit = with_ridge(fitter, fit, _ROUNDS)
    result, gain = sinusoid_outcome(fit, scaling, context), 1 + mean_leverage(fit)
    assert result.noise is not None
    missed = result.noise * gain * observations.size
    skill, hopeless = math.sqrt(missed / max(observations.variation, 1e-300)), None
    if scaling.levels is not None:  # A loud channel must not speak for the rest.
        variations = scaled.moments[1] * scaled.counts
        shares = np.minimum(fit.channel_squares / np.maximum(variations, 1e-300), 1)
        skill = math.sqrt(shares.mean() * gain)
        is_hopeless = outcome.is_unpredictable(fit.channel_squares, variations)
        hopeless = np.flatnonzero(is_hopeless & (scaled.counts < scaled.length))
    rivals = (with_ridge(fitter, rival.fit, 1).model() for rival in located.rivals)
    result = result._replace(
        expected_error=math.sqrt(missed / observations.energy),
        skill=skill,
        unpredictable=hopeless,
        rivals=tuple(map(scaling.undo, rivals)),
        odds=tuple(rival.odds for rival in located.rivals),
    )
    return result, noise_variance(fit) * gain <= _mean_squared_step(scaled)


def _mean_squared_step(observations: Observations) -> float:
    steps = np.diff(observations.values)
    steps[observations.starts[1:-1] - 1] = 0
    return np.vdot(steps, steps).real / (observations.size - observations.channels or 1)


def sinusoid_outcome(fit: PoleFit, scaling: Scaling, context: Context) -> outcome.Outcome:
    """A fit's model, residual and noise, in the units of the samples."""
    scaled, squares, noise = fit.observations, fit.squares, noise_variance(fit)
    if scaling.levels is not None:
        squares = float(fit.channel_squares @ scaling.levels**2)
        noise *= float(scaling.levels**2 @ scaled.counts) / scaled.size
    model = scaling.undo(fit.model(context.options.window))
    return outcome.Outcome(
        model, outcome.NOISE_FLOOR, squares=squares, noise=noise, levels=scaling.levels
    )
