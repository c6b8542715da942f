"""The fast start: the channels' summed autocorrelation, and the subspace it spans."""

import numpy as np
from scipy import fft

from .._inputs.lags import lag_sums
from .._models.tucker import Factors
from .._runtime.fft import smooth_size
from .eigen import leading_eigenvectors
from .sampler import Sampler
from .spectral import finish_start

_TOL, _ROUNDS = 1e-2, 12  # Sampling noise swamps anything finer.


def toeplitz_subspace(
    correlation: np.ndarray, height: int, rank: int, rng: np.random.Generator
) -> np.ndarray:
    """The leading eigenvectors of the Hermitian Toeplitz matrix with this first column."""
    size = smooth_size(2 * height - 1)
    spectrum = fft.hfft(correlation[:height], size)

    def apply(vectors: np.ndarray) -> np.ndarray:
        return fft.ifft(fft.fft(vectors.T, size) * spectrum, overwrite_x=True)[:, :height].T

    return leading_eigenvectors(apply, height, rank, rng, _TOL, _ROUNDS)[0]


def fast_start(sampler: Sampler, ranks: tuple[int, int, int], rng: np.random.Generator) -> Factors:
    """Algorithm 2 with a Toeplitz matrix in its first step, which needs only O(n) memory."""
    observations, n1 = sampler.observations, sampler.window
    n2 = observations.length + 1 - n1
    correlation = lag_sums(observations, sampler.team) / np.arange(observations.length, 0, -1)
    correlation[0] *= observations.rate  # A sample pairs with itself p times too often.
    left = right = toeplitz_subspace(correlation, n1, ranks[0], rng)
    if (n1, ranks[0]) != (n2, ranks[1]):
        right = toeplitz_subspace(correlation, n2, ranks[1], rng)
    return finish_start(sampler, left, right, ranks[2], rng, _TOL)
