"""Whether a background's innovations hold anything that a richer model could predict."""

import numpy as np
from scipy import fft

from .._inputs.observations import squared

_NOT_WORTH_IT = 0.01  # Of the innovations' variance.
_FALSE_ALARMS = 0.01
_SIGMAS = 3.0
_CHANNELS = 32


def are_independent(innovations: np.ndarray) -> bool:
    rows = _normalised(innovations)
    products = rows @ rows.conj().T
    np.fill_diagonal(products, 0)
    channels, length = rows.shape
    sizes, real = squared(products), rows.dtype.kind == "f"
    # One pair, such as a duplicate, does not show in the sum over many.
    outstanding = sizes.max() * length > 20 * np.log(channels + 1) + 10 * _NOT_WORTH_IT * length
    allowed = _by_chance(channels * (channels - 1) / 2, length, real) + _NOT_WORTH_IT * channels
    return bool(sizes.sum() / 2 <= allowed and not outstanding)


def are_white(innovations: np.ndarray, lags: int) -> bool:
    rows = _normalised(innovations[:: -(-len(innovations) // _CHANNELS)])
    (channels, length), real = rows.shape, rows.dtype.kind == "f"
    size = fft.next_fast_len(length + lags, real)
    forward, back = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
    spectra = squared(forward(rows, size))
    if spectra.max() > np.log(spectra.size / _FALSE_ALARMS):  # A line, which lasts past the lags.
        return False
    correlations = back(spectra, size)[:, 1 : lags + 1]
    allowed = _by_chance(correlations.size, length, real) + _NOT_WORTH_IT * channels
    return bool(squared(correlations).sum() <= allowed)


def _normalised(rows: np.ndarray) -> np.ndarray:
    return rows * (1 / np.sqrt(squared(rows).sum(axis=1, keepdims=True) + 1e-300))


def _by_chance(terms: float, length: int, real: bool) -> float:
    """The most that this many squared correlations of white noise sum to."""
    return float(terms + _SIGMAS * np.sqrt((1 + real) * terms)) / length
