"""Crowded spectra: add poles by the handful under the ridge, and let held-out samples stop it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations, squared
from .._models.poles import PoleModel
from .._poles.fitter import PoleFit
from .._poles.prewhitening import against_background
from .._poles.refine import Pace, refine
from .._poles.ridge import widened, with_ridge
from .._poles.search import Search
from .scaling import uneven_levels
from .setting import Setting

_GROWTH = 2  # Each step adds a sinusoid for every two that are in.
# After each addition, as later ones go on where it leaves off; and at the end.
_ON_THE_WAY, _AT_THE_END = Pace(True, 8, slack=0.02), Pace(True, 12, slack=0.005)
_PATIENCE = 2  # Additions that may bring no gain before the path ends.
_GAIN = 0.01  # In the log of the held-out error.
_SLACK = 0.02  # All samples together carry more poles than a fold does, so near ties go upward.
# Flops that a path may take unquestioned: in all, for each column and for each sample.
_FREE, _FREE_A_COLUMN, _FREE_A_SAMPLE = 3e8, 1e5, 1e4
_PRICE = 0.12  # The fall in the log of the error that is worth doubling the flops for.
# How far the error's trend is believed: behind the rival early on, behind it later, and ahead.
_STEPS_OF_GRACE, _STEPS_TO_CATCH_UP, _STEPS_TO_GAIN = 6, 3, 2
_EARLY = 4.0  # Times the free flops.


class Sinusoids(NamedTuple):
    fit: PoleFit  # To the channels over their `levels`.
    levels: np.ndarray

    def model(self, window: int | None = None) -> PoleModel:
        return self.fit.model(window).scaled(self.levels)

    def grid(self) -> np.ndarray:
        model = self.model()
        if not self.fit.observations.real:
            return model.mixing @ model.table.T
        return model.mixing.conj().view(float) @ model.table.view(float).T

    def against_background(self) -> "Sinusoids":
        return self._replace(fit=against_background(self.fit))

    def refitted(
        self, observations: Observations, setting: Setting, *, steady: bool
    ) -> "Sinusoids":
        """The same poles and ridge, carried to other samples and refined there."""
        search = setting.search(observations.divided(self.levels), steady=steady)
        fit = search.fitter(self.fit.poles, self.fit.ridge, slopes=False)
        return Sinusoids(
            with_ridge(search.fitter, _settled(search, fit, _AT_THE_END), 1), self.levels
        )


def with_own_levels(
    poles: np.ndarray,
    observations: Observations,
    setting: Setting,
    levels: np.ndarray | None = None,
) -> Sinusoids:
    """These poles under the ridge, with each channel weighed by what they leave of it."""
    levels = np.ones(observations.channels) if levels is None else levels
    fitter = setting.search(observations.divided(levels)).fitter
    fit = fitter(poles, slopes=False)
    if (more := uneven_levels(fit, exact=False)) is not None:
        levels = levels * more
        fitter = setting.search(observations.divided(levels)).fitter
        fit = fitter(poles, slopes=False)
    return Sinusoids(with_ridge(fitter, fit, 2), levels)


def _settled(search: Search, fit: PoleFit, pace: Pace) -> PoleFit:
    fit = with_ridge(search.fitter, fit, 1, slopes=True)
    return refine(search.fitter, fit, search.damped, search.monitor, search.exact, pace)


def ridge_path(
    observations: Observations, most: int, setting: Setting
) -> Iterator[tuple[Sinusoids, float]]:
    """Fits of rising rank, up to `most`, each with the flops spent so far."""
    search, levels = setting.search(observations), np.ones(observations.channels)
    search.stops_at_repeats = False
    if len(setting.pinned):
        fit = search.fitter(setting.pinned, slopes=False)
    else:
        fit = search.extended(None, min(search.stride, most), several=False, thorough=True)
    fit, work = with_ridge(search.fitter, fit, 2), 0.0
    yield Sinusoids(fit, levels), 0.0
    while fit.rank < most and not search.halted and not search.exact(fit):
        if (more := uneven_levels(fit, exact=False)) is not None:
            levels, work = levels * more, work + search.fitter.work
            search = setting.search(observations.divided(levels))
            search.stops_at_repeats = False
            fit = with_ridge(search.fitter, search.fitter(fit.poles, fit.ridge, slopes=False), 1)
        peaks = search.peaks(fit, 1 + fit.rank // (_GROWTH * search.stride), thorough=True)
        poles = search.joined(fit.poles, peaks.poles, most - fit.rank)
        fit = search.fitter(poles, widened(fit, len(poles)), slopes=False)
        fit = _settled(search, fit, _ON_THE_WAY)
        yield Sinusoids(fit, levels), work + search.fitter.work


def typical_error(test: Observations, errors: np.ndarray) -> float:
    """The mean over the samples of the log of their channel's error, so all channels count."""
    squares = test.channel_sums(squared(errors)) + 1e-300
    return float(test.counts @ np.log(squares) / (2 * test.size))


def held_out_error(test: Observations, sinusoids: Sinusoids) -> float:
    model = sinusoids.model()
    return typical_error(test, test.misfit(model.mixing, model.table))


def best_on_path(
    train: Observations, test: Observations, rival: float, setting: Setting, *, decays: bool = False
) -> Sinusoids:
    """The fit that predicts `test` best. `rival` is the `typical_error` of another way to.

    In a record that `decays`, a few early samples hold most of the held-out error, whose trend is
    then mostly chance. The trend of `_foreseen_error` also counts there.
    """
    most = min(setting.rank or setting.ceiling, setting.options.most_poles(train.length))
    free = _FREE + _FREE_A_COLUMN * train.length + _FREE_A_SAMPLE * train.size
    best, misses, errors, foreseen = math.inf, 0, [], []
    for sinusoids, work in ridge_path(train, most, setting):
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
