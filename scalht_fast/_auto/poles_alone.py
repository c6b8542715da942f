"""Finishing with no grid: as many poles as held-out samples call for."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import fdtri

from .._judge.holdout import Fold, draw_folds
from .._models import outcome
from .._poles.leverage import mean_leverage
from .._poles.ridge import noise_variance
from .._poles.scaling import Scaling
from .._poles.significance import OFTEN, RARELY
from .._poles.subsets import chosen_channels, subset
from .._predictors.base import Record
from .._predictors.context import Context
from .._predictors.lines import lines_of
from .._predictors.many_poles import best_on_path, held_out_error, ridge_path
from .._predictors.neighbours import neighbours_at
from .._predictors.sinusoids import Sinusoids, with_own_levels
from .._runtime.stages import stage
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .locate import STUDY_SAMPLES
from .white import sinusoid_outcome


@stage("sinusoids alone")
def finish_with_poles(
    observations: Observations,
    lines: np.ndarray | None,
    offsets: np.ndarray | None,
    context: Context,
) -> outcome.Outcome:
    """The sinusoids that predict held-out samples best. `lines` are poles that are worth a try."""
    context.monitor.enter("validation")
    scaling, context = Scaling(offsets), replace(context, centred=offsets is not None)
    scaled = scaling.apply(observations)
    some = subset(scaled, STUDY_SAMPLES)
    fold = next(iter(draw_folds(some, 1, context.rng)), None)
    record = Record(fold.train, context, lines, fold.test) if fold else Record(some, context, lines)
    plain = None if fold is None or some.axes else _errors_of_straight_lines(fold)
    # Where the judge can take over, poles that will not catch up with straight lines are no use.
    rival = record.score(plain) if plain is not None and context.options.background else math.inf
    tried = _best_sinusoids(record, rival)

    best = tried.refitted(some, context, steady=False)
    if some is not scaled:
        best = with_own_levels(best.fit.poles, scaled, context)
    scaling = scaling if (best.levels == 1).all() else scaling.times(best.levels)
    result = sinusoid_outcome(best.fit, scaling, context)
    if fold is None:
        return result

    model, (train, test, _) = tried.model(), fold
    errors = squared(test.misfit(model.mixing, model.table))
    by_means = squared(test.values - test.spread(train.channel_means())).sum()
    missed = errors.mean() * some.size / some.energy * scaled.energy
    promised = noise_variance(tried.fit) * (1 + mean_leverage(tried.fit))
    outdone = np.zeros(0, int) if plain is None else _outdone(fold, errors, squared(plain))
    if some is not scaled and (rows := chosen_channels(scaled, STUDY_SAMPLES)) is not None:
        outdone = rows[outdone]
    return result._replace(
        reason=outcome.VALIDATED,
        expected_error=math.sqrt(missed / observations.energy),
        skill=math.sqrt(errors.sum() / max(by_means, 1e-300)),
        inflation=max(float((errors / test.spread(tried.levels**2)).mean() / promised), 1.0),
        outdone=outdone if len(outdone) else None,
    )


def _best_sinusoids(record: Record, rival: float) -> Sinusoids:
    """The record's own lines, or a fit on the ridge's path if that predicts better."""
    train, context = record.observations, record.context
    own = None if record.lines is None else lines_of(train, record.lines, context)
    if record.test is None or context.rank:
        path = [*ridge_path(train, context.rank or 1, context)][-1][0]
    else:
        path = best_on_path(record, lambda: rival)
    if own is None or record.test is None:
        return own or path
    return min(own, path, key=partial(held_out_error, record))


def _errors_of_straight_lines(fold: Fold) -> np.ndarray:
    train, test, _ = fold
    near = neighbours_at(train, test.rows(), test.cols)
    before, after = train.values[near.before], train.values[near.after]
    return test.values - before - near.share * (after - before)


def _outdone(fold: Fold, errors: np.ndarray, plain: np.ndarray) -> np.ndarray:
    """The channels whose squared `errors` exceed the `plain` ones beyond chance, by an F test."""
    train, test, _ = fold
    ratios = (test.channel_sums(errors) + 1e-300) / (test.channel_sums(plain) + 1e-300)
    tested = (test.counts > 0) & (train.moments[1] > 0)
    counts = test.counts * tested
    if np.exp(counts @ np.log(ratios) / test.size) > fdtri(test.size, test.size, 1 - OFTEN):
        return np.flatnonzero(tested & (ratios > 1))
    return np.flatnonzero(tested & (ratios > fdtri(counts, counts, 1 - RARELY / test.channels)))
