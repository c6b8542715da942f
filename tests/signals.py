"""Seeded test signals, as channels × samples. A `seed` may also be a generator."""

from pathlib import Path

import numpy as np
import pytest
from scipy.signal import lfilter

from scalht_fast._containers.reading import observations_of, unwrap
from scalht_fast._runtime.threads import ThreadPool
from scalht_fast._samples.orientation import oriented

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def sinusoids(channels, length, frequencies, seed=0, damping=0.0, gains=1.0):
    """Section V-A of the paper: each pole's Gaussian amplitudes have unit norm, times `gains`."""
    amplitudes = np.random.default_rng(seed).standard_normal((channels, len(frequencies)))
    amplitudes *= np.asarray(gains) / np.linalg.norm(amplitudes, axis=0)
    poles = 2j * np.pi * np.asarray(frequencies) - np.asarray(damping)
    return amplitudes @ np.exp(np.outer(poles, np.arange(length)))


def separated_frequencies(count, gap, seed=0):
    """Random frequencies in [0, 1), sorted, and at least `gap` apart around the circle."""
    slack = np.sort(np.random.default_rng(seed).random(count)) * (1 - count * gap)
    return slack + gap * np.arange(count)


def random_mask(shape, rate, seed=0):
    """True on exactly round(rate · size) entries."""
    size = int(np.prod(shape))
    return np.random.default_rng(seed).permutation(size).reshape(shape) < round(rate * size)


def column_mask(shape, rate, seed=0):
    """The same random columns in every channel."""
    return np.tile(random_mask(shape[1], rate, seed), (shape[0], 1))


def hide(truth, seen):
    return np.where(seen, truth, np.nan)


def add_noise(signal, snr_db, seed=0):
    """White Gaussian noise, complex for a complex signal."""
    rng = np.random.default_rng(seed)
    noise = rng.standard_normal(signal.shape)
    if np.iscomplexobj(signal):
        noise = noise + 1j * rng.standard_normal(signal.shape)
    return signal + noise * (10 ** (-snr_db / 20) * np.linalg.norm(signal) / np.linalg.norm(noise))


def red_noise(rng, shape, coefficient):
    """AR(1) along each row, of unit variance."""
    kicks = rng.normal(size=shape) * np.sqrt(1 - coefficient**2)
    kicks[:, 0] = rng.normal(size=shape[0])
    return lfilter([1], [1, -coefficient], kicks)


def straight_lines(data):
    t = np.arange(data.shape[1])
    return np.array([np.interp(t, t[~np.isnan(row)], row[~np.isnan(row)]) for row in data])


def rms(values):
    return float(np.sqrt(np.mean(abs(values) ** 2)))


def problem(channels, length, rank, rate, seed=0, gap=0.0):
    """The paper's test: the truth, and a copy with NaN in the gaps."""
    rng = np.random.default_rng(seed)
    truth = sinusoids(channels, length, separated_frequencies(rank, gap, rng), rng)
    return truth, hide(truth, random_mask(truth.shape, rate, rng))


def noisy_problem(channels, length, rank, rate, snr_db, seed=0, real=False):
    """As `problem`, with frequencies 2/n apart. A `real` one has `rank` cosines."""
    rng = np.random.default_rng(seed)
    frequencies = separated_frequencies(rank, (5 if real else 2) / length, rng)
    if real:
        frequencies = 0.02 + 0.46 * frequencies
    truth = sinusoids(channels, length, frequencies, rng)
    truth = truth.real if real else truth
    return truth, hide(add_noise(truth, snr_db, rng), random_mask(truth.shape, rate, rng))


def easy_problem(seed=0):
    """Rank 3, 12 × 47: every method solves it, in a few milliseconds."""
    return problem(12, 47, 3, 0.6, seed, gap=0.1)


def relative_error(estimate, truth, where=...):
    return float(np.linalg.norm((estimate - truth)[where]) / np.linalg.norm(truth[where]))


def shared_file(name):
    """The path of a file in the data set kept beside the repository. Skips the test without it."""
    path = SHARED_DATA / name
    if not path.exists():
        pytest.skip(f"../shared/data/{name} is not here")
    return path


def observed(data):
    """The samples as the solver gets them."""
    return oriented(observations_of(unwrap(data), ThreadPool()))[0]
