"""From an exact fit of a few channels to one of them all."""

from dataclasses import replace

import numpy as np

from scalht_kernels.poles.amplitudes import MOST_RANK, fit_from_tables

from .._poles.fitter import PoleFit, PoleFitter
from .._runtime.memory import aligned_zeros, padded
from .._samples.observations import Observations

_LONGEST = 2048  # Beyond this the tables leave the cache.
_REUSE = 16  # Samples a column, to pay for the tables.


def on_all_channels(fit: PoleFit, fitter: PoleFitter) -> PoleFit:
    """The amplitudes and squares of `fitter`'s channels. The fit's other sums mean nothing."""
    observations = fitter.observations
    is_short = observations.length <= min(_LONGEST, observations.size / _REUSE)
    if observations.real or fit.rank > MOST_RANK or not is_short:
        return fitter(fit.poles, slopes=False, posterior=False)
    amplitudes, squares = _from_tables(observations, fit.model().table)
    return replace(
        fit,
        observations=observations,
        amplitudes=amplitudes,
        channel_squares=squares,
        squares=float(squares.sum()),
    )


def _from_tables(observations: Observations, waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def rows(count: int, width: int) -> np.ndarray:
        return aligned_zeros(count * padded(width)).reshape(count, -1)

    (length, rank), channels = waves.shape, observations.channels
    pairs = rank * (rank + 1) // 2
    table, products = rows(length, rank), rows(length, pairs)
    table[:, :rank] = waves
    samples = observations.starts, observations.cols, observations.values[None]
    gram, vector = np.empty((rank, rank), complex), np.empty(rank, complex)
    scratch = rows(1, pairs), gram, np.empty(rank), vector
    amplitudes, squares = rows(channels, rank), np.empty(channels)
    fit_from_tables.bind(*samples, table, products, *scratch, amplitudes, squares)()
    return amplitudes[:, :rank].copy(), squares
