"""The channels' summed autocorrelation, and their summed power spectrum."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from scalht_kernels.samples.sample_pairs import add_lag_sums
from scalht_kernels.samples.spectra import place_singles

from .._runtime.fft import smooth_size
from .._runtime.threads import ThreadPool
from .._statistics.spectrum import mirrored, summed_squares
from .observations import Observations
from .streaming import BLOCK_ENTRIES, channel_spectra, pair_batches

_FEW = 1 << 14  # Entries of all the transforms.


def lag_sums(observations: Observations, team: ThreadPool) -> np.ndarray:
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
        powers = map(summed_squares, channel_spectra(observations, part, size))
        return fft.ihfft(sum(powers, np.zeros(size)))[:length]

    parts = team.row_ranges(observations.starts, min(pair_flops, fft_flops))
    return np.sum(team.map(by_pairs if pair_flops < fft_flops else by_ffts, parts), axis=0)


def summed_power(
    observations: Observations, size: int, team: ThreadPool, envelope: np.ndarray | None = None
) -> np.ndarray:
    """Σ_l |FFT of channel l|² at `size` frequencies, at least two a sample, to six digits or so.

    An `envelope` multiplies the first samples, and leaves the rest out.
    """
    channels, real = observations.channels, observations.real
    length = observations.length if envelope is None else len(envelope)
    # Shorter transforms hold as much, but only with many channels do they repay interpolating.
    padded = smooth_size(2 * length - 1) if channels > 2 and channels * size > _FEW else size
    fft_flops = (1.5 if real else 3.0) * channels * padded * math.log2(padded)
    if channels * padded > _FEW and 5.0 * channels * (observations.rate * length) ** 2 < fft_flops:
        if envelope is not None:
            head = observations.head(length)
            observations = head.with_values(head.values * envelope[head.cols])
        return fft.hfft(lag_sums(observations, team), size)

    gain = math.sqrt(observations.size / observations.energy) if observations.energy else 1.0
    gains = np.full(length, gain) if envelope is None else gain * envelope
    stride = max(1, BLOCK_ENTRIES // padded)

    def laid_out(rows: slice) -> np.ndarray:
        block = np.zeros((rows.stop - rows.start, padded), np.float32 if real else np.complex64)
        samples = observations.starts[rows.start :], observations.cols, observations.values
        place_singles.bind(*samples, gains, bool(real), block.view(np.float32))()
        return block

    def of_rows(part: slice) -> np.ndarray:
        squares = np.zeros(padded // 2 + 1 if real else padded)
        for first in range(part.start, part.stop, stride):
            block = laid_out(slice(first, min(first + stride, part.stop)))
            squares += summed_squares((fft.rfft if real else fft.fft)(block, overwrite_x=True))
        return squares / gain**2

    power = reduce(np.add, team.map(of_rows, team.row_ranges(observations.starts, fft_flops)))
    if real:
        power = mirrored(power, padded)
    return power if padded == size else fft.irfft(fft.rfft(power)[:length], size) * (size / padded)
