"""Whether a background's innovations hold anything that a richer model could predict."""

import numpy as np
from scipy import fft

from .._statistics.selection import spread_channels
from .._statistics.spectrum import squared
from .._statistics.whiteness import is_uncorrelated

_FALSE_ALARMS = 0.01
_CHANNELS = 32


def are_white(innovations: np.ndarray) -> bool:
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
