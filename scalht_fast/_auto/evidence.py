"""Whether a shortcut rests on independent samples.

A constant, a copy or a sum of other channels adds to the count of samples, but tests no pole.
"""

import numpy as np

from .._poles.fitter import PoleFit
from .._poles.grid.fitter import fitter_for
from .._poles.leverage import leverage, pole_covariance
from .._poles.significance import HANDFUL, spare_samples
from .._poles.subsets import subset
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._statistics.spectrum import squared

_UNDETERMINED = 1e6  # The variance of a prediction, over that of the samples.
_UNFITTED = 1e-3  # A channel's own relative residual.
_TRIALS = 3
_SAMPLES = 4096  # Enough to see what the channels have in common.


def is_overdetermined(fit: PoleFit) -> bool:
    """Whether an exact fit would have foretold samples that it was not given.

    They are taken from all channels at once, so that none can be copied from another.
    """
    observations, rank = fit.observations, fit.rank
    means, variances = observations.moments
    powers = (squared(means) + variances) * observations.counts
    if (fit.channel_squares > _UNFITTED**2 * powers)[variances > 0].any():
        return False  # A loud channel has spoken for a quiet one.
    if observations.shortest >= 2 * rank + HANDFUL:  # Each channel is proof enough.
        return True
    spare = (observations.counts - rank)[variances > 0]
    if len(spare) and spare.clip(0).sum() <= rank:
        return False  # All that it has to spare is in constants.
    observations = subset(observations, _SAMPLES)
    # A few levels, such as on and off, can obey a recurrence by chance.
    ordered = np.sort(observations.rows() + 1j * observations.values.real)
    levels = observations.channel_sums(np.diff(ordered, prepend=np.nan) != 0)
    is_coarse, counts = 2 * levels <= observations.counts, observations.counts
    # Thinner channels are not determined anyway, and are warned of.
    doubtful = (levels > 1) & (counts > rank + 1) & (is_coarse | (counts < 2 * rank + 2))
    for row in sorted(np.flatnonzero(doubtful).tolist(), key=counts.__getitem__)[:_TRIALS]:
        cols = observations.cols[observations.starts[row] : observations.starts[row + 1]]
        hidden = (cols[1::3] if is_coarse[row] else cols[len(cols) // 2, None])[
            : len(cols) - rank - 1
        ]
        kept = observations.where(~np.isin(observations.cols, hidden))
        without = fitter_for(kept, ThreadPool())(fit.poles)
        if not leverage(without, row, hidden, pole_covariance(without, True)).max() < _UNDETERMINED:
            return False
    return True


def has_samples_to_spare(fit: PoleFit) -> bool:
    """Whether a white residual has too many independent samples to be so by luck."""
    observations, rank = fit.observations, fit.rank
    if observations.shortest >= 2 * rank + HANDFUL:
        return True
    share = _independent_share(subset(fit.misfit(), _SAMPLES), rank)
    return share * (spare_samples(observations, rank) + rank) - rank >= 2 * HANDFUL


def _independent_share(misfit: Observations, rank: int) -> float:
    """The share of the channels that have a residual of their own."""
    # What is left of a constant, or of a channel that the poles fit exactly, is far less.
    powers = misfit.channel_sums(squared(misfit.values))
    live = powers > 1e-4 * np.mean(powers)
    cols = np.unique(misfit.cols, return_inverse=True)[1]
    grid = np.zeros((misfit.channels, cols.max() + 1), complex)
    grid[misfit.rows(), cols] = misfit.values / misfit.spread(np.sqrt(powers) + 1e-300)
    alike = squared(grid[live] @ grid[live].conj().T)
    # Independent residuals are this alike by chance.
    alike -= 2 / np.maximum(misfit.counts[live] - rank, 2)
    np.fill_diagonal(alike, 0)
    return float((1 / (1 + alike.sum(axis=1).clip(0))).sum() / misfit.channels)
