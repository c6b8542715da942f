"""Hundreds of poles on a grid, held in check by a ridge and by a prior on their dampings."""

from collections.abc import Iterator

import numpy as np

from ..._models.conjugates import partners
from ..fitter import PoleFit
from ..refine import Pace, refine
from ..ridge import next_ridge, noise_variance
from ..search import Search
from .fitter import DampingPrior, GridFitter

_PACE = Pace(rough=True, steps=3, slack=0.002)  # Later rounds go on where one leaves off.
_GROWTH, _FEWEST_NEW = 0.5, 4
_WITHIN = 0.25  # Of the highest peak's gain: what a peak needs to be added beside it.
_NEW_RIDGE = 1e-3  # Of a channel's samples. A new pole is all but free.
_MOST_ROUNDS = 40


def growing_crowd(
    search: Search, start: np.ndarray | None, most: int, prune: bool
) -> Iterator[PoleFit]:
    """Fits of rising rank, up to `most`. With `prune`, each round drops the idle poles."""
    observations, fitter = search.observations, search.fitter
    channels, free = observations.channels, _NEW_RIDGE * observations.size / observations.channels
    if start is None:
        room = max(most - len(fitter.pinned), 1)
        start = search.joined(fitter.pinned, _new_poles(search, None, _FEWEST_NEW), room)
    fit = fitter(start, free * np.eye(len(start), dtype=complex), slopes=False)
    poles, ridge = fit.poles, learnt_ridge(fit)
    for _ in range(_MOST_ROUNDS):
        yield (fit := settled(search, fit, poles, ridge))
        if fit.rank >= most or search.halted or search.exact(fit):
            return
        # Noise alone gives a pole one variance for each channel, give or take their root.
        useful = fit.worth > prune * noise_variance(fit) * (channels + 2 * channels**0.5)
        kept = np.flatnonzero(useful | useful[partners(fit.poles)] if observations.real else useful)
        count = max(_FEWEST_NEW, int(_GROWTH * fit.rank / search.stride))
        poles = search.joined(fit.poles[kept], _new_poles(search, fit, count), most - len(kept))
        ridge = free * np.eye(len(poles), dtype=complex)
        ridge[: len(kept), : len(kept)] = learnt_ridge(fit)[np.ix_(kept, kept)]


def settled(search: Search, last: PoleFit, poles: np.ndarray, ridge: np.ndarray) -> PoleFit:
    """The fit after some steps from `poles`, with the noise and the usual damping of the `last`.

    Along each axis, a pole is believed to fade as the others do, to about a neper over the grid.
    """
    fitter, lengths = search.fitter, np.array(search.observations.shape)
    assert isinstance(fitter, GridFitter)
    usual = np.median(last.poles.real, axis=0)
    fitter.prior = DampingPrior(usual, noise_variance(last) * lengths**2)
    return refine(fitter, fitter(poles, ridge), search.damped, search.monitor, search.exact, _PACE)


def learnt_ridge(fit: PoleFit) -> np.ndarray:
    """The next ridge. Where it is diagonal, MacKay's update settles far sooner than EM."""
    observations = fit.observations
    if fit.ridge is None or not observations.shares_mask:
        return next_ridge(fit)
    used = observations.channels - (fit.ridge.diagonal() * fit.covariance.diagonal()).real
    ridge = noise_variance(fit) * np.maximum(used, 1e-6) / (fit.scatter.diagonal().real + 1e-300)
    return np.diag(np.minimum(ridge, observations.size / _NEW_RIDGE)).astype(complex)


def _new_poles(search: Search, fit: PoleFit | None, count: int) -> np.ndarray:
    peaks = search.peaks(fit, count)
    return peaks.poles[peaks.gains >= _WITHIN * peaks.gains[0]]
