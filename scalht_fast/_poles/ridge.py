"""A Gaussian prior on each channel's amplitudes, estimated from all channels by EM.

The ridge is Λ = σ² Σ⁻¹. It keeps spare and close poles from blowing up in the gaps.
"""

import numpy as np

from .._models.poles import Model, PoleModel
from .._runtime.threads import ThreadPool
from .._samples.hankel import Window
from .._samples.observations import Observations
from .fitter import PoleFit, PoleFitter
from .grid.fitter import fitter_for

_LEAST_NOISE = 1e-14  # Relative to the data's power. It keeps thin channels solvable.


def noise_variance(fit: PoleFit, floor: float = _LEAST_NOISE) -> float:
    observations = fit.observations
    if fit.ridge is None:
        fitted = float(np.minimum(observations.counts, fit.rank).sum())
    else:
        fitted = observations.channels * fit.rank - np.vdot(fit.ridge, fit.covariance).real
    spare = max(observations.size - fitted - fit.poles.size, 0.02 * observations.size)
    return max(fit.squares / spare, floor * observations.energy / observations.size)


def first_ridge(fit: PoleFit) -> np.ndarray:
    """From a fit without one. No pole is believed to be much stronger than the whole signal."""
    observations = fit.observations
    ceiling = 4 * observations.energy / observations.size
    powers = np.minimum(fit.scatter.diagonal().real / observations.channels, ceiling)
    return np.diag(noise_variance(fit) / np.maximum(powers, 1e-20 * ceiling)).astype(complex)


def next_ridge(fit: PoleFit) -> np.ndarray:
    """One EM step."""
    channels, noise = fit.observations.channels, noise_variance(fit)
    prior = (fit.scatter + noise * fit.covariance) / channels
    scale = np.sqrt(np.maximum(prior.diagonal().real, 1e-20 * noise))
    # Few channels cannot tell how the amplitudes go together, so trust the diagonal more. Channels
    # with the same gaps cannot fill each other's, and would only confirm each other's mistakes.
    shrink = min(1.0, 0.05 + 0.1 * (fit.rank / channels) ** 2 + 1 / channels**2)
    if shrink == 1 or fit.observations.shares_mask:
        return np.diag(noise / scale**2).astype(complex)
    correlation = prior / np.outer(scale, scale) * (1 - shrink)
    np.fill_diagonal(correlation, 1.0)
    ridge = np.linalg.inv(correlation) * (noise / np.outer(scale, scale))
    return (ridge + ridge.conj().T) / 2


def updated_ridge(fit: PoleFit) -> np.ndarray:
    """One round of EM, which starts from the first ridge if the fit has none."""
    return first_ridge(fit) if fit.ridge is None else next_ridge(fit)


def with_ridge(fitter: PoleFitter, fit: PoleFit, rounds: int, slopes: bool = False) -> PoleFit:
    """The same poles, after some rounds of EM."""
    for left in reversed(range(rounds)):
        fit = fitter(fit.poles, updated_ridge(fit), slopes=slopes and not left)
    return fit


def with_new_amplitudes(
    model: Model, observations: Observations, window: Window, team: ThreadPool
) -> PoleModel:
    """The poles of `model`, fitted to other samples."""
    fitter = fitter_for(observations, team)
    fit = fitter(model.poles_for(observations.real), slopes=False)
    return with_ridge(fitter, fit, 1).model(window)


def widened(fit: PoleFit, rank: int) -> np.ndarray:
    """The next ridge, with room for new poles, each as strong as the whole residual."""
    wider = (
        np.eye(rank, dtype=complex)
        * noise_variance(fit)
        * fit.observations.size
        / (fit.squares or 1.0)
    )
    wider[: fit.rank, : fit.rank] = next_ridge(fit)
    return wider
