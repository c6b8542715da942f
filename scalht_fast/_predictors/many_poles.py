"""Crowded spectra: add poles by the handful under the ridge, and let held-out samples stop it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._background.learning import highest_order, starts_loud
from .._inputs.observations import Observations
from .._poles.fitter import PoleFit
from .._poles.refine import Pace
from .._poles.ridge import widened, with_ridge
from .._poles.scaling import uneven_levels
from .base import Fitted, Predictor, Record, held_out_score
from .context import Context
from .sinusoids import SinusoidFit, Sinusoids, settled

_GROWTH = 2  # Each step adds a sinusoid for every two that are in.
_ON_THE_WAY = Pace(rough=True, steps=8, slack=0.02)  # Later steps go on where one leaves off.
_FAR_BEHIND = 0.7  # In the log of the error. Such poles have nothing that a background lacks.
_PATIENCE = 2  # Additions that may bring no gain before the path ends.
_GAIN = 0.01  # In the log of the held-out error.
_SLACK = 0.02  # All samples together carry more poles than a fold does, so near ties go upward.
# Flops that a path may take unquestioned: in all, for each column and for each sample.
_FREE, _FREE_A_COLUMN, _FREE_A_SAMPLE = 3e8, 1e5, 1e4
_PRICE = 0.12  # The fall in the log of the error that is worth doubling the flops for.
# How far the error's trend is believed: behind the rival early on, behind it later, and ahead.
_STEPS_OF_GRACE, _STEPS_TO_CATCH_UP, _STEPS_TO_GAIN = 6, 3, 2
_EARLY = 4.0  # Times the free flops.


@dataclass(frozen=True)
class ManyPoles(Predictor):
    rank: int = 0  # If 0, held-out samples choose it.

    def fit(self, record: Record) -> SinusoidFit | None:
        observations, context = record.observations, record.context
        if self.rank:
            return SinusoidFit(record, [*ridge_path(observations, self.rank, context)][-1][0])
        if record.test is None:
            return None
        rival = record.best_score()
        decays = starts_loud(record.grid, record.gaps, highest_order(*record.grid.shape))
        waves = best_on_path(observations, record.test, rival, context, decays=decays)
        behind = held_out_error(record.test, waves) - rival
        return SinusoidFit(record, waves) if behind < _FAR_BEHIND else None

    def tuned(self, fitted: Fitted) -> "ManyPoles":
        assert isinstance(fitted, SinusoidFit)
        return ManyPoles(fitted.waves.fit.rank)


def ridge_path(
    observations: Observations, most: int, context: Context
) -> Iterator[tuple[Sinusoids, float]]:
    """Fits of rising rank, up to `most`, each with the flops spent so far."""
    search, levels = context.search(observations), np.ones(observations.channels)
    search.stops_at_repeats = False
    if len(context.pinned):
        fit = search.fitter(search.fitter.pinned, slopes=False)
    else:
        fit = search.extended(None, min(search.stride, most), several=False, thorough=True)
    fit, work = with_ridge(search.fitter, fit, 2), 0.0
    yield Sinusoids(fit, levels), 0.0
    while fit.rank < most and not search.halted and not search.exact(fit):
        if (more := uneven_levels(fit, exact=False)) is not None:
            levels, work = levels * more, work + search.fitter.work
            search = context.search(observations.divided(levels))
            search.stops_at_repeats = False
            fit = with_ridge(search.fitter, search.fitter(fit.poles, fit.ridge, slopes=False), 1)
        peaks = search.peaks(fit, 1 + fit.rank // (_GROWTH * search.stride), thorough=True)
        poles = search.joined(fit.poles, peaks.poles, most - fit.rank)
        fit = search.fitter(poles, widened(fit, len(poles)), slopes=False)
        fit = settled(search, fit, _ON_THE_WAY)
        yield Sinusoids(fit, levels), work + search.fitter.work


def held_out_error(test: Observations, sinusoids: Sinusoids) -> float:
    model = sinusoids.model()
    return held_out_score(test, test.misfit(model.mixing, model.table))


def best_on_path(
    train: Observations, test: Observations, rival: float, context: Context, *, decays: bool = False
) -> Sinusoids:
    """The fit that predicts `test` best. `rival` is the `held_out_score` of another way to.

    In a record that `decays`, a few early samples hold most of the held-out error, whose trend is
    then mostly chance. The trend of `_foreseen_error` also counts there.
    """
    most = min(context.rank or context.ceiling, context.options.most_poles(train.shape))
    free = _FREE + _FREE_A_COLUMN * train.length + _FREE_A_SAMPLE * train.size
    best, misses, errors, foreseen = math.inf, 0, [], []
    for sinusoids, work in ridge_path(train, most, context):
        errors.append(error := held_out_error(test, sinusoids))
        foreseen.append(_foreseen_error(sinusoids.fit))
        best, misses = (error, 0) if error < best - _GAIN else (best, misses + 1)
        if not error > best + _SLACK:
            chosen = sinusoids
        behind = error > rival
        if misses > _PATIENCE and not (behind and decays):
            break
        if work > free and len(errors) > 2:
            steps, fall = _STEPS_TO_GAIN, _fall(errors, 2)
            if behind:
                steps, fall = _STEPS_TO_CATCH_UP, max(fall, decays * _fall(foreseen, 2))
            if behind and work < _EARLY * free:  # Lines of like size gain little until most are in.
                steps, fall = _STEPS_OF_GRACE, max(fall, _fall(errors, 3))
            if min(rival, best) - (error - steps * fall) < _PRICE * math.log2(work / free):
                break
    return chosen


def _foreseen_error(fit: PoleFit) -> float:
    """The log of the error that generalised cross-validation expects."""
    fitted = fit.rank * (fit.observations.channels + 1) / fit.observations.size
    return math.log(fit.residual / max(1 - fitted, 1e-3) + 1e-300)


def _fall(logs: list[float], steps: int) -> float:
    """The mean fall in each of the last `steps`."""
    return (logs[-steps - 1 :][0] - logs[-1]) / steps
