"""The standard deviation of a fill that sinusoids alone have made."""

import numpy as np

from .._models.outcome import Outcome
from .._poles.leverage import leverage, pole_covariance
from .._poles.refit import refit
from .._poles.ridge import noise_variance
from .._samples.observations import Observations
from .._statistics.spectrum import squared

_BORROWED = 8  # Samples' worth of the other channels' noise in each channel's own estimate.


class Spread:
    """Noise, what it does to the amplitudes and poles, and what the samples leave undecided."""

    def __init__(
        self, observations: Observations, outcome: Outcome, damped: bool, known: np.ndarray
    ) -> None:
        self._observations, self._outcome, model = observations, outcome, outcome.model
        self._fit = fit = refit(observations, model, outcome.levels, known).fit
        self._poles = pole_covariance(fit, damped)
        weights = np.ones(observations.channels) if outcome.levels is None else outcome.levels**2
        squares = np.concatenate(
            [
                piece.channel_sums(squared(piece.misfit(model.mixing[rows], model.table)))
                for rows, piece in observations.pieces()
            ]
        )
        fitted = fit.rank - np.vdot(fit.ridge, fit.covariance).real / observations.channels
        fitted += fit.rank / observations.channels
        spare = np.maximum(observations.counts - fitted, 0.05 * observations.counts)
        usual = (squares / weights).sum() / spare.sum() * weights
        self._noise = (squares + _BORROWED * usual) / (spare + _BORROWED) * outcome.inflation
        self._noise *= 1 + 4 / spare.sum()  # As Student's t is wider than a Gaussian.
        # The ridge of an exact fit stands for a noise that is not quite zero.
        self._behind_ridge = np.maximum(self._noise, noise_variance(fit) * weights)

    def variance(self, row: int, times: np.ndarray) -> np.ndarray:
        observations, model = self._observations, self._outcome.model
        fill = model.table[times] @ model.mixing[row]
        means, variances = observations.moments
        swing = max(variances[row], squared(fill - means[row]).mean())
        widest = 4 * swing  # A phase can be out by half a turn at most.
        moved = self._behind_ridge[row] * leverage(self._fit, row, times, self._poles)
        if observations.counts[row] > self._fit.rank:
            moved = np.minimum(moved, widest)
        if observations.spacing > 1:
            # Between the points of a lattice, the signal may bend as it does from one to the next.
            samples = observations.values[slice(*observations.starts[row : row + 2])]
            moved += squared(np.diff(samples, 2)).sum() / (6 * len(samples))
        rivals = self._outcome.rivals
        undecided = [
            odds * np.minimum(squared(rival.table[times] @ rival.mixing[row] - fill), widest)
            for rival, odds in zip(rivals, self._outcome.odds or [1.0] * len(rivals), strict=True)
        ]
        return self._noise[row] + moved + np.max(undecided, axis=0, initial=0.0)
