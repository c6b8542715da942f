"""Amplitudes by generalised least squares, against a background of order one.

Gaps scatter a slow background over all frequencies, and plain least squares takes some of it for
the sinusoids. Taking from each sample what the one before predicts of it removes most of that.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from .._samples.observations import Observations
from .._statistics.autoregression import lag_one_correlations
from .._statistics.spectrum import squared
from .fitter import PoleFit

_ROUNDS = 2
_FEW_POLES = 16  # More cost much, and have taken up the slow part themselves.
_WEAK = 0.5  # Under this correlation, there is next to nothing to gain.
_LEAST_VARIANCE = 1e-3  # Of the innovations, beside the background's own.
_ENTRIES_AT_ONCE = 1 << 17


def against_background(fit: PoleFit) -> PoleFit:
    """`fit`, which has a ridge, with better amplitudes."""
    observations = fit.observations
    for _ in range(_ROUNDS if fit.rank <= _FEW_POLES else 0):
        ratios = _neighbour_correlations(fit.misfit())
        if abs(ratios).max() < _WEAK:
            break
        amplitudes = [
            _amplitudes(fit, observations.rows_of(rows), ratios[rows])
            for rows in observations.split(1 + observations.size * fit.rank // _ENTRIES_AT_ONCE)
        ]
        fit = replace(fit, amplitudes=np.vstack(amplitudes))
    return fit


def innovations(observations: Observations, weak: float = _WEAK) -> Observations:
    """What the sample before does not predict of each, scaled to the size of the samples.

    They are left as they are if no channel has more than a `weak` correlation.
    """
    ratios = _neighbour_correlations(observations)
    if abs(ratios).max() < weak:
        return observations
    values = _whitened(observations.values[:, None].copy(), observations, ratios)
    # After a longer gap than usual a smooth signal jumps, and the jumps would recur with the gaps.
    steps = np.diff(observations.cols, prepend=observations.length)
    usual = np.quantile(steps[steps > 0], 0.6, method="lower")
    return observations.with_values(values[:, 0]).where((steps > 0) & (steps <= usual))


def deviances(misfit: Observations) -> np.ndarray:
    """Each channel's −2 log-likelihood as a background of order one, but for a constant."""
    ratios = _neighbour_correlations(misfit)
    white = _whitened(misfit.values[:, None].copy(), misfit, ratios)[:, 0]
    levels = np.log(misfit.channel_sums(squared(white)) + 1e-300) * misfit.counts
    shrinkage = misfit.channel_sums(np.log1p(-squared(_carried(misfit, ratios))))
    return (levels + shrinkage) * (1 if misfit.real else 2)


def _whitened(rows: np.ndarray, some: Observations, ratios: np.ndarray) -> np.ndarray:
    """`rows`, one for each sample, filtered in place."""
    carried = _carried(some, ratios)
    rows[1:] -= carried[1:, None] * rows[:-1]
    rows *= 1 / np.sqrt(1 - squared(carried))[:, None]
    return rows


def _carried(some: Observations, ratios: np.ndarray) -> np.ndarray:
    """Each sample's correlation with the one before it."""
    steps = np.diff(some.cols, prepend=0).clip(0)
    carried = some.spread(ratios.real if some.real else ratios).copy()
    far = np.flatnonzero(steps != 1)
    carried[far] **= steps[far]
    carried[some.starts[:-1][some.counts > 0]] = 0
    return carried


def _neighbour_correlations(misfit: Observations) -> np.ndarray:
    values, adjacent = misfit.values, np.diff(misfit.cols, prepend=-2) == 1
    adjacent[misfit.starts[:-1][misfit.counts > 0]] = False
    before = np.roll(values, 1)
    products = misfit.channel_sums(values * before.conj() * adjacent)
    powers = misfit.channel_sums((squared(values) + squared(before)) * adjacent) / 2
    return lag_one_correlations(products, powers, misfit.channel_sums(adjacent), _LEAST_VARIANCE)[0]


def _amplitudes(fit: PoleFit, some: Observations, ratios: np.ndarray) -> np.ndarray:
    rows = _whitened(np.column_stack([fit.waveforms_at(some.cols), some.values]), some, ratios)
    mirrored = rows.conj()
    sums = np.array([mirrored[a:b, :-1].T @ rows[a:b] for a, b in pairwise(some.starts.tolist())])
    # A field's cell may have fewer samples than poles, where an exact fit leaves no ridge.
    sums[..., :-1] *= 1 + 1e-12 * np.eye(fit.rank)
    return np.linalg.solve(sums[..., :-1] + fit.ridge, sums[..., -1:])[..., 0]
