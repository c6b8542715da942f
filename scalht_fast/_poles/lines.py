"""Lines: steady sinusoids that stand far above the spectrum around them, whatever its colour."""

import math

import numpy as np
from scipy.special import gammainccinv

from .._inputs.observations import Observations
from .._runtime.threads import ThreadPool
from .fitter import PoleFit
from .lobes import hopped
from .periodogram import periodogram, summits
from .prewhitening import innovations
from .search import Search

_FALSE_ALARMS = 0.01
_LEAST_RATIO = 6.0  # To the level around it. A lower line is as well left to the background.
_NEAREST, _WIDEST = 8, 48  # Frequency bins in a stretch whose median is the level around a peak.
_FEWEST_CYCLES = 0.7  # Fewer are a trend.


def prominent_peaks(
    misfit: Observations, team: ThreadPool, count: int, pattern: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The angles and heights of the peaks that coloured noise would not reach, highest first.

    They are peaks of the innovations, as drift would hide slow lines and leak through the gaps.
    """
    spectrum = periodogram(innovations(misfit), 0, team)
    ratios = spectrum / (_local_median(spectrum, misfit.length, misfit.real) + 1e-300)
    # Noise gives gamma-distributed heights. Their lower quartile says how many channels average.
    quartile = np.partition(ratios, len(ratios) // 4)[len(ratios) // 4]
    shape = min(max((0.67 / math.log(min(quartile + 1e-9, 0.999))) ** 2, 1.0), misfit.channels)
    highest, median = gammainccinv(shape, [_FALSE_ALARMS / misfit.length, 0.5])
    standing = ratios > max(highest / median, _LEAST_RATIO)
    angles, heights = summits(spectrum * _widened(standing), misfit.real, count)
    places = np.rint(angles * (len(spectrum) / (2 * np.pi))).astype(int)
    kept = standing[places] & (abs(angles) * misfit.length > 2 * np.pi * _FEWEST_CYCLES)
    if kept.any():
        pattern = _mask_spectrum(misfit, team) if pattern is None else pattern
        leaks = _leaks(spectrum, pattern, places[kept])
        kept[kept] = heights[kept] > _LEAST_RATIO * leaks
    return angles[kept], heights[kept]


def _mask_spectrum(observations: Observations, team: ThreadPool) -> np.ndarray:
    return periodogram(observations.with_values(np.ones_like(observations.values)), 0, team)


def _is_summit(spectrum: np.ndarray) -> np.ndarray:
    return (spectrum >= np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1))


def _leaks(spectrum: np.ndarray, pattern: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The power that higher parts of the spectrum put at each place, through the gaps.

    Where gaps recur, the samples cannot tell a line from such an alias, and a fit of both is free
    to swing in every gap. `pattern` is the periodogram of the mask.
    """
    high = np.flatnonzero((spectrum > spectrum[places].min()) & _is_summit(spectrum))
    folds = pattern[(places[:, None] - high) % len(pattern)]
    folds *= spectrum[high] > (1 + 1e-4) * spectrum[places, None]  # Not its own mirror image.
    return (folds * spectrum[high]).max(axis=1, initial=0) / pattern[0]


def _widened(marks: np.ndarray) -> np.ndarray:
    return marks | np.roll(marks, 1) | np.roll(marks, -1)


def _local_median(spectrum: np.ndarray, length: int, real: bool) -> np.ndarray:
    """Stretches are short near zero frequency, where drift makes the spectrum steep."""
    step = max(1, len(spectrum) // (2 * length))
    per_bin = len(spectrum) / (step * length)

    def one_side(side: np.ndarray) -> np.ndarray:
        coarse, medians, centres, first, width = side[::step], [], [], 0, _NEAREST
        while first < len(coarse):
            size = min(int(width * per_bin), len(coarse) - first)
            count = (len(coarse) - first) // size if width == _WIDEST else 1
            block = coarse[first : first + count * size].reshape(count, size)
            medians.append(np.partition(block, size // 2, axis=1)[:, size // 2])
            centres.append(first + size * (np.arange(count) + 0.5))
            first, width = first + count * size, min(2 * width, _WIDEST)
            if len(coarse) - first < _NEAREST * per_bin:
                break
        places = np.arange(len(side)) / step
        return np.interp(places, np.concatenate(centres), np.concatenate(medians))

    half = len(spectrum) // 2
    upper = one_side(spectrum[: half + 1])
    lower = upper if real else one_side(np.roll(spectrum[::-1], 1)[: half + 1])
    return np.concatenate([upper, lower[len(spectrum) - half - 1 : 0 : -1]])


def find_lines(search: Search, most: int, lobes: np.ndarray) -> PoleFit | None:
    """Add the residual's prominent peaks until none is left. None if there are no poles at all."""
    observations = search.observations
    fit = search.fitter(search.fitter.pinned) if len(search.fitter.pinned) else None
    poles, pattern = search.fitter.pinned, _mask_spectrum(observations, search.team)
    while len(poles) + search.stride <= most and not search.halted:
        misfit = observations if fit is None else fit.misfit()
        angles, _ = prominent_peaks(misfit, search.team, most, pattern)
        # What is left right beside a line is that line's drift or decay, and no line of its own.
        apart = abs(angles[:, None] - poles.imag).min(axis=1, initial=9) * observations.length
        angles = angles[apart > 1.5 * np.pi]
        if not len(angles):
            break
        new = angles[: 2 + len(poles)]
        room = (most - len(poles)) // search.stride * search.stride
        fit = search.refined(search.joined(poles, 1j * new, room))
        fit = hopped(search, fit, lobes)[0] if len(lobes) else fit
        poles = fit.poles
        if search.exact(fit):
            break
    return fit
