"""Whether a short filter leaves anything that a richer background could predict."""

import numpy as np
from scipy import fft

from .._statistics.selection import spread_channels
from .._statistics.spectrum import squared
from .._statistics.whiteness import are_independent, is_uncorrelated
from .coherence import can_cohere
from .posterior import Posterior
from .process import Process, estimate

_FALSE_ALARMS = 0.01
_CHANNELS = 32
_SETTLED = 0.01  # The squared taps beyond the first. With more, the spectrum has a shape to learn.


def adequate_process(
    grid: np.ndarray, first: Posterior, order: int, rng: np.random.Generator
) -> Process | None:
    """Independent channels with a filter of this order, or None if that leaves some structure."""
    if not can_cohere(*grid.shape):  # Too many channels to tell that they are independent.
        return None
    drawn = first.draw(grid, 1.0, rng)  # A partial draw would itself be correlated.
    process = estimate(drawn, first.process, order, coherent=False)
    # The draw follows the first process, so where gaps are many even a small step means much.
    step = squared(process.taps[:, 2:]).sum(axis=1).mean() - 3 * order / drawn.size
    if step > _SETTLED * min(1.0, 2 - 2 * first.gaps.share):
        return None
    innovations = process.innovations(drawn)
    return process if are_independent(innovations) and _are_white(innovations) else None


def _are_white(innovations: np.ndarray) -> bool:
    """Whether they are uncorrelated in time, and hold no line, which would outlast any lag."""
    rows = innovations[spread_channels(np.ones(len(innovations), int), _CHANNELS)]
    rows *= 1 / np.sqrt(squared(rows).sum(axis=1, keepdims=True) + 1e-30)
    (channels, length), real = rows.shape, rows.dtype.kind == "f"
    spectra = squared((fft.rfft if real else fft.fft)(rows, fft.next_fast_len(length, real)))
    if spectra.max() > np.log(spectra.size / _FALSE_ALARMS):
        return False
    starts = np.arange(channels + 1, dtype=np.int64) * length
    cols = np.tile(np.arange(length, dtype=np.int32), channels)
    return is_uncorrelated((starts, cols, rows.astype(complex).ravel()), length, real, np.zeros(0))
