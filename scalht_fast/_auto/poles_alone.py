"""Finishing with no background: as many poles as held-out samples call for."""

import math
from dataclasses import replace

import numpy as np

from .._inputs.observations import Observations, squared
from .._models import outcome
from .._poles.leverage import mean_leverage
from .._poles.ridge import noise_variance
from .holdout import draw_folds
from .locate import STUDY_SAMPLES
from .path import best_on_path, held_out_error, ridge_path, with_own_levels
from .scaling import Scaling, dominant_offsets
from .setting import Setting
from .subsets import subset
from .white import raw_squares

_SIMPLER = 0.02  # What the search's poles may lose and still win, since each passed a test.


def finish_with_poles(
    observations: Observations, lines: np.ndarray | None, setting: Setting
) -> outcome.Outcome:
    """`lines` are the search's poles, if they are worth a try."""
    setting.monitor.enter("validation")
    scaling = Scaling(dominant_offsets(observations) if setting.can_centre() else None)
    setting = replace(setting, centred=scaling.offsets is not None)
    scaled = scaling.apply(observations)
    some, skill = subset(scaled, STUDY_SAMPLES), None
    folds = draw_folds(some, 1, setting.rng)
    train = folds[0].train if folds else some

    if folds and setting.rank is None:
        best = best_on_path(train, folds[0].test, math.inf, setting)
    else:
        best = [*ridge_path(train, setting.rank or 1, setting)][-1][0]
    if lines is not None:
        own = with_own_levels(lines, train, setting).refitted(train, setting, steady=False)
        scores = [held_out_error(fold.test, each) for fold in folds for each in (own, best)]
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

    best = best.refitted(some, setting, steady=False)
    if some is not scaled:
        best = with_own_levels(best.fit.poles, scaled, setting)
    scaling = scaling.times(best.levels)
    return outcome.Outcome(
        scaling.undo(best.fit.model(setting.options.window)),
        outcome.VALIDATED if folds else outcome.NOISE_FLOOR,
        expected_error=None if missed is None else math.sqrt(missed / observations.energy),
        skill=skill,
        squares=raw_squares(best.fit, scaling),
        noise=noise_variance(best.fit) * float(best.levels**2 @ scaled.counts / scaled.size),
        levels=None if (best.levels == 1).all() else best.levels,
        inflation=max(inflation or 1.0, 1.0),
    )
