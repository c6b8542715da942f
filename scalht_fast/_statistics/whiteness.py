"""Portmanteau tests of white noise: uncorrelated in time, steady, and independent by channel.

Each also passes a correlation that is beyond chance, but too slight to improve a fill.
"""

import math

import numpy as np

from scalht_kernels.samples.moments import score_lags, score_pairs

from .selection import spread_channels
from .spectrum import squared

_LAGS = np.array([1, 4, 16, 48], np.int64)  # Few lags show drift best, and many a resonance.
_LOOKS = 8.0  # White noise fails a test with probability under exp(−8).
_NOT_WORTH_IT = 0.01  # Squared correlations that sum to less explain too little to matter.
_ENOUGH = 8192  # Samples of a channel, which show any correlation that is worth it.
_MOST_PAIRED = 256  # Channels, since the work grows with their square.
_STRETCHES = 8
_UNEVEN = 2.0  # The loudest stretch's power over the mean.


def is_uncorrelated(
    samples: tuple[np.ndarray, np.ndarray, np.ndarray], length: int, real: bool, poles: np.ndarray
) -> bool:
    """Whether no channel correlates with its own past, beyond what the fit of `poles` leaves.

    `samples` are row-compressed: starts, columns and complex values.
    """
    counts = np.diff(samples[0])
    channels, reach, stride = len(counts), int(_LAGS[-1]), 1 + int(counts.min()) // _ENOUGH
    # A projection on the waveforms leaves about this correlation, times the spare samples.
    echo = np.exp((1j * poles.imag - abs(poles.real))[:, None] * np.arange(1, reach + 1))
    echo = 3 * squared(echo.sum(axis=0)) + len(poles)
    # The last row pools the channels. The others find one channel that is unlike the rest.
    scores = np.empty((4, channels + 1, len(_LAGS)))
    scratch = np.zeros((2, length + reach), complex), np.zeros((5, reach), complex)
    score_lags.bind(*samples, stride, echo, _LAGS, scratch, scores)()
    sizes, lags, terms, echoes = scores
    counts = np.append(counts, counts.mean())
    allowed = echoes / np.maximum(counts - len(poles), 1)[:, None] ** 2
    allowed += _NOT_WORTH_IT * terms / np.maximum(lags, 1)
    # One channel has few pairs, whose products have heavier tails than a Gaussian.
    looks = np.full((len(counts), 1), 2 * (_LOOKS + math.log(channels)))
    looks[-1] = _LOOKS
    return bool((sizes <= _by_chance(lags, looks, real) + allowed).all())


def drifts(values: np.ndarray, real: bool) -> bool:
    """Whether successive samples are alike, however far apart they lie (von Neumann's test).

    Sparse samples have too few pairs at short lags for `is_uncorrelated` to tell.
    """
    power = np.vdot(values, values).real
    alike = max(np.vdot(values[1:], values[:-1]).real / power, 0) ** 2 if power else 0.0
    pairs = (len(values) - 1) * (1 if real else 2)
    return bool(alike > _NOT_WORTH_IT and pairs * alike > 2 * _LOOKS * (1 - alike))


def is_steady(counts: np.ndarray, squares: np.ndarray, real: bool) -> bool:
    """Whether the power is about even in time, from each column's samples and their squares."""
    edges = np.arange(0, len(counts), -(-len(counts) // _STRETCHES))
    counts, power = np.add.reduceat(counts, edges), np.add.reduceat(squares, edges)
    most = np.maximum(_by_chance(counts, _LOOKS, real), _UNEVEN * counts)
    return bool((power * counts.sum() <= power.sum() * most).all())


def are_independent(grid: np.ndarray, seen: np.ndarray | None = None, free: float = 1.0) -> bool:
    """Whether the rows of `grid` are uncorrelated with each other.

    `seen` is 1 at the samples, if there are gaps; `free` is the share that no fit has used up.
    """
    if len(grid) > _MOST_PAIRED:
        some = spread_channels(np.ones(len(grid), int), _MOST_PAIRED)
        grid, seen = grid[some], None if seen is None else seen[some]
    (channels, length), real = grid.shape, grid.dtype.kind == "f"
    if channels == 1:
        return True
    products = (grid @ grid.conj().T).astype(complex, copy=False)
    pairs = np.full(products.shape, float(length)) if seen is None else seen @ seen.T
    total, highest, couples, terms = score_pairs.bind(products, pairs, free, 10 * _NOT_WORTH_IT)()
    allowed = 2 * _NOT_WORTH_IT * terms / channels + 0.1 * couples
    # A duplicate shows in one couple, and noise that all channels share in the sum.
    return bool(
        total <= _by_chance(couples, _LOOKS, real) + allowed
        and highest <= _by_chance(1, _LOOKS + math.log(couples + 1) + 2, real)
    )


def _by_chance(
    terms: np.ndarray | float, looks: np.ndarray | float, real: bool
) -> np.ndarray | float:
    """A sum of squared unit Gaussians passes this with probability under exp(−looks)."""
    looks = looks * (2 if real else 1)
    return terms + (2 * terms * looks) ** 0.5 + 0.6 * looks
