"""The stages of the default method that run ScalHT itself."""

import numpy as np

from .._models.outcome import Outcome
from .._models.poles import Model
from .._models.waveforms import clip_grid_growth
from .._poles.ridge import with_new_amplitudes
from .._predictors.context import Context
from .._runtime.precision import DOUBLE
from .._samples.observations import Observations
from .._tensor.fast_start import fast_start
from .._tensor.objective import Objective
from .._tensor.quasi_newton import accelerate
from .._tensor.sampler import Sampler
from .._tensor.warm import warm_start

_MOST_STEPS = 150
_BUDGET = 3e6


def affordable(observations: Observations, rank: int) -> bool:
    """Whether a few hundred steps, on the off chance that they help, take well under a second."""
    return observations.length * rank**2 * min(rank, observations.channels) <= _BUDGET


def _objective(
    observations: Observations, rank: int, start: Model | None, context: Context
) -> Objective:
    ranks = context.options.ranks(rank, observations.channels)
    # With a start it finishes an exact fit of nearly equal poles, which single precision cannot.
    precision = context.options.precision if start is None else DOUBLE
    window = context.options.window
    sampler = Sampler(observations, window, ranks[2], context.team, precision)
    if start is None:
        return Objective(sampler, fast_start(sampler, ranks, context.rng))
    earlier = start, with_new_amplitudes(start, observations, window, context.team)
    return Objective(sampler, warm_start(sampler, earlier, ranks, context.rng))


def subspace_poles(observations: Observations, rank: int, context: Context) -> np.ndarray:
    """The fast start, accelerated ScalHT and ESPRIT."""
    context.monitor.enter("accelerated")
    objective = _objective(observations, rank, None, context)
    model = accelerate(objective, 1e-6, context.monitor, _is_out_of_steps).model
    return clip_grid_growth(
        model.poles_for(observations.real), observations.shape, context.options.damped
    )


def polished(observations: Observations, model: Model, context: Context) -> Outcome:
    """Accelerated ScalHT from `model`. The tensor holds a repeated pole as easily as any other."""
    context.monitor.enter("accelerated")
    objective = _objective(observations, model.rank, model, context)
    goal = context.goal(max(observations.shape))
    return accelerate(objective, goal, context.monitor, _is_out_of_steps)


def _is_out_of_steps(objective: Objective) -> bool:
    return objective.evaluations > _MOST_STEPS
