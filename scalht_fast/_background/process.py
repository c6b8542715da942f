"""The background's parameters, estimated from a grid whose gaps hold a guess."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from scalht_kernels.background.prediction import innovate, lag_grams

from .._inputs.observations import squared
from .._statistics.autoregression import lag_one_correlations
from .coherence import Coherence

_LEAST_VARIANCE = 1e-13  # Of innovations, beside a channel's own. Below it Q loses its digits.
_TAP_PRIOR = 0.3  # Tap k is expected to be about 1 / sqrt(0.3 k), on innovations of unit variance.
_LEANING = 8  # Samples for each tap that a channel with its own filter borrows from the others.
_OWN_FILTER = 0.5  # The fall in log variance that earns a channel a filter of its own.
_LEVEL_SPAN = 12  # Samples, in one channel, on each side of the estimate of a level.
_QUIETEST = 0.03  # Of the median level, so that no stretch is believed to be free of noise.


class Process(NamedTuple):
    """Filtering by `taps` and scaling by `gains` leaves innovations white in time."""

    taps: np.ndarray  # (s, p + 1)
    gains: np.ndarray  # (s, blocks), one over the innovations' level
    block: int
    coherence: Coherence | None

    @property
    def order(self) -> int:
        return self.taps.shape[1] - 1

    def innovations(self, grid: np.ndarray) -> np.ndarray:
        out = np.empty_like(grid)
        innovate(grid.dtype).bind(self.taps, self.gains, self.block, grid, out)()
        return out

    def white_gain(self) -> np.ndarray:
        """Each filter's power gain at the quiet frequencies, where there is only white noise."""
        response = squared(fft.fft(self.taps, 8 * self.taps.shape[1]))
        top = np.sort(response, axis=1)[:, response.shape[1] // 2 :]
        return np.maximum(top.mean(axis=1), top[:, -1] / 1.5)


def first_process(grid: np.ndarray, missing: np.ndarray) -> Process:
    """Order 1, from neighbouring samples alone. Smooth data gets straight lines in its gaps."""
    both = ~(missing[:, 1:] | missing[:, :-1])
    now, before = grid[:, 1:] * both, grid[:, :-1] * both
    power = (squared(now) + squared(before)).sum(axis=1) / 2
    product = (now * before.conj()).sum(axis=1)
    # With no neighbours to go by, the signal is taken to be smooth.
    ratio, left = lag_one_correlations(
        product + 1e-3 * 0.99, power + 1e-3, both.sum(axis=1), _LEAST_VARIANCE
    )
    taps = np.column_stack([np.ones_like(ratio), -ratio])
    return Process(taps, left[:, None] ** -0.5, grid.shape[1], None)


def estimate(grid: np.ndarray, before: Process, order: int, *, coherent: bool) -> Process:
    """One M step of EM, weighted by the levels of the step `before`."""
    (channels, length), size = grid.shape, order + 1
    grams = np.empty((channels * size, size), grid.dtype)
    scratch = np.empty(length, grid.dtype)
    lag_grams(grid.dtype).bind(before.gains, before.block, grid, scratch, grams)()
    grams = grams.reshape(channels, size, size)
    grams = (grams + np.triu(grams, 1).conj().transpose(0, 2, 1))[:, ::-1, ::-1]
    taps, own = _filters(grams, length - order)

    block = max(4, order // 8)
    plain = Process(taps, np.ones((channels, 1)), length, None).innovations(grid)
    gains = _gains(squared(plain), block, own, 2 if grid.dtype.kind == "f" else 1)
    if not coherent:
        return Process(taps, gains, block, None)
    plain *= np.repeat(gains, block, axis=1)[:, :length]
    return Process(taps, gains, block, Coherence(plain))


def _filters(grams: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The taps, and which channels have their own. One filter keeps the channels coherent."""
    channels, order = len(grams), grams.shape[1] - 1
    common = _solved(grams.sum(axis=0, keepdims=True))
    if channels == 1:
        return common, np.ones(1, bool)
    taps = _solved(grams + min(1.0, _LEANING * order / samples) * grams.mean(axis=0))
    saved = np.log(_left(grams, np.broadcast_to(common, taps.shape)) / _left(grams, taps))
    own = saved > _OWN_FILTER + 2 * order / samples
    if not own.all():
        taps[~own] = _solved(grams[~own].sum(axis=0, keepdims=True)) if own.any() else common
    return taps, own


def _solved(grams: np.ndarray) -> np.ndarray:
    lags = np.arange(1, grams.shape[1])
    matrices = grams[:, 1:, 1:].copy()
    matrices[:, lags - 1, lags - 1] += _TAP_PRIOR * lags + 1e-14 * grams[:, :1, 0].real
    taps = np.ones(grams.shape[:2], grams.dtype)
    taps[:, 1:] = -np.linalg.solve(matrices, grams[:, 1:, :1])[..., 0]
    return taps


def _left(grams: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The squares of the innovations that these taps leave."""
    squares = (taps.conj()[:, None] @ grams @ taps[:, :, None]).real.ravel()
    return np.maximum(squares, 1e-15 * grams[:, 0, 0].real + 1e-300)


def _gains(squares: np.ndarray, block: int, own: np.ndarray, scatter: int) -> np.ndarray:
    """Channels that share a filter also share the rise and fall of their level.

    `scatter` is the variance of one of the `squares`, over its squared mean.
    """
    edges = np.arange(0, squares.shape[1], block)
    power = np.add.reduceat(squares, edges, axis=1) / np.diff(edges, append=squares.shape[1])
    power += _LEAST_VARIANCE
    levels = np.empty_like(power)
    if own.any():
        levels[own] = _smoothed(power[own], _LEVEL_SPAN / block, scatter / block)
    if not own.all():
        sharing = power[~own] / power[~own].mean(axis=1, keepdims=True)
        span = max(1.5, _LEVEL_SPAN / len(sharing) ** 0.5) / block
        levels[~own] = _smoothed(
            sharing.mean(axis=0, keepdims=True), span, scatter / block / len(sharing)
        )
    levels *= (power / levels).mean(axis=1, keepdims=True)
    return 1 / np.sqrt(levels)


def _smoothed(power: np.ndarray, span: float, scatter: float) -> np.ndarray:
    reach = min(int(3 * span) + 1, power.shape[1] - 1)
    ends = power[:, reach:0:-1], power, power[:, -2 : -reach - 2 : -1]
    windows = np.lib.stride_tricks.sliding_window_view(np.hstack(ends), 2 * reach + 1, axis=1)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / span) ** 2)
    weights /= weights.sum()
    smooth = np.einsum("ltk,k->lt", windows, weights)
    # What a steady level would show by chance is no rise or fall.
    logs = np.log(smooth)
    middle = logs.mean(axis=1, keepdims=True)
    chance = scatter * (weights @ weights) / (logs.var(axis=1, keepdims=True) + 1e-300)
    smooth = np.exp(middle + np.maximum(1 - chance, 0) * (logs - middle))
    return smooth + _QUIETEST * np.median(smooth, axis=1, keepdims=True)
