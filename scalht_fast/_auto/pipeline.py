"""The default method: each stage runs only if the one before left something to gain."""

import numpy as np

from .._inputs.observations import Observations
from .._models import outcome
from .._models.poles import Model
from .balance import channel_levels
from .context import Context
from .exact import finish_exact
from .locate import locate_poles
from .noisy import finish_noisy
from .outliers import find_outliers


def run_auto(observations: Observations, start: Model | None, context: Context) -> outcome.Outcome:
    poles, outliers = context.usable_poles(start, observations), None
    if context.options.robust:
        outliers, poles = find_outliers(observations, poles, context)
        observations = observations.where(~outliers)
    result = _fit(observations, poles, context)._replace(outliers=outliers)

    if context.monitor.halted and result.reason != outcome.EXACT:
        stopped = context.monitor.stopped_by_callback
        return result._replace(reason=outcome.INTERRUPTED if stopped else outcome.OUT_OF_STEPS)
    return result


def _fit(observations: Observations, poles: np.ndarray | None, context: Context) -> outcome.Outcome:
    located = locate_poles(observations, poles, context)
    if located.exact:
        result = finish_exact(observations, located, context)
        context.expects_repeats = False
        return result or _fit(observations, located.fit.poles, context)

    if context.levels is None and not context.monitor.halted:
        levels = context.levels = channel_levels(observations, located.fit.poles, context)
        if levels is not None:
            context.monitor.enter("balance")
            result = _fit(observations.divided(levels), None, context)
            model = result.model.scaled(levels)
            return result._replace(model=model, squares=None, noise=None, levels=levels)
    return finish_noisy(observations, located, context)
