"""Lines: steady sinusoids that stand far above the spectrum around them, whatever its colour."""

import math

import numpy as np
from scipy.special import gammainccinv

from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .fitter import PoleFit
from .lobes import hopped, side_lobes
from .periodogram import periodogram, summits
from .prewhitening import deviances, innovations
from .search import Search

_FALSE_ALARMS = 0.01
_LEAST_RATIO = 6.0  # To the level around it. A lower line is as well left to the background.
_NEAREST, _WIDEST = 8, 48  # Frequency bins in a stretch whose median is the level around a peak.
_NEAR_TIE = 0.85
_FEWEST_CYCLES, _SLOW_CYCLES = 0.7, 24  # In the record. Fewer than the first are a trend.
_DOMINANT = 0.2  # Of the squares. A slow cycle with less hardly moves a fill.
_NO_DRIFT = 30.0  # In deviance. The best cycle of a random walk gains more under once in 100.


def prominent_peaks(misfit: Observations, team: ThreadPool, count: int) -> np.ndarray:
    """The angles of the peaks that coloured noise would not reach, highest first.

    They are peaks of the innovations, as drift would hide slow lines and leak through the gaps.
    """
    white = innovations(misfit)
    spectrum = periodogram(white, 0, team)
    ratios = spectrum / (_local_median(spectrum, misfit.length, misfit.real) + 1e-300)
    standing = ratios > _bar(ratios, misfit)
    angles, heights = summits(spectrum * _widened(standing), misfit.real, count)
    places = np.rint(angles * (len(spectrum) / (2 * np.pi))).astype(int)
    kept = standing[places] & (abs(angles) * misfit.length > np.pi * _NEAREST)
    # Channels may share their drift and not their noise, so fewer average round a peak.
    around = np.arange(-2 * _WIDEST, 2 * _WIDEST) * (len(ratios) // misfit.length)
    for k in np.flatnonzero(kept) if misfit.channels > 1 else ():
        nearby = ratios[(places[k] + around) % len(ratios)]
        kept[k] = ratios[places[k]] > _bar(nearby, misfit)
    if kept.any():
        pattern = periodogram(white.with_values(np.ones_like(white.values)), 0, team)
        kept[kept] = heights[kept] > _LEAST_RATIO * _leaks(spectrum, pattern, places[kept])
    return angles[kept]


def _bar(ratios: np.ndarray, misfit: Observations) -> float:
    """The ratio of a periodogram to its local median that noise seldom passes.

    Noise gives gamma-distributed heights. Their lower quartile says how many channels average.
    """
    quartile = np.partition(ratios, len(ratios) // 4)[len(ratios) // 4]
    shape = min(max((0.67 / math.log(min(quartile + 1e-9, 0.999))) ** 2, 1.0), misfit.channels)
    highest, median = gammainccinv(shape, [_FALSE_ALARMS / misfit.length, 0.5])
    return max(highest / median, _LEAST_RATIO)


def _leaks(spectrum: np.ndarray, pattern: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The most power that a likelier peak of the spectrum puts at each place, through the gaps.

    Where gaps recur, the samples cannot tell a line from such an alias, and a fit of both is free
    to swing in every gap. `pattern` is the periodogram of the mask. Of two peaks of nearly one
    height, the slower is the likelier.
    """
    size = len(spectrum)
    summit = (spectrum >= np.roll(spectrum, 1)) & (spectrum > np.roll(spectrum, -1))
    tops = np.flatnonzero(summit & (spectrum > _NEAR_TIE * spectrum[places].min()))
    slower = np.minimum(tops, size - tops) < abs(places[:, None]) - 1
    likelier = spectrum[tops] * np.where(slower, 1 / _NEAR_TIE, _NEAR_TIE) > spectrum[places, None]
    leaks = pattern[(places[:, None] - tops) % size] * spectrum[tops] * likelier
    return leaks.max(axis=1, initial=0) / pattern[0]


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


def find_lines(search: Search, most: int) -> PoleFit | None:
    """Add the residual's prominent peaks until none is left. None if there are no poles at all."""
    observations = search.observations
    fit = search.fitter(search.fitter.pinned) if len(search.fitter.pinned) else None
    poles, lobes = search.fitter.pinned, side_lobes(observations)
    while len(poles) + search.stride <= most and not search.halted:
        misfit = observations if fit is None else fit.misfit()
        angles = prominent_peaks(misfit, search.team, most)
        # What is left right beside a line is that line's drift or decay, and no line of its own.
        apart = abs(angles[:, None] - poles.imag).min(axis=1, initial=9) * observations.length
        angles = angles[apart > 1.5 * np.pi]
        if not len(angles) and not len(angles := _slow_cycle(search, misfit, poles)):
            break
        new = angles[: 1 if len(lobes) else 2 + len(poles)]
        room = (most - len(poles)) // search.stride * search.stride
        fit = search.refined(search.joined(poles, 1j * new, room))
        # The highest peak may be a side lobe, which only a fit can show.
        if (
            len(lobes)
            and (moved := hopped(search, fit, lobes)[0]).squares < _NEAR_TIE * fit.squares
        ):
            fit = moved
        poles = fit.poles
        if search.exact(fit):
            break
    return fit


def _slow_cycle(search: Search, misfit: Observations, poles: np.ndarray) -> np.ndarray:
    """The angle, if any, of a cycle so slow that it has too few neighbours to stand above.

    It counts if a drifting background explains what it leaves far better than the whole.
    """
    none, bins = np.zeros(0), misfit.length / (2 * np.pi)
    angles, heights = summits(periodogram(misfit, 0, search.team), misfit.real, 1)
    if not len(angles) or abs(angles[0]) * bins > _SLOW_CYCLES:
        return none
    if heights[0] * search.stride < _DOMINANT * misfit.energy:
        return none
    level = np.zeros(1, complex)
    alone = Search(misfit, False, search.goal, search.team, Monitor(), pinned=level)
    # A long gap can hide the peak of a single cycle.
    starts = (
        alone.joined(level, 1j * start, search.stride) for start in (angles, np.sign(angles) / bins)
    )
    fit = min(map(alone.refined, starts), key=lambda each: each.squares)
    angle = fit.poles[1].imag
    if (abs(angle - np.append(poles.imag, 0)) * bins).min() < _FEWEST_CYCLES:
        return none
    gain = (deviances(misfit) - deviances(fit.misfit())).max()
    # Where the rest has more slow power than such a background, drift rises on toward zero as 1/f².
    spectrum = periodogram(innovations(fit.misfit()), 0, search.team)
    levels = _local_median(spectrum, misfit.length, misfit.real) / np.median(spectrum)
    excess = max(levels[round(angle * len(spectrum) / (2 * np.pi))] - 2, 0)
    drift = 1 + excess * max(_NEAREST / 2 / abs(angle * bins), 1) ** 2
    return np.array([angle]) if gain > drift * (_NO_DRIFT + 4 * math.log(misfit.channels)) else none
