"""How far the noise in the samples moves the fill, through the amplitudes and the poles."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from .._models.waveforms import grid_gram
from .._runtime.threads import ThreadPool
from .._statistics.marquardt import inverse_root
from .._statistics.spectrum import squared
from .fitter import PoleFit
from .grid.fitter import fitter_for

_ENTRIES_AT_ONCE = 1 << 18
_FEW_CHANNELS, _FEW_POLES = 8, 32
_MOST = 100.0  # Beyond this, a linear estimate says only that the fill is unknown.


def leverage(
    fit: PoleFit, row: int, times: np.ndarray, poles: np.ndarray | None = None
) -> np.ndarray:
    """The variance of channel `row`'s sinusoids at `times`, over the variance of the noise.

    `poles` is `pole_covariance`, or None to take the poles as known. `times` ascend.
    """
    observations, rank = fit.observations, fit.rank
    cols = observations.cols[observations.starts[row] : observations.starts[row + 1]]
    gram = sum(
        waves[:, :rank].conj().T @ waves
        for _, waves in _blocks(fit, cols, slopes=poles is not None)
    ) + np.zeros((rank, rank if poles is None else rank + len(poles)))
    ridge = np.zeros(()) if fit.ridge is None else fit.ridge
    ridge = fit.recombined_matrix(ridge) if poles is None and fit.ridge is not None else ridge
    root = inverse_root(gram[:, :rank] + ridge)
    if poles is not None:
        # A slope moves the fill only by what new amplitudes do not take back.
        taken_back = root @ (root.conj().T @ gram[:, rank:])
        moved = np.resize(fit.amplitudes[row], len(poles))[:, None] * poles
        root = np.block([[root, -taken_back @ moved], [np.zeros((len(moved), rank)), moved]])
    out = np.empty(len(times))
    for part, waves in _blocks(fit, times, slopes=poles is not None):
        out[part] = squared(waves @ root).sum(axis=1)
    return out


def gap_leverage(fit: PoleFit, starts: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """`leverage` at row-compressed places. Many channels settle the poles, and get their mean."""
    observations = fit.observations
    if observations.channels > _FEW_CHANNELS or (
        observations.channels == 1 and fit.rank > _FEW_POLES
    ):
        return usual_leverage(fit, starts, cols)
    poles = None
    if fit.rank <= _FEW_POLES:
        fit = fitter_for(observations, ThreadPool())(fit.poles, fit.ridge)
        poles = pole_covariance(fit, damped=False)
    rows = (leverage(fit, row, cols[a:b], poles) for row, (a, b) in enumerate(pairwise(starts)))
    return np.minimum(np.concatenate([*rows]), _MOST)


def usual_leverage(fit: PoleFit, starts: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """`gap_leverage` for known poles, from the channels' mean covariance."""
    observations, shared = fit.observations, np.zeros(fit.observations.length)
    times = np.bincount(cols).nonzero()[0]
    covariance = fit.recombined_matrix(fit.covariance)
    for part, waves in _blocks(fit, times, slopes=False):
        shared[times[part]] = np.einsum("tk,tk->t", waves @ covariance, waves.conj()).real
    shares = observations.size / observations.channels**2 / observations.counts
    return np.minimum(shared.clip(0)[cols] * shares.repeat(starts[1:] - starts[:-1]), _MOST)


def pole_covariance(fit: PoleFit, damped: bool) -> np.ndarray:
    """C with C Cᴴ the covariance of the poles, over the variance of the noise."""
    hessian = fit.hessian + np.triu(fit.hessian, 1).conj().T
    return inverse_root(hessian) if damped else inverse_root(2 * hessian.real)


def mean_leverage(fit: PoleFit) -> float:
    """The mean of `leverage` over all gaps, with the poles taken as known."""
    observations = fit.observations
    gaps = observations.channels * observations.length - observations.size
    at_samples = float(observations.channels * fit.rank)
    if gaps < 0.01 * observations.size:
        return at_samples / observations.size
    everywhere = np.vdot(grid_gram(fit.poles, observations.shape), fit.covariance).real
    if fit.ridge is not None:
        at_samples -= np.vdot(fit.ridge, fit.covariance).real
    return max(everywhere - at_samples, 0.0) / gaps


def _blocks(fit: PoleFit, times: np.ndarray, *, slopes: bool) -> Iterator[tuple[slice, np.ndarray]]:
    stride = max(1, _ENTRIES_AT_ONCE // fit.rank)
    for first in range(0, len(times), stride):
        part = slice(first, first + stride)
        waves = fit.waveforms_at(times[part])
        if slopes:
            yield part, np.hstack([waves, fit.slopes_at(times[part], waves)])
        else:
            yield part, fit.recombined(waves)
