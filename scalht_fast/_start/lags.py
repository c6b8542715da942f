"""The fast start: the channels' summed autocorrelation, and the subspace it spans."""

import math

import numpy as np
from scipy import fft

from scalht_kernels.sample_pairs import add_lag_sums

from .._descent.sampler import Sampler
from .._inputs.observations import Observations
from .._results.models import Factors
from .._runtime.fft import smooth_size
from .._runtime.threads import Team
from .eigen import leading_eigenvectors
from .spectral import finish_start
from .streaming import channel_spectra, pair_batches

_TOL, _ROUNDS = 1e-2, 12  # Sampling noise swamps anything finer.


def lag_sums(observations: Observations, team: Team) -> np.ndarray:
    """Σ_l Σ_a x_l[a + d] conj x_l[a] for d from 0 to n − 1, by pairs or by FFTs."""
    length, size = observations.length, smooth_size(2 * observations.length - 1)
    pair_flops = 10.0 * observations.size**2 / observations.channels
    fft_flops = 8.0 * observations.channels * size * math.log2(size)

    def by_pairs(part: slice) -> np.ndarray:
        sums = np.zeros(length, complex)
        for starts in pair_batches(observations.starts[part.start : part.stop + 1]):
            add_lag_sums(starts, observations.cols, observations.values[None], sums[None])
        return sums

    def by_ffts(part: slice) -> np.ndarray:
        parts = (spectra.view(float) for spectra in channel_spectra(observations, part, size))
        squares = sum((np.einsum("lf,lf->f", both, both) for both in parts), np.zeros(2 * size))
        return fft.ihfft(squares[::2] + squares[1::2])[:length]

    parts = team.row_ranges(observations.starts, min(pair_flops, fft_flops))
    return np.sum(team.map(by_pairs if pair_flops < fft_flops else by_ffts, parts), axis=0)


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
