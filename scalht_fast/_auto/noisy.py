"""Finishing when the poles leave a residual: add the ridge, and check on held-out samples."""

import math

from .._inputs.observations import Observations
from .._poles.fitter import PoleFit
from .._poles.ridge import noise_variance, with_ridge
from .._results import outcome
from .context import Context
from .holdout import Fold, hold_out
from .locate import STUDY_SAMPLES, Located
from .path import best_of_paths
from .subsets import subset

_EM_ROUNDS = 4
_CHECK_SAMPLES = 20_000
_WORK_FOR_FOLDS = 40_000  # Samples in all folds together.
_MOST_FOLDS = 4


def finish_noisy(observations: Observations, located: Located, context: Context) -> outcome.Outcome:
    context.monitor.enter("ridge")
    some = subset(observations, _CHECK_SAMPLES if located.clear else STUDY_SAMPLES)
    fitter = context.search(some, observations).fitter
    fit = with_ridge(fitter, fitter(located.fit.poles, slopes=False), _EM_ROUNDS)
    folds = [] if context.monitor.halted else _folds(some, 1, context)
    if not folds:
        return _outcome(observations, fit, outcome.NOISE_FLOOR, folds, 0.0, context)

    context.monitor.enter("validation")
    if located.clear:
        trained = context.search(folds[0].train).fitter(fit.poles, fit.ridge, slopes=False)
        error = folds[0].errors(trained.model()).sum()
        if error <= _error_of_noise(folds[0], trained):
            return _outcome(observations, fit, outcome.NOISE_FLOOR, folds, error, context)

    folds += _folds(some, min(_MOST_FOLDS, _WORK_FOR_FOLDS // some.size) - 1, context)
    fit, error = best_of_paths(some, observations, fit, folds, context)
    return _outcome(observations, fit, outcome.VALIDATED, folds, error, context)


def _folds(observations: Observations, count: int, context: Context) -> list[Fold]:
    folds = (hold_out(observations, context.rng) for _ in range(count))
    return [fold for fold in folds if fold is not None and fold.train.energy > 0]


def _error_of_noise(fold: Fold, fit: PoleFit) -> float:
    """The most that white noise would leave on the held-out samples, directly and through the fit."""
    leverage = min(1.0, 2 * fold.train.channels * fit.rank / fold.train.size)
    draws = fold.test.size / (2 if fold.test.real else 1)
    return fold.test.size * noise_variance(fit) * (1.1 + leverage) * (1 + 3 / math.sqrt(draws))


def _outcome(
    observations: Observations, fit: PoleFit, reason: str, folds: list[Fold], error: float, context: Context
) -> outcome.Outcome:
    if fit.observations is not observations:
        fit = context.search(observations).fitter(fit.poles, fit.ridge, slopes=False)
    energy, baseline = sum(fold.test.energy for fold in folds), sum(fold.baseline() for fold in folds)
    return outcome.Outcome(
        fit.model(context.options.window),
        reason,
        expected_error=math.sqrt(error / energy) if energy else None,
        skill=math.sqrt(error / baseline) if baseline else None,
        squares=fit.squares,
        noise=noise_variance(fit),
    )
