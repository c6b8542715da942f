"""The default method: each stage runs only if the one before left something to gain."""

from .._inputs.observations import Observations
from .._results import outcome
from .._results.models import Model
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

    located = locate_poles(observations, poles, context)
    finish = finish_exact if located.exact else finish_noisy
    result = finish(observations, located, context)._replace(outliers=outliers)

    if context.monitor.halted and result.reason != outcome.EXACT:
        stopped = context.monitor.stopped_by_callback
        return result._replace(reason=outcome.INTERRUPTED if stopped else outcome.OUT_OF_STEPS)
    return result
