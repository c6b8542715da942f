"""Fit resonances, on a sloping floor, to a band of a periodogram (Whittle's likelihood).

The lagged covariances of a resonance driven by noise are a decay with its pole. Gaps weight each
lag by the number of pairs that were seen, and the transform of that is the periodogram's mean.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .marquardt import minimise

_MOST_STEPS = 30
# The next three each leave an error of under 1% in the top of a peak.
_OVERSAMPLING = 8
_TURN_PER_BLOCK = 0.3  # Radians, at the edge of the band.
_LIFETIMES = 8.0
_STEEPEST = 3.0  # The tilt of the peaks, and a third of the floor's, in nepers to the band's edge.

# From a decay rate and an angle: a peak of unit power, and its slopes in log rate and in angle.
Shape = Callable[[float, float], np.ndarray]


class Band(NamedTuple):
    angles: np.ndarray  # Ascending.
    powers: np.ndarray
    weight: float  # The independent bins that each power is the mean of.
    leaked: np.ndarray  # What distant resonances put here, by their skirts and through the gaps.


class PeakFit(NamedTuple):
    values: np.ndarray  # The floor's log level and tilt, the leak's log gain, a tilt, `peaks`.
    cost: float  # The negative log-likelihood.
    strides: np.ndarray  # How far each value can move before its slope means nothing.
    information: np.ndarray  # Fisher's, with the values in strides.
    score: np.ndarray

    @property
    def peaks(self) -> np.ndarray:
        """A row for each: log power, log rate, angle."""
        return self.values[4:].reshape(-1, 3)

    def errors(self) -> np.ndarray:
        """The standard errors of `peaks`."""
        return (self.strides * np.sqrt(np.linalg.inv(self.information).diagonal()))[4:].reshape(
            -1, 3
        )


def resonance_shape(pairs: np.ndarray, angles: np.ndarray) -> Shape:
    """The mean periodogram at `angles`, where `pairs` counts the pairs of samples at each lag."""
    totals, last = np.cumsum(pairs), len(pairs) - 1

    def shape(rate: float, angle: float) -> np.ndarray:
        # Seen from the peak, a narrow band turns slowly, so lags can be taken in blocks.
        half = int(_TURN_PER_BLOCK / (max(angle - angles[0], angles[-1] - angle) + rate) / 2)
        lags = np.arange(0, min(last, _LIFETIMES / rate + 1) + 1, 2 * half + 1, dtype=int)
        terms = np.empty((2, len(lags)))
        terms[0] = totals[np.minimum(lags + half, last)]
        terms[0, 1:] -= terms[0, :-1]
        terms[0] *= np.exp(-rate * lags)
        terms[1] = terms[0] * lags
        size = fft.next_fast_len(_OVERSAMPLING * len(lags), real=True)
        both = np.fft.rfft(terms, size)  # So short that SciPy's dispatch would take longer.
        places = (angles - angle) * ((2 * half + 1) * size / (2 * np.pi))
        grid, sizes = np.arange(both.shape[1]), abs(places)
        plain, ramped = np.interp(sizes, grid, both[0].real), np.interp(sizes, grid, both[1])
        peak = np.maximum(2 * plain - pairs[0], 0)
        return np.array([peak, -2 * rate * ramped.real, -2 * np.sign(places) * ramped.imag])

    return shape


def mean_periodogram(
    pairs: np.ndarray, bins: int, poles: np.ndarray, powers: np.ndarray
) -> np.ndarray:
    """That of resonances with these poles and powers, at `bins` frequencies round the circle."""
    terms = np.zeros(bins, complex)
    for pole, power in zip(poles, powers, strict=True):
        count = min(len(pairs), int(_LIFETIMES / -pole.real) + 2)
        fine = np.arange(math.isqrt(count) + 1)  # Two short tables take far fewer exponentials.
        waves = np.outer(power * np.exp(pole * len(fine) * fine), np.exp(pole * fine))
        terms[:count] += waves.ravel()[:count]
    terms[: len(pairs)] *= pairs
    return np.maximum(2 * fft.fft(terms).real - terms[0].real, 0)


def band_shape(samples: float, angles: np.ndarray, steepness: int) -> Shape:
    """The rival of a resonance: a flat top with steep sides, as a band-pass filter leaves."""

    def shape(rate: float, angle: float) -> np.ndarray:
        offsets = (angles - angle) / rate
        odd = offsets * (offsets * offsets) ** (steepness // 2 - 1)
        falloff = 1 / (1 + odd * offsets)
        peak = falloff * (2 * samples / rate)
        slope = steepness * odd * falloff * peak
        return np.array([peak, slope * offsets - peak, slope / rate])

    return shape


def fit_peaks(
    band: Band,
    shapes: list[Shape],
    start: np.ndarray,
    least_rate: float,
    *,
    tethered: int,
    tolerance: float,
) -> PeakFit:
    """Fisher scoring, from the peaks in `start`. The first `tethered` stay on their own humps.

    It ends when a step gains less than `tolerance` in log-likelihood.
    The floor has a level and a tilt. The peaks share a tilt of their own, which takes up the
    difference between displacement, velocity and acceleration.
    """
    angles, powers, weight, leaked = band
    across = (angles - angles.mean()) / (np.ptp(angles) / 2)
    identity = np.eye(4 + start.size)

    def evaluated(values: np.ndarray) -> PeakFit:
        slopes, strides = np.empty((len(values), len(angles))), np.ones(len(values))
        slopes[0], tilt = np.exp(values[0] + values[1] * across), values[3] * across
        for at, shape in zip(range(4, len(values), 3), shapes, strict=True):
            rate = math.exp(values[at + 1])
            slopes[at : at + 3] = np.exp(values[at] + tilt) * shape(rate, values[at + 2])
            strides[at + 2] = rate + 4 * least_rate
        slopes[2], peaks = math.exp(values[2]) * leaked, slopes[4::3].sum(axis=0)
        slopes[1], slopes[3], mean = (
            slopes[0] * across,
            peaks * across,
            slopes[0] + slopes[2] + peaks,
        )
        slopes *= strides[:, None] / mean
        ratios = powers / mean
        cost = weight * float(np.log(mean).sum() + ratios.sum())
        # The ridge is a prior of ten strides, for the values that the band does not determine.
        information = weight * (slopes @ slopes.T) + 0.01 * identity
        return PeakFit(values, cost, strides, information, weight * (slopes @ (ratios - 1)))

    def step(fit: PeakFit, marquardt: float) -> tuple[PeakFit, float] | None:
        stuck = np.where(fit.score < 0, fit.values <= low, fit.values >= high)
        caution = 100 * marquardt + 1e12 * stuck
        move = np.linalg.solve(fit.information + caution * identity, fit.score)
        if not (promised := move @ fit.score / 2) > tolerance:
            return None
        moved = fit.values + fit.strides * np.minimum(np.maximum(move, -1), 1)
        return evaluated(np.minimum(np.maximum(moved, low), high)), promised

    floor = np.sort(powers)[len(powers) // 5] if shapes else powers.mean()
    reach = _STEEPEST * np.array([np.inf, 3, 1, 1])
    low = np.append(-reach, [-np.inf, math.log(least_rate), angles[0]] * len(shapes))
    high = np.append(reach, [np.inf, 0, angles[-1]] * len(shapes))
    first = evaluated(np.clip(np.append([math.log(floor), 0, 0, 0], start), low, high))
    for at in range(5, 5 + 3 * tethered, 3):
        own = slice(at, at + 2)
        low[own] = np.maximum(low[own], first.values[own] - first.strides[own])
        high[own] = np.minimum(high[own], first.values[own] + first.strides[own])
    return minimise(first, step, tolerance, _MOST_STEPS)
