"""The fast start: the channels' summed autocorrelation, and the subspace it spans."""

from dataclasses import replace

import numpy as np
from scipy import fft

from .._models.tucker import Factors
from .._runtime.fft import smooth_size
from .._samples.hankel import Shape, box_places, flat_product, picked, placed
from .._samples.lags import lag_sums
from .eigen import leading_eigenvectors
from .sampler import Sampler
from .spectral import finish_start

_TOL, _ROUNDS = 1e-2, 12  # Sampling noise swamps anything finer.


def toeplitz_subspace(
    correlation: np.ndarray,
    places: np.ndarray,
    rank: int,
    rng: np.random.Generator,
    guess: np.ndarray | None = None,
) -> np.ndarray:
    """The leading eigenvectors of the Hermitian matrix correlation[places[i] − places[j]]."""
    span = int(places[-1]) + 1
    size = smooth_size(2 * span - 1)
    spectrum = fft.hfft(correlation[:span], size)

    def apply(vectors: np.ndarray) -> np.ndarray:
        spectra = fft.fft(placed(vectors.T, places), size) * spectrum
        return picked(fft.ifft(spectra, overwrite_x=True), places).T

    vectors = leading_eigenvectors(apply, len(places), rank, rng, _TOL, _ROUNDS, guess)[0]
    # Rounding picks their phases, which would show in the rough solves that they are guesses for.
    # A curved ramp sets them: unlike any one entry, it is not zero by a waveform's symmetry.
    return vectors * np.exp(-1j * np.angle(np.sqrt(np.arange(1.0, len(places) + 1)) @ vectors))


def fast_start(sampler: Sampler, ranks: tuple[int, int, int], rng: np.random.Generator) -> Factors:
    """Algorithm 2 with a Toeplitz matrix in its first step, which needs only O(n) memory."""
    hankel = sampler.hankel
    reach = tuple(map(max, hankel.rows, hankel.columns))
    correlation, room = _correlation(sampler, reach)
    left = right = toeplitz_subspace(correlation, box_places(hankel.rows, room), ranks[0], rng)
    if (hankel.rows, ranks[0]) != (hankel.columns, ranks[1]):
        places, guess = box_places(hankel.columns, room), None
        if reach == hankel.rows:  # R's box lies inside L's, where the same waveforms span both.
            guess = left[box_places(hankel.columns, hankel.rows), : ranks[1]]
        right = toeplitz_subspace(correlation, places, ranks[1], rng, guess)
    return finish_start(sampler, left, right, ranks[2], rng, _TOL)


def _correlation(sampler: Sampler, reach: Shape) -> tuple[np.ndarray, Shape]:
    """The mean product at each lag within `reach`, and the grid in which those lags are flat.

    The inner axes are widened, so that a lag that runs off one line does not meet the next.
    """
    observations = lined_up = sampler.observations
    shape = observations.shape
    room = shape[:1] + tuple(n + far - 1 for n, far in zip(shape[1:], reach[1:], strict=True))
    if room != shape:
        places = box_places(shape, room).astype(np.int32)
        cols, length = places[observations.cols], int(places[-1]) + 1
        lined_up = replace(observations, cols=cols, length=length, axes=())
    sums = lag_sums(lined_up, sampler.team)
    lags = box_places(tuple(2 * far - 1 for far in reach), room)
    counts = [n - abs(np.arange(1.0 - far, far)) for n, far in zip(shape, reach, strict=True)]
    middle = len(lags) // 2
    sums[lags[middle:] - lags[middle]] /= flat_product(counts)[middle:]
    sums[0] *= observations.rate  # A sample pairs with itself p times too often.
    return sums, room
