"""Add lines wherever the residual stands out from its surroundings. Many will not survive."""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.special import gammainccinv

from ..._inputs.observations import squared
from ..._models.conjugates import on_real_axis
from .level import apart, nearest
from .lines import Lines, Record
from .spectra import Spectra, View

_MOST_LINES, _FLOPS_PER_FIT = 200, 2e10
_MOST_ROUNDS = 12
_MOST_SLOW = 5  # Lines spent on the drift. More would only imitate a red background.
_SIDE = 25  # Bins whose median is the level on one side of a peak.
_CHANCE_PEAKS = 0.05  # A view of pure background passes this many.
_PEAKS_PER_VIEW = 64
_ROUNDING = 1e-22  # A gain of less, relative to the data's energy, is no signal.


def with_candidates(lines: Lines, rounds: int = _MOST_ROUNDS) -> Lines:
    record = lines.record
    window = squared(fft.fft(record.mask.mean(axis=0), 2 * record.length))
    # No gap pattern can show a line at more than this share of its gain, by distance in half bins.
    lobes = np.maximum(window, np.maximum(np.roll(window, 1), np.roll(window, -1))) / window[0]
    for _ in range(rounds):
        room = min(affordable_lines(record), _determined_lines(record)) - len(lines)
        new = _separate(*_peaks(lines), lobes, lines)[: max(room, 0)]
        if not len(new):
            break
        lines = _tidied(lines.plus(new).refined(new.imag))
    return lines


def affordable_lines(record: Record) -> int:
    poles = np.sqrt(_FLOPS_PER_FIT / (4 * record.observations.size))
    return min(_MOST_LINES, int(poles) // (2 if record.real else 1))


def _determined_lines(record: Record) -> int:
    """So many leave half of a typical channel's samples over, to show the background."""
    return int(np.median(record.observations.counts)) // (8 if record.real else 4) + 2


def _peaks(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """Poles and their gains, strongest first."""
    spectra, record = lines.spectra, lines.record
    found = [_peaks_in(view, spectra) for view in spectra.ladder(record.damped)]
    poles, gains = (np.concatenate(part) for part in zip(*found, strict=True))
    order = np.argsort(-gains, kind="stable")
    order = order[gains[order] > _ROUNDING * record.observations.energy]
    return poles[order], gains[order]


def _peaks_in(view: View, spectra: Spectra) -> tuple[np.ndarray, np.ndarray]:
    gain, size = view.gain, len(view.gain)
    # The higher of the two sides, so that the edge of a band of noise is no peak.
    half = min(round(_SIDE / view.independence), len(view.free)) // 2
    padded = np.pad(gain[2 * view.free], 2 * half, "symmetric" if spectra.real else "wrap")
    medians, count = median_filter(padded, 2 * half + 1), len(view.free)
    sides = np.maximum(medians[half : half + count], medians[3 * half : 3 * half + count])
    floor = np.interp(np.arange(size), 2 * view.free, sides)
    tops = np.flatnonzero((gain >= np.roll(gain, 1)) & (gain > np.roll(gain, -1)))
    tops = tops[tops <= size // 2] if spectra.real else tops
    ratios = gain[tops] / np.maximum(floor[tops], np.finfo(float).tiny)
    order = np.argsort(-ratios, kind="stable")[:_PEAKS_PER_VIEW]
    chance, passed = _CHANCE_PEAKS / size, []

    def needed(channels: float) -> float:
        return gammainccinv(channels, chance) / gammainccinv(channels, 0.5)

    for top, ratio in zip(tops[order], ratios[order], strict=True):
        if ratio < needed(len(spectra.grid)):
            break
        if ratio > needed(1) or ratio > needed(
            view.channels(nearest(view.free, view.bins, top * 2 * np.pi / size))
        ):
            passed.append(top)
    angles, gains = np.array(passed) * (2 * np.pi / size), gain[passed]
    angles = np.where(2 * np.array(passed) == size, np.pi, angles)
    angles = np.where(angles > np.pi, angles - 2 * np.pi, angles)
    if abs(view.rate) * spectra.length > 30:  # A transient must outdo the rest of the record.
        unusual = gains > 3 * spectra.usual_gain(view.rate, angles)
        angles, gains = angles[unusual], gains[unusual]
    return -view.rate + 1j * angles, gains


def _separate(poles: np.ndarray, gains: np.ndarray, lobes: np.ndarray, lines: Lines) -> np.ndarray:
    """The peaks that no stronger one can account for, by its skirts or through the gaps."""
    record, length = lines.record, lines.record.length
    kept: list[int] = []
    room = _MOST_SLOW - np.count_nonzero(is_slow(lines.poles, length))
    for index, pole in enumerate(poles):
        others, leaked = record.expanded(poles[kept]), 0.0
        if kept:
            distances = apart(others.imag, pole.imag)
            own, widths = abs(pole.real) + 2 / length, abs(others.real) + 2 / length
            skirts = 4 * own * widths / ((own + widths) ** 2 + distances**2)
            shares = skirts + lobes[np.rint(distances * length / np.pi).astype(int)]
            strengths = np.append(gains[kept], gains[kept][record.copies(poles[kept]) == 2])
            leaked = (shares * strengths).max()
        slow = bool(is_slow(np.array(pole), length))
        if gains[index] > 4 * leaked and (room > 0 or not slow):
            kept.append(index)
            room -= slow
    return _placed(poles[kept], lines)


def _placed(poles: np.ndarray, lines: Lines) -> np.ndarray:
    """Starting points that no present line has taken: twins would have no slope to part them."""
    record, length = lines.record, lines.record.length
    poles = _snapped(poles, length, 1.0) if record.real and record.damped else poles.copy()
    for index, pole in enumerate(poles):
        step = max(abs(pole.real) / 2, 1 / length)
        sideways = not (record.damped and record.real and on_real_axis(pole))
        while len(lines) and abs(lines.poles - poles[index]).min() < step / 2:
            poles[index] += step * (-1j if pole.imag > np.pi / 2 else 1j) if sideways else -step
    return poles


def is_slow(poles: np.ndarray, length: int) -> np.ndarray:
    """Under about a cycle while it lasts, so that it may be no oscillation at all."""
    return abs(poles.imag) < np.maximum(2 * abs(poles.real), 2.5 * np.pi / length)


def _snapped(poles: np.ndarray, length: int, turn: float) -> np.ndarray:
    """Poles that turn by less than `turn` radians in their life, put on the real axis."""
    reach = turn * np.maximum(abs(poles.real), 1 / length)
    angles = np.where(poles.imag > np.pi - reach, np.pi, poles.imag)
    return poles.real + 1j * np.where(angles < reach, 0.0, angles)


def _tidied(lines: Lines) -> Lines:
    """Two real poles that have met want to be a pair, which no small step can make them."""
    record = lines.record
    if not (record.real and record.damped):
        return lines
    decays = np.flatnonzero((lines.poles.imag == 0) & ~lines.held)
    decays = decays[np.argsort(lines.poles.real[decays])]
    rates = lines.poles.real[decays]
    scales = np.maximum(abs(rates[1:]), 1 / record.length)
    for at in np.flatnonzero(np.diff(rates) < 0.3 * scales)[:1]:
        rest = lines.only(np.delete(np.arange(len(lines)), decays[at : at + 2]))
        pair = rest.plus(np.array([rates[at] + 0.5j * scales[at]])).refined(np.zeros(1))
        return pair if pair.fit.squares < lines.fit.squares else lines
    return lines
