"""How strong the background is at one frequency, judged from the frequencies around it."""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import fdtr, fdtri

from .spectrum import angular_distance, squared

_FEWEST_BINS = 6  # Independent ones. A level from fewer would let nothing be significant.
_FLAT_BINS, _HUMP = 40, 1.5  # A hump is narrower, and so many times higher than its sides.
# A window stops growing at a step that chance gives this seldom, in either direction.
_STEP_CHANCE = 0.002
_FALSE_ALARMS = 0.01  # The share of records of pure background that may show a mode.
_LOOKS_PER_SAMPLE = 5  # A pole may settle at any frequency and damping.


class Level(NamedTuple):
    power: float
    bins: float  # The independent frequencies that it is the mean of.
    channels: float  # The independent channels that each of those sums.
    reach: int  # How many of the nearest frequencies agree with it.
    flat: bool  # The background has no hump here.

    def exceeded(self, chance: float) -> float:
        """The power that background alone exceeds with this `chance`."""
        freedom = 2 * self.channels
        return self.power * float(fdtri(freedom, freedom * self.bins, 1 - chance))

    def threshold(self, length: int) -> float:
        """The power that background alone reaches nowhere in a record of this `length`."""
        return self.exceeded(_FALSE_ALARMS / (_LOOKS_PER_SAMPLE * length))


def level_of(nearest_first: np.ndarray, independence: float, channels: float = 1.0) -> Level:
    """The mean power over the widest window that agrees with all narrower ones (Lepski's rule).

    A flat background is so measured on the whole spectrum, and a hump on its top.
    """
    count, first = len(nearest_first), int(np.ceil(_FEWEST_BINS / independence))
    sizes = np.unique(np.minimum(first << np.arange(count.bit_length() + 1), count))
    sums, tiny = np.cumsum(nearest_first)[sizes - 1], np.finfo(float).tiny
    inner, outer = np.triu_indices(len(sizes), 1)
    ring = sizes[outer] - sizes[inner]
    ratio = (sums[inner] / sizes[inner] + tiny) / ((sums[outer] - sums[inner]) / ring + tiny)
    freedom = 2 * independence * channels
    below = fdtr(freedom * sizes[inner], freedom * ring, ratio)
    steps = outer[np.minimum(below, 1 - below) < _STEP_CHANCE]
    best = steps.min() - 1 if len(steps) else len(sizes) - 1
    size = int(sizes[best])
    bins = max(size * independence, 1.0)
    wider = nearest_first[size : 4 * size]
    flat = bins >= _FLAT_BINS or 2 * size >= count or sums[best] / size < _HUMP * wider.mean()
    return Level(float(sums[best]) / size, bins, channels, size, bool(flat))


def independence_of(weights: np.ndarray) -> float:
    """The share of neighbouring frequencies that are independent, given these weights in time.

    Scattered gaps tie each frequency weakly to all others, which costs a local mean nothing.
    """
    window = squared(fft.rfft(weights)[: 2 * _FEWEST_BINS + 1])
    return float(window[0] / (2 * window.sum() - window[0])) if window[0] > 0 else 1.0


def independent_channels(spectra: np.ndarray) -> float:
    """How many independent channels the summed power of channels × frequencies behaves like."""
    channels, count = spectra.shape
    if channels == 1 or count < 2:
        return 1.0
    gram = spectra @ spectra.conj().T if channels < count else spectra.conj().T @ spectra
    values, crowding = np.linalg.eigvalsh(gram), channels / count
    if not values[-1] > 0:
        return 1.0
    # The tail of the sum follows the largest eigenvalue, which a small sample inflates.
    largest = values[-1] * channels / values.sum()
    inflation = (crowding + np.sqrt(crowding)) * (1 - largest / channels)
    return float(channels / np.clip(largest - inflation, 1, channels))


def untouched(size: int, real: bool, rate: float, poles: np.ndarray, length: int) -> np.ndarray:
    """The bins, of `size` round the circle, where fitting `poles` has not emptied the residual.

    The residual is seen through an envelope of this decay `rate`. A pole takes its own band
    from it only if the two are about equally wide.
    """
    spacing, free = 2 * np.pi / size, np.ones(size, bool)
    own, widths = abs(rate) + 3 / length, abs(poles.real) + 3 / length
    for pole in poles[(widths < 4 * own) & (own < 4 * widths)]:
        reach = (abs(pole.real) + abs(rate)) / 2 + 2 * np.pi / length
        edges = np.array([pole.imag - reach, pole.imag + reach]) / spacing
        free[np.arange(int(np.ceil(edges[0])), int(np.floor(edges[1])) + 1) % size] = False
    half = slice(size // 2 + 1 if real else size)  # The rest mirrors it.
    bins = np.flatnonzero(free[half])
    return bins if len(bins) >= _FEWEST_BINS else np.arange(size)[half]


def nearest(bins: np.ndarray, size: int, angle: float) -> np.ndarray:
    """`bins` in the order of their distance from `angle`."""
    return bins[np.argsort(angular_distance(bins * (2 * np.pi / size), angle), kind="stable")]
