"""A crowd of poles on a grid of several axes, grown under the ridge until held-out samples stop."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._inputs.observations import Observations
from .._models.conjugates import partners
from .._poles.fitter import PoleFit
from .._poles.grid.fitter import DampingPrior, GridFitter
from .._poles.refine import Pace, refine
from .._poles.ridge import next_ridge, noise_variance
from .._poles.search import Search
from .._runtime.lazy import cached_property
from .base import Fitted, Predictor, Record
from .context import Context
from .many_poles import held_out_error
from .sinusoids import SinusoidFit, Sinusoids

_MOST_POLES = 256
_PACE = Pace(rough=True, steps=3, slack=0.002)
_GAIN, _PATIENCE = 0.01, 2
_WITHIN = 0.25
_CHEAP = 3e8


@dataclass(frozen=True)
class GridPoles(Predictor):
    rank: int = 0  # If 0, held-out samples choose it.
    several_axes = True

    def fit(self, record: Record) -> "GridPoleFit":
        context, best, idle, spent = record.context, math.inf, 0.0, 0.0
        most = self.rank or context.rank or min(context.ceiling, _MOST_POLES)
        search = _search(record.observations, context)
        for fit in _path(search, record.lines, most, prune=context.rank is None):
            waves = Sinusoids(fit, np.ones(record.observations.channels))
            if record.test is None or context.rank:
                chosen = waves
                continue
            error, cost, spent = (
                held_out_error(record.test, waves),
                search.fitter.work - spent,
                search.fitter.work,
            )
            idle = 0 if error < best - _GAIN else idle + min(max(cost / _CHEAP, 0.3), 1)
            if error < best:
                best, chosen = error, waves
            if idle >= _PATIENCE:
                break
        return GridPoleFit(record, chosen)

    def tuned(self, fitted: Fitted) -> "GridPoles":
        return self


class GridPoleFit(SinusoidFit):
    @cached_property
    def leverage(self) -> np.ndarray:
        fit, gaps = self.waves.fit, self.record.gaps
        table = fit.model().table.astype(np.complex64)
        shared = np.einsum(
            "tk,tk->t", table @ fit.covariance.astype(np.complex64), table.conj()
        ).real
        channels = fit.observations.channels
        return np.maximum(shared, 0)[gaps.cols] / channels * (1 + fit.poles.shape[1] / channels)

    def refit(self, record: Record) -> "GridPoleFit":
        search, fit = _search(record.observations, record.context), self.waves.fit
        fit = _settled(search, fit, fit.poles, _ridge(fit))
        return GridPoleFit(record, Sinusoids(fit, self.waves.levels))


def _search(observations: Observations, context: Context) -> Search:
    search = context.search(observations)
    search.stops_at_repeats = False
    return search


def _path(search: Search, start: np.ndarray | None, most: int, prune: bool) -> Iterator[PoleFit]:
    observations, fitter = search.observations, search.fitter
    channels, axes = observations.channels, len(observations.shape)
    if prune:
        most = min(most, max(observations.size // (2 * (channels + axes)), search.stride))
    if start is None:
        start = search.joined(
            fitter.pinned, _new_poles(search, None, 4), max(most - len(fitter.pinned), 1)
        )
    fit = fitter(
        start, np.eye(len(start)) * (1e-3 * observations.size / channels + 0j), slopes=False
    )
    poles, ridge = fit.poles, _ridge(fit)
    for _ in range(40):
        yield (fit := _settled(search, fit, poles, ridge))
        if fit.rank >= most or search.halted or search.exact(fit):
            return
        useful = fit.worth > prune * noise_variance(fit) * (channels + 2 * channels**0.5)
        if observations.real:
            useful |= useful[partners(fit.poles)]
        kept = np.flatnonzero(useful)
        new = _new_poles(search, fit, max(4, int(fit.rank * 0.5 / search.stride)))
        poles = search.joined(fit.poles[kept], new, most - len(kept))
        ridge = np.eye(len(poles)) * (1e-3 * observations.size / channels + 0j)
        ridge[: len(kept), : len(kept)] = _ridge(fit)[np.ix_(kept, kept)]


def _ridge(fit):
    if not fit.observations.shares_mask:
        return next_ridge(fit)
    s = fit.observations.channels
    used = np.maximum(1 - (fit.ridge.diagonal() * fit.covariance.diagonal()).real / s, 1e-6)
    m = fit.observations.size / s
    return (
        np.diag(
            np.minimum(
                noise_variance(fit) * used * s / (fit.scatter.diagonal().real + 1e-300), 1e3 * m
            )
        )
        + 0j
    )


def _new_poles(search: Search, fit: PoleFit | None, count: int) -> np.ndarray:
    peaks = search.peaks(fit, count)
    return peaks.poles[peaks.gains >= _WITHIN * peaks.gains[0]]


def _settled(search: Search, last: PoleFit, poles: np.ndarray, ridge: np.ndarray) -> PoleFit:
    fitter, lengths = search.fitter, np.array(search.observations.shape)
    assert isinstance(fitter, GridFitter)
    fitter.prior = DampingPrior(
        np.median(last.poles.real, axis=0), 1 * noise_variance(last) * lengths**2
    )
    return refine(fitter, fitter(poles, ridge), search.damped, search.monitor, search.exact, _PACE)
