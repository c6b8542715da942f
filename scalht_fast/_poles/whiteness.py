"""Whether a residual is white noise: if so, no background could fill the gaps any better."""

import math

import numpy as np

from scalht_kernels.moments import add_short_lags, score_lags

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
    # Row 0 pools the channels. The others find one channel that is unlike the rest.
    shape = misfit.channels + 1, _LAGS[-1] + 1
    sums, pairs = np.zeros(shape, complex), np.zeros(shape)
    stride = 1 + misfit.shortest // _ENOUGH
    add_short_lags.bind(misfit.starts, misfit.cols, misfit.values, stride, sums[1:], pairs[1:])()
    sums[0], pairs[0] = sums.sum(axis=0), pairs.sum(axis=0)

    # A projection on the waveforms leaves about this correlation, times the spare samples.
    echo = np.exp(np.arange(shape[1])[:, None] * (1j * poles.imag - abs(poles.real))).sum(axis=1)
    scores = np.empty((4, shape[0], len(_LAGS)))
    score_lags.bind(sums, pairs, 3 * squared(echo) + len(poles), _LAGS, scores)()
    sizes, lags, terms, echoes = scores
    counts = np.concatenate([[misfit.size / misfit.channels], misfit.counts])
    allowed = echoes / np.maximum(counts - len(poles), 1)[:, None] ** 2
    allowed += _NOT_WORTH_IT * terms / np.maximum(lags, 1)
    # One channel has few pairs, whose products have heavier tails than a Gaussian.
    looks = np.full((len(sums), 1), _SIGMAS**2 + 2 * math.log(misfit.channels))
    looks[0] = _SIGMAS**2 / 2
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
    products, pairs = grid @ grid.conj().T, seen @ seen.T
    power = products.diagonal().real / np.maximum(misfit.counts, 1)
    pairs.flat[:: misfit.channels + 1] = 0
    sizes = squared(products) * (pairs > 0) / np.maximum(pairs * (power[:, None] * power), 1e-300)
    sizes *= max(1 - rank * misfit.channels / misfit.size, 0)  # Fewer free samples agree more.
    terms = np.count_nonzero(pairs) / 2
    allowed = _NOT_WORTH_IT * pairs.sum() / misfit.channels + 0.1 * terms
    # A duplicate shows in one pair, and noise that all channels share in the sum.
    highest = _by_chance(1, _SIGMAS**2 / 2 + math.log(terms + 1) + 2, misfit.real)
    return bool(
        sizes.sum() / 2 <= _by_chance(terms, _SIGMAS**2 / 2, misfit.real) + allowed
        and (sizes <= highest + 10 * _NOT_WORTH_IT * pairs).all()
    )
