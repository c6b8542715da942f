"""Algorithm 2: the sequential spectral start."""

import math

import numpy as np
from scipy import fft

from scalht_kernels.samples.sample_pairs import mark_hankel_gram, sum_hankel_gram

from .._models.tucker import Factors
from .._runtime.fft import smooth_size
from .._runtime.memory import WORKSPACE
from .._samples.hankel import picked, placed, zero_outside
from .._samples.streaming import BLOCK_ENTRIES, channel_spectra, pair_batches
from .eigen import Operator, dense_eigenvectors, leading_eigenvectors
from .sampler import Sampler

_TOL, _ROUNDS = 1e-11, 60
_DIRECT_SIZE = 100  # Up to here a full eigendecomposition is quicker than iterating.
_FALLBACK_SIZE = 600  # Up to here it is affordable, when iterating is slow.


def _tolerance(sampler: Sampler) -> float:
    """Return that of the eigenvectors, which must lie above the rounding in their products."""
    return max(_TOL, 100 * sampler.precision.rounding)


def spectral_start(
    sampler: Sampler, ranks: tuple[int, int, int], rng: np.random.Generator
) -> Factors:
    hankel = sampler.hankel
    left = right = _hankel_subspace(sampler, hankel.left, hankel.right, ranks[0], rng)
    if (hankel.rows, ranks[0]) != (hankel.columns, ranks[1]):
        right = _hankel_subspace(sampler, hankel.right, hankel.left, ranks[1], rng)
    return finish_start(sampler, left, right, ranks[2], rng, _tolerance(sampler))


def finish_start(
    sampler: Sampler,
    left: np.ndarray,
    right: np.ndarray,
    r3: int,
    rng: np.random.Generator,
    tol: float,
) -> Factors:
    """Steps 2 and 3: V and S, for orthonormal L and R."""
    observations, hankel = sampler.observations, sampler.hankel
    length, size = observations.length, smooth_size(observations.length)
    dtype = sampler.precision.complex
    left_spectra = fft.fft(placed(np.asarray(left.T, dtype), hankel.left), size)
    right_spectra = fft.fft(placed(np.asarray(right.T, dtype), hankel.right), size)
    batch = max(1, BLOCK_ENTRIES // left_spectra.size)

    def channel_gram(mixing: np.ndarray) -> np.ndarray:
        spectra = fft.fft(sampler.combine_channels(mixing), size)
        for at in range(0, len(spectra), batch):
            some = spectra[at : at + batch]
            reduced = fft.ifft(some[:, None] * left_spectra.conj(), overwrite_x=True)
            zero_outside(reduced, hankel.right)
            some[:] = np.einsum("caf,af->cf", fft.fft(reduced, overwrite_x=True), left_spectra)
        return sampler.correlate_channels(fft.ifft(spectra)[:, :length])

    # Convolutions of L with R roughly span the waveforms, and so pick out V from the data.
    waves = fft.ifft(left_spectra[:r3] * right_spectra.sum(axis=0))[:, :length]
    guess, channels = sampler.correlate_channels(waves), observations.channels
    mixing, _ = leading_eigenvectors(
        channel_gram,
        channels,
        r3,
        rng,
        tol,
        _ROUNDS,
        np.asarray(guess, complex),
        sampler.precision.rounding,
    )
    spectra = fft.fft(sampler.combine_channels(mixing), size).T / (observations.rate * size)
    core = np.array([(row * right_spectra).conj() @ spectra for row in left_spectra])
    if right is left:
        core = (core + core.transpose(1, 0, 2)) / 2
    return Factors(left, right, mixing, core)


def _hankel_subspace(
    sampler: Sampler,
    rows: np.ndarray,
    columns: np.ndarray,
    rank: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Step 1: the leading left singular vectors of the channels' Hankel matrices, side by side."""
    observations, tol = sampler.observations, _tolerance(sampler)
    height, size = len(rows), smooth_size(observations.length)
    pair_cost = np.square(observations.counts, dtype=float).sum() + 2.0 * rank * height**2
    streaming_cost = 10.0 * rank * observations.channels * size * math.log2(size)
    if observations.axes or 16 * height**2 > WORKSPACE or pair_cost > streaming_cost:
        apply = _streamed_gram(sampler, rows, columns)
        rounding = sampler.precision.rounding
        return leading_eigenvectors(apply, height, rank, rng, tol, 2 * _ROUNDS, None, rounding)[0]

    gram = np.zeros((height, height), complex)
    other = len(columns)
    for starts in pair_batches(observations.starts):
        mark_hankel_gram(starts, observations.cols, observations.values[None], other, gram)
    sum_hankel_gram(gram)
    if height > _DIRECT_SIZE:
        rounds = _ROUNDS // 2 if height <= _FALLBACK_SIZE else 4 * _ROUNDS
        vectors, converged = leading_eigenvectors(gram.__matmul__, height, rank, rng, tol, rounds)
        if converged or height > _FALLBACK_SIZE:
            return vectors
    return dense_eigenvectors(gram, rank)


def _streamed_gram(sampler: Sampler, rows: np.ndarray, columns: np.ndarray) -> Operator:
    """Σ_l H_l H_lᴴ by FFTs, a few channels at a time."""
    observations, team, dtype = sampler.observations, sampler.team, sampler.precision.complex
    size = smooth_size(observations.length)

    def apply(vectors: np.ndarray) -> np.ndarray:
        filters = fft.fft(placed(np.asarray(vectors.T, dtype), rows), size).conj()

        def add_up(part: slice) -> np.ndarray:
            total = np.zeros_like(filters)
            for spectra in channel_spectra(observations, part, size, dtype):
                for index, single in enumerate(filters):
                    inner = fft.ifft(spectra * single, overwrite_x=True)
                    zero_outside(inner, columns)
                    inner = fft.fft(inner, overwrite_x=True)
                    total[index] += np.einsum("lf,lf->f", spectra, np.conjugate(inner, out=inner))
            return total

        parts = team.ranges(observations.channels, 100.0 * observations.channels * filters.size)
        # A wave of work at a time, so that Ctrl-C need not wait for a whole product.
        total = np.zeros_like(filters)
        stride = max(1, 16 * BLOCK_ENTRIES // size)
        for offset in range(0, parts[0].stop, stride):
            wave = [
                slice(at.start + offset, min(at.start + offset + stride, at.stop)) for at in parts
            ]
            total += sum(team.map(add_up, wave))
        return picked(fft.ifft(total), rows).T

    return apply
