"""Finishing when the poles fit the samples to rounding."""

import numpy as np

from .._models import outcome
from .._models.conjugates import upper_half
from .._models.tucker import esprit, grid_esprit
from .._poles.fitter import NO_POLES, PoleFit
from .._poles.ridge import with_ridge
from .._poles.scaling import Scaling
from .._poles.search import NEGLIGIBLE
from .._predictors.context import Context
from .._samples.hankel import Hankel
from .._samples.observations import Observations
from .tensor import polished

_ROUNDING, _SLACK = 1e-14, 100.0
_IDLE = 1e-5  # A singular value of the tensor, over the largest.


def finish_exact(
    observations: Observations, fit: PoleFit, scaling: Scaling, context: Context
) -> outcome.Outcome | None:
    """The exact model of the samples. None if what looked like a repeated pole gives none."""
    if scaling.offsets is None:
        result = _to_the_tolerance(fit, context)
    else:
        result = _with_offsets(Scaling(None, scaling.levels).apply(observations), fit, context)
    if result is None or scaling.levels is None:
        return result
    model = result.model.scaled(scaling.levels)
    return result._replace(model=model, squares=None, levels=scaling.levels)


def _with_offsets(
    whole: Observations, centred: PoleFit, context: Context
) -> outcome.Outcome | None:
    """The tensor has no place to add offsets afterwards, so they are fitted with the rest."""
    result = _to_the_tolerance(context.search(whole).fitter(centred.poles, slopes=False), context)
    if result is None:
        return None
    # Beside a huge offset any jitter is within the tolerance, so the swing is the measure.
    squares = whole.squared_misfit(result.model.mixing, result.model.table)
    swing = max(NEGLIGIBLE, context.options.tolerance) ** 2 * centred.observations.energy
    return result if squares <= max(_SLACK * swing, _ROUNDING**2 * whole.energy) else None


def _to_the_tolerance(fit: PoleFit, context: Context) -> outcome.Outcome | None:
    observations = fit.observations
    goal = context.goal(max(observations.shape))
    model = fit.model(context.options.window)
    if observations.counts.min() < fit.rank:
        # The other channels say which of a thin channel's many exact fits is the likeliest.
        context.monitor.enter("ridge")
        guess = with_ridge(context.search(observations).fitter, fit, 3).amplitudes
        thin = observations.counts < fit.rank
        model.mixing[thin] = guess[thin]
    if fit.residual <= goal:
        return outcome.Outcome(model, outcome.EXACT, squares=fit.squares)
    if context.options.damped:
        result = _without_idle_rank(observations, polished(observations, model, context), context)
        if result.reason == outcome.EXACT:
            return result
    if fit.residual > NEGLIGIBLE:
        return None
    return outcome.Outcome(model, outcome.STATIONARY, squares=fit.squares)


def _without_idle_rank(
    observations: Observations, result: outcome.Outcome, context: Context
) -> outcome.Outcome:
    """The search may spend three poles on a double one. The tensor shows the third to be idle."""
    left, _, _, core = result.model.factors.orthonormal()
    vectors, values, _ = np.linalg.svd(core.reshape(len(core), -1), full_matrices=False)
    needed = np.count_nonzero(values > _IDLE * values[0])
    if needed == len(core):
        return result
    basis, shape = left @ vectors[:, :needed], observations.shape
    if observations.axes:
        poles = grid_esprit(
            basis, Hankel.of(shape, context.options.window).rows, shape, observations.real
        )
    else:
        poles = esprit(basis, observations.length, observations.real)
    # The halves of a double pole may lie too close for their amplitudes to be fitted.
    search = context.search(observations)
    halves = poles[upper_half(poles)] if observations.real else poles
    fit = search.refined(search.joined(NO_POLES, halves, len(poles)))
    smaller = polished(observations, fit.model(context.options.window), context)
    return smaller if smaller.reason == outcome.EXACT else result
