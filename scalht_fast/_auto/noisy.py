"""Finishing when the poles leave a residual: add the ridge, and check on held-out samples."""

import math

from .._inputs.observations import Observations
from .._models import outcome
from .._poles.fitter import PoleFit
from .._poles.ridge import noise_variance, with_ridge
from .consensus import consensus, most_central
from .context import Context
from .early_stop import best_step_count, stopped_early
from .holdout import Fold, Score, draw_folds, score
from .locate import STUDY_SAMPLES, Located
from .path import best_poles
from .subsets import subset
from .tensor import affordable

_EM_ROUNDS = 4
_CHECK_SAMPLES = 20_000
_SAMPLES_IN_FOLDS, _MOST_FOLDS = 60_000, 4
_CLEARLY_BETTER = 0.05  # The tensor must win by this much, since poles say more.


def finish_noisy(observations: Observations, located: Located, context: Context) -> outcome.Outcome:
    context.monitor.enter("ridge")
    some = subset(observations, _CHECK_SAMPLES if located.clear else STUDY_SAMPLES)
    fitter = context.search(some).fitter
    fit = with_ridge(fitter, fitter(located.fit.poles, slopes=False), _EM_ROUNDS)
    folds = [] if context.monitor.halted else draw_folds(some, 1, context.rng)
    if not folds:
        return _outcome(observations, fit, outcome.NOISE_FLOOR, None, context)

    context.monitor.enter("validation")
    if located.clear:
        trained = context.search(folds[0].train).fitter(fit.poles, fit.ridge, slopes=False)
        result = score(folds, [trained.model()])
        if result.error**2 * folds[0].test.energy <= _squares_of_noise(folds[0], trained):
            return _outcome(observations, fit, outcome.NOISE_FLOOR, result, context)

    folds += draw_folds(some, min(_MOST_FOLDS, _SAMPLES_IN_FOLDS // some.size) - 1, context.rng)
    fits, result = best_poles(some, fit, folds, context)
    fit = most_central(fits)
    if context.options.damped and affordable(some, fit.rank) and not context.monitor.halted:
        to_beat = result.typical - _CLEARLY_BETTER
        steps, rival = best_step_count(folds, fit.rank, to_beat, context)
        if rival.typical < to_beat and rival.error < result.error:
            model = stopped_early(observations, fit.rank, steps, context)
            squares = observations.squared_misfit(model.mixing, model.table)
            if squares < rival.error**2 * observations.energy:
                return outcome.Outcome(
                    model, outcome.VALIDATED, rival.error, rival.skill, squares=squares
                )
    chosen = _outcome(observations, fit, outcome.VALIDATED, result, context)
    if some is not observations:
        return chosen
    return chosen._replace(model=consensus(fit, fits, context), squares=None)


def _squares_of_noise(fold: Fold, fit: PoleFit) -> float:
    """The most that white noise leaves on the held-out samples, directly and through the fit."""
    leverage = min(1.0, 2 * fold.train.channels * fit.rank / fold.train.size)
    draws = fold.test.size / (2 if fold.test.real else 1)
    return fold.test.size * noise_variance(fit) * (1.1 + leverage) * (1 + 3 / math.sqrt(draws))


def _outcome(
    observations: Observations, fit: PoleFit, reason: str, result: Score | None, context: Context
) -> outcome.Outcome:
    if fit.observations is not observations:
        fit = context.search(observations).fitter(fit.poles, fit.ridge, slopes=False)
    return outcome.Outcome(
        fit.model(context.options.window),
        reason,
        expected_error=result.error if result else None,
        skill=result.skill if result else None,
        squares=fit.squares,
        noise=noise_variance(fit),
    )
