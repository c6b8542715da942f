"""Fit resonances, on a sloping floor, to a band of a periodogram (Whittle's likelihood).

The lagged covariances of a resonance driven by noise are a decay with its pole. Gaps weight each
lag by the number of pairs that were seen, and the transform of that is the periodogram's mean.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

_MOST_STEPS = 30
_SETTLED = 0.02  # In log-likelihood.
_OVERSAMPLING, _TURN_PER_BLOCK = 8, 0.2
_LIFETIMES = 12.0  # Lags beyond so many time constants add nothing.

# From a decay rate and an angle: a peak of unit power, and its slopes in log rate and in angle.
Shape = Callable[[float, float], tuple[np.ndarray, np.ndarray, np.ndarray]]


class Band(NamedTuple):
    angles: np.ndarray
    powers: np.ndarray
    weight: float  # The independent bins that each power is the mean of.
    others: np.ndarray  # What distant resonances put here, by their skirts and through the gaps.


class PeakFit(NamedTuple):
    peaks: np.ndarray  # A row for each: log power, log rate, angle.
    errors: np.ndarray  # Laid out alike.
    likelihood: float


def resonance_shape(pairs: np.ndarray, bins: int, angles: np.ndarray) -> Shape:
    """`pairs` counts the pairs of samples at each lag; the periodogram has `bins` frequencies."""
    totals = np.cumsum(pairs)

    def shape(rate: float, angle: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count = min(len(pairs), int(_LIFETIMES / rate) + 2)
        block = int(_TURN_PER_BLOCK / (abs(angles - angle).max() + rate))
        if block < _OVERSAMPLING * 2:
            lags, size = np.arange(count), min(bins, fft.next_fast_len(_OVERSAMPLING * count))
            terms = pairs[:count] * np.exp((1j * angle - rate) * lags)
            places = angles * (size / (2 * np.pi))
        else:  # Seen from the peak, a narrow band turns slowly, so lags can be taken in blocks.
            block -= 1 - block % 2
            lags = np.arange(0, count, block)
            ends = np.minimum(lags + block // 2, len(pairs) - 1)
            terms = np.diff(totals[ends], prepend=0) * np.exp(-rate * lags)
            size = fft.next_fast_len(_OVERSAMPLING * len(lags))
            places = (angles - angle) * (block * size / (2 * np.pi))
        below, both = np.floor(places).astype(int), fft.fft([terms, terms * lags], size)
        left, right = both[:, below % size], both[:, (below + 1) % size]
        plain, ramped = left + (right - left) * (places - below)
        return np.maximum(2 * plain.real - pairs[0], 0), -2 * rate * ramped.real, -2 * ramped.imag

    return shape


def band_shape(samples: float, angles: np.ndarray, steepness: int) -> Shape:
    """The rival of a resonance: a flat top with steep sides, as a band-pass filter leaves."""

    def shape(rate: float, angle: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        offsets = (angles - angle) / rate
        falloff = 1 / (1 + offsets**steepness)
        peak = falloff * (2 * samples / rate)
        slope = steepness * offsets ** (steepness - 1) * falloff * peak
        return peak, slope * offsets - peak, slope / rate

    return shape


def fit_peaks(
    band: Band, shapes: list[Shape], start: np.ndarray, least_rate: float, *, tethered: int
) -> PeakFit:
    """Fisher scoring, from the peaks in `start`. The first `tethered` stay on their own humps.

    The floor has a level and a tilt. The peaks share a tilt of their own, which takes up the
    difference between displacement, velocity and acceleration.
    """
    angles, powers = band.angles, band.powers
    across = (angles - angles.mean()) / (np.ptp(angles) / 2)

    def model(values: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        floor, others = np.exp(values[0] + values[1] * across), np.exp(values[2]) * band.others
        total, slopes = np.zeros(len(angles)), []
        for shape, (power, rate, angle) in zip(shapes, values[4:].reshape(-1, 3), strict=True):
            parts = np.exp(power + values[3] * across) * np.array(shape(np.exp(rate), angle))
            total += parts[0]
            slopes += list(parts)
        mean = floor + others + total
        likelihood = -band.weight * float(np.sum(np.log(mean) + powers / mean))
        slopes = [floor, floor * across, others, total * across, *slopes]
        return likelihood, np.array(slopes) / mean, powers / mean - 1

    floor = np.quantile(powers, 0.2) if shapes else powers.mean()
    values = np.concatenate([[np.log(floor), 0, 0, 0], start.ravel()])
    low = np.array([-np.inf, -8, -8, -3, *[-np.inf, np.log(least_rate), angles[0]] * len(shapes)])
    high = np.array([np.inf, 8, 3, 3, *[np.inf, 0, angles[-1]] * len(shapes)])
    values = np.clip(values, low, high)
    for at in range(5, 5 + 3 * tethered, 3):
        reach = np.array([1, _strides(values, least_rate)[at + 1]])
        own = slice(at, at + 2)
        low[own], high[own] = np.clip(
            [values[own] - reach, values[own] + reach], low[own], high[own]
        )
    (likelihood, slopes, misfit), caution = model(values), 0.1
    for _ in range(_MOST_STEPS):
        strides = _strides(values, least_rate)
        scaled = slopes * strides[:, None]
        system = band.weight * scaled @ scaled.T + caution * np.eye(len(values))
        step = np.linalg.solve(system, band.weight * scaled @ misfit)
        moved = np.clip(values + strides * np.clip(step, -1, 1), low, high)
        trial = model(moved)
        if trial[0] > likelihood:
            gain, values, caution = trial[0] - likelihood, moved, max(caution / 4, 0.01)
            likelihood, slopes, misfit = trial
            if gain < _SETTLED:
                break
        elif caution > 1e4:
            break
        else:
            caution = max(10 * caution, 1.0)
    strides = _strides(values, least_rate)
    scaled = slopes * strides[:, None]
    spread = np.linalg.inv(band.weight * scaled @ scaled.T + 0.01 * np.eye(len(values)))
    errors = strides * np.sqrt(spread.diagonal())
    return PeakFit(values[4:].reshape(-1, 3), errors[4:].reshape(-1, 3), likelihood)


def _strides(values: np.ndarray, least_rate: float) -> np.ndarray:
    """How far each value can move before its slope means nothing."""
    strides = np.ones(len(values))
    strides[6::3] = np.exp(values[5::3]) + 4 * least_rate
    return strides
