"""The channels' summed autocorrelation."""

import math

import numpy as np
from scipy import fft

from scalht_kernels.sample_pairs import add_lag_sums

from .._runtime.fft import smooth_size
from .._runtime.threads import Team
from .observations import Observations
from .streaming import channel_spectra, pair_batches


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
