"""Finishing with no background: as many poles as held-out samples call for."""

import math
from dataclasses import replace

import numpy as np

from .._inputs.observations import Observations, squared
from .._judge.holdout import draw_folds
from .._models import outcome
from .._poles.leverage import mean_leverage
from .._poles.ridge import noise_variance
from .._poles.scaling import Scaling, dominant_offsets
from .._poles.subsets import subset
from .._predictors.base import Record
from .._predictors.context import Context
from .._predictors.many_poles import best_on_path, held_out_error, ridge_path
from .._predictors.sinusoids import with_own_levels
from .locate import STUDY_SAMPLES
from .white import raw_squares

_SIMPLER = 0.02  # What the search's poles may lose and still win, since each passed a test.


def finish_with_poles(
    observations: Observations, lines: np.ndarray | None, context: Context
) -> outcome.Outcome:
    """`lines` are the search's poles, if they are worth a try."""
    context.monitor.enter("validation")
    scaling = Scaling(dominant_offsets(observations) if context.can_centre() else None)
    context = replace(context, centred=scaling.offsets is not None)
    scaled = scaling.apply(observations)
    some, skill = subset(scaled, STUDY_SAMPLES), None
    folds = draw_folds(some, 1, context.rng)
    train = folds[0].train if folds else some

    record = Record(train, context, test=folds[0].test if folds else None)
    if folds and context.rank is None:
        best = best_on_path(record, math.inf)
    else:
        best = [*ridge_path(train, context.rank or 1, context)][-1][0]
    if lines is not None:
        own = with_own_levels(lines, train, context).refitted(train, context, steady=False)
        scores = [held_out_error(record, each) for each in (own, best) if folds]
        if not scores or scores[0] < scores[1] + _SIMPLER:
            best = own

    missed = inflation = None
    for _, test, _ in folds:
        model = best.model()
        errors = squared(test.misfit(model.mixing, model.table))
        missed = (
            errors.mean()
            * observations.size
            / (some.energy / some.size)
            * (scaled.energy / scaled.size)
        )
        skill = math.sqrt(
            errors.sum()
            / max(squared(test.values - test.spread(train.channel_means())).sum(), 1e-300)
        )
        promised = noise_variance(best.fit) * (1 + mean_leverage(best.fit))
        inflation = float((errors / test.spread(best.levels**2)).mean() / promised)

    best = best.refitted(some, context, steady=False)
    if some is not scaled:
        best = with_own_levels(best.fit.poles, scaled, context)
    scaling = scaling.times(best.levels)
    return outcome.Outcome(
        scaling.undo(best.fit.model(context.options.window)),
        outcome.VALIDATED if folds else outcome.NOISE_FLOOR,
        expected_error=None if missed is None else math.sqrt(missed / observations.energy),
        skill=skill,
        squares=raw_squares(best.fit, scaling),
        noise=noise_variance(best.fit) * float(best.levels**2 @ scaled.counts / scaled.size),
        levels=None if (best.levels == 1).all() else best.levels,
        inflation=max(inflation or 1.0, 1.0),
    )
