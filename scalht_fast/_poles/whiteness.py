"""Whether a residual is white noise: if so, no background could fill the gaps any better."""

import math

import numpy as np

from scalht_kernels.samples.moments import score_lags, score_pairs

from .._inputs.observations import Observations, squared

_LAGS = np.array([1, 4, 16, 48], np.int64)  # Few lags show drift best, and many a resonance.
_SIGMAS = 4.0
_NOT_WORTH_IT = 0.01  # Squared correlations that sum to less explain too little to matter.
_ENOUGH = 8192  # Samples of a channel, which show any correlation that is worth it.
_PAIRED_CHANNELS, _PAIRED_COLUMNS = 32, 4096
_STRETCHES = 8
_UNEVEN = 2.0  # The loudest stretch's power over the mean.


def is_white(misfit: Observations, poles: np.ndarray) -> bool:
    """Uncorrelated in time and across channels, and about as loud throughout.

    The fit of `poles` leaves some correlation of its own, which is allowed for.
    """
    return _white_in_time(misfit, poles) and _steady(misfit) and _independent(misfit, len(poles))


def _white_in_time(misfit: Observations, poles: np.ndarray) -> bool:
    reach, stride = int(_LAGS[-1]), 1 + misfit.shortest // _ENOUGH
    # A projection on the waveforms leaves about this correlation, times the spare samples.
    echo = np.exp((1j * poles.imag - abs(poles.real))[:, None] * np.arange(1, reach + 1))
    echo = 3 * squared(echo.sum(axis=0)) + len(poles)
    # The last row pools the channels. The others find one channel that is unlike the rest.
    scores = np.empty((4, misfit.channels + 1, len(_LAGS)))
    scratch = np.zeros((2, misfit.length + reach), complex), np.zeros((5, reach), complex)
    samples = misfit.starts, misfit.cols, misfit.values
    score_lags.bind(*samples, stride, echo, _LAGS, scratch, scores)()
    sizes, lags, terms, echoes = scores
    counts = np.concatenate([misfit.counts, [misfit.size / misfit.channels]])
    allowed = echoes / np.maximum(counts - len(poles), 1)[:, None] ** 2
    allowed += _NOT_WORTH_IT * terms / np.maximum(lags, 1)
    # One channel has few pairs, whose products have heavier tails than a Gaussian.
    looks = np.full((len(counts), 1), _SIGMAS**2 + 2 * math.log(misfit.channels))
    looks[-1] = _SIGMAS**2 / 2
    return bool((sizes <= _by_chance(lags, looks, misfit.real) + allowed).all())


def _by_chance(
    terms: np.ndarray | float, looks: np.ndarray | float, real: bool
) -> np.ndarray | float:
    """A sum of squared unit Gaussians passes this with probability under exp(−looks)."""
    looks = looks * (2 if real else 1)
    return terms + (2 * terms * looks) ** 0.5 + 0.6 * looks


def _steady(misfit: Observations) -> bool:
    edges = np.arange(0, misfit.length, -(-misfit.length // _STRETCHES))
    counts = np.add.reduceat(misfit.column_counts, edges)
    power = np.add.reduceat(misfit.column_squares, edges)
    chance = _by_chance(counts, _SIGMAS**2 / 2, misfit.real)
    return bool((power * misfit.size <= misfit.energy * np.maximum(chance, _UNEVEN * counts)).all())


def _independent(misfit: Observations, rank: int) -> bool:
    if misfit.channels == 1:
        return True
    if misfit.channels > _PAIRED_CHANNELS or misfit.length > _PAIRED_COLUMNS:
        misfit = misfit.rows_of(slice(0, min(misfit.channels, _PAIRED_CHANNELS)))
        misfit = misfit.head(min(misfit.length, _PAIRED_COLUMNS))
    grid = misfit.grid()
    seen = (grid != 0).astype(float)
    products = (grid @ grid.conj().T).astype(complex, copy=False)
    free = max(1.0 - rank * misfit.channels / misfit.size, 0.0)  # Fewer free samples agree more.
    total, highest, couples, terms = score_pairs.bind(
        products, seen @ seen.T, free, 10 * _NOT_WORTH_IT
    )()
    allowed = 2 * _NOT_WORTH_IT * terms / misfit.channels + 0.1 * couples
    # A duplicate shows in one couple, and noise that all channels share in the sum.
    return bool(
        total <= _by_chance(couples, _SIGMAS**2 / 2, misfit.real) + allowed
        and highest <= _by_chance(1, _SIGMAS**2 / 2 + math.log(couples + 1) + 2, misfit.real)
    )
