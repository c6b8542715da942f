"""Crowded spectra: add poles by the handful under the ridge, and let held-out samples stop it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain

import numpy as np

from .._background.learning import highest_order
from .._poles.bands import stepped
from .._poles.fitter import PoleFit
from .._poles.refine import Pace
from .._poles.ridge import widened, with_ridge
from .._poles.scaling import uneven_levels
from .._poles.significance import spare_samples
from .._samples.observations import Observations
from .background import best_background
from .base import Fitted, Predictor, Record
from .context import MOST_POLES, Context
from .sinusoids import SinusoidFit, Sinusoids

_GROWTH = 2  # Each step adds a sinusoid for every two that are in.
_ON_THE_WAY = Pace(rough=True, steps=8, slack=0.02)  # Later steps go on where one leaves off.
_FAR_BEHIND = 0.7  # In the log of the error. Such poles have nothing that a background lacks.
_PATIENCE = 1  # Additions that may bring no gain before the path ends.
_TIE = 0.015  # In the log of the error. All samples carry more poles than a fold, so ties go up.
# Flops that a path may take unquestioned: in all, for each column and for each sample.
_FREE, _FREE_A_COLUMN, _FREE_A_SAMPLE = 1.5e8, 3e4, 1e4
_PRICE = 0.02  # A step's fall in the log of the error, over the squared doublings of those flops.
_WORTH_POLES = 0.08  # The correlation that a background must leave, unless the record decays.
_SHORT = 4  # Samples for each channel that there is.
_NEAR = 0.2  # In the log of the error. Poles that end this far behind still help a mixture.

Path = Iterator[tuple[Sinusoids, float]]  # Fits, each with the flops spent so far.


@dataclass(frozen=True)
class ManyPoles(Predictor):
    begins = True
    rank: int = 0  # If 0, held-out samples choose it.

    def fit(self, record: Record) -> SinusoidFit | None:
        observations, context = record.observations, record.context
        if self.rank:
            return SinusoidFit(record, [*ridge_path(observations, self.rank, context)][-1][0])
        if record.test is None or not _has_a_chance(record):
            return None
        rival = record.best_score()
        path = record.begun.pop(self, None) or _whole_path(record)
        waves = best_on_path(record, lambda: rival, path, record.starts_loud)
        behind = held_out_error(record, waves) - rival
        return SinusoidFit(record, waves) if behind < _FAR_BEHIND else None

    def begin(self, record: Record, wanted: Callable[[], bool]) -> None:
        """The path itself does not depend on the rivals, so it is walked while they are fitted."""
        if not _is_entered_anyway(record):
            return
        path, monitor, walked = _whole_path(record), record.context.monitor, []

        def walk() -> Path:
            while wanted() and (step := monitor.aside(partial(next, path, None)))[0] is not None:
                walked.append(step)
                yield step[0]

        def retrace() -> Path:
            for fit, residuals in walked:
                monitor.history.extend(residuals)
                yield fit
            yield from path

        record.begun[self] = retrace()
        if (first := next(ahead := walk(), None)) is not None:
            best_on_path(record, record.best_score, chain([first], ahead), record.starts_loud)

    def tuned(self, fitted: Fitted) -> "ManyPoles":
        assert isinstance(fitted, SinusoidFit)
        return ManyPoles(fitted.waves.fit.rank)


def ridge_path(observations: Observations, most: int, context: Context) -> Path:
    """Fits of rising rank, up to `most`."""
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
        fit = stepped(search, fit, poles, widened(fit, len(poles)), _ON_THE_WAY)
        yield Sinusoids(fit, levels), work + search.fitter.work


def held_out_error(record: Record, sinusoids: Sinusoids) -> float:
    """The record's `score` for these sinusoids."""
    assert record.test is not None
    model = sinusoids.model()
    return record.score(record.test.misfit(model.mixing, model.table))


def _whole_path(record: Record) -> Path:
    train, context = record.observations, record.context
    most = min(context.rank or context.ceiling, context.options.most_poles(train.shape))
    return ridge_path(train, most, context)


def _is_entered_anyway(record: Record) -> bool:
    """Whether the record decays, or has many short channels to teach the ridge."""
    channels, length = record.grid.shape
    return bool(record.starts_loud or record.context.rank or length <= _SHORT * channels)


def _has_a_chance(record: Record) -> bool:
    """Otherwise the best background must leave something for a longer memory."""
    if _is_entered_anyway(record) or (best := best_background(record)) is None:
        return True
    channels, length = record.grid.shape
    return best.may_gain(min(4 * highest_order(channels, length), length // 2), _WORTH_POLES)


def best_on_path(
    record: Record, rival: Callable[[], float], path: Path | None = None, decays: bool = False
) -> Sinusoids:
    """The fit that predicts the record's test samples best. `rival` gives the score to beat.

    The path ends when its trend will not catch up, or is not worth the flops. In a record that
    `decays`, many lines of like size gain little on held-out samples until most are in, so the
    trend of the residual counts too.
    """
    train, best, misses, trail = record.observations, math.inf, 0, []
    free = _FREE + _FREE_A_COLUMN * train.length + _FREE_A_SAMPLE * train.size
    for sinusoids, work in path or _whole_path(record):
        error, bar = held_out_error(record, sinusoids), rival()
        trail.append([error, _cross_validated(sinusoids.fit)])
        hidden = decays and error > bar
        best, misses = (error, 0) if error < best - _TIE else (best, misses + 1)
        if not error > best + _TIE:
            chosen = sinusoids
        if misses > (_PATIENCE if work < free else 0) and not hidden:
            break
        if len(trail) > 2:
            fall = max(np.subtract(trail[-3], trail[-1])[: 1 + hidden]) / 2
            steps_left = math.log(MOST_POLES / sinusoids.fit.rank, 1 + 1 / _GROWTH)
            hopeless = error - steps_left * max(fall, 0) > bar + _NEAR
            if hopeless and not decays:
                break
            if work > free and fall < _PRICE * math.log2(work / free) ** 2:
                break
    return chosen


def _cross_validated(fit: PoleFit) -> float:
    """The log of the error that generalised cross-validation expects."""
    spare = spare_samples(fit.observations, fit.rank) / fit.observations.size
    return math.log(fit.residual / max(spare, 1e-3) + 1e-300)
