"""A crowd of poles on a grid of several axes, grown until held-out samples stop it."""

import math
from dataclasses import dataclass

import numpy as np

from .._models.waveforms import axis_waveforms, khatri_rao
from .._poles.grid.crowd import growing_crowd, learnt_ridge, settled
from .._poles.search import Search
from .._runtime.lazy import cached_property
from .base import Predictor, Record
from .sinusoids import SinusoidFit, Sinusoids

_MOST_POLES = 256  # A step costs the cube of the rank times the number of axes.
_GAIN = 0.01  # In the log of the held-out error.
# The path ends once rounds with no gain have cost this many flops, or number this many.
_IDLE_FLOPS, _IDLE_ROUNDS = 1e9, 6


@dataclass(frozen=True)
class GridPoles(Predictor):
    most: int = _MOST_POLES
    several_axes = True

    def fit(self, record: Record) -> "GridPoleFit":
        observations, context, search = record.observations, record.context, _search(record)
        unknowns = observations.channels + len(observations.shape)  # For each pole.
        affordable = max(observations.size // (2 * unknowns), search.stride)
        most = context.rank or min(context.ceiling, self.most, affordable)
        best, idle, gained = math.inf, 0, 0.0
        for fit in growing_crowd(search, record.lines, most, prune=context.rank is None):
            waves = Sinusoids(fit, np.ones(observations.channels))
            if record.test is None or context.rank:
                chosen = waves
                continue
            foreseen = fit.signal().reshape(-1)[record.test.places()]
            error, idle = record.score(record.test.values - foreseen), idle + 1
            if error < best - _GAIN:
                idle, gained = 0, search.fitter.work
            if not error >= best:
                best, chosen = error, waves
            if idle >= _IDLE_ROUNDS or search.fitter.work - gained > _IDLE_FLOPS:
                break
        return GridPoleFit(record, chosen)


class GridPoleFit(SinusoidFit):
    significant = True  # Idle poles were dropped, and the table of modes flags the weak ones.

    @cached_property
    def leverage(self) -> np.ndarray:
        """That of the channels' mean covariance, with the poles' own share of the unknowns."""
        fit, channels = self.waves.fit, self.record.observations.channels
        tables = axis_waveforms(fit.poles, self.record.observations.shape)
        table = khatri_rao([each.astype(np.complex64) for each in tables])
        moved = table @ fit.covariance.astype(np.complex64)
        shared = np.einsum("tk,tk->t", moved.view(np.float32), table.view(np.float32))
        gain = (1 + fit.poles.shape[1] / channels) / channels
        return gain * np.maximum(shared, 0, dtype=float)[self.record.gaps.cols]

    def refit(self, record: Record) -> "GridPoleFit":
        fit = self.waves.fit
        fit = settled(_search(record), fit, fit.poles, learnt_ridge(fit))
        return GridPoleFit(record, Sinusoids(fit, self.waves.levels))


def _search(record: Record) -> Search:
    search = record.context.search(record.observations)
    search.stops_at_repeats = False
    return search
