"""Add lines wherever the residual stands out from its surroundings. Many will not survive."""

import numpy as np
from scipy import fft
from scipy.ndimage import median_filter
from scipy.special import gammainccinv

from ..._inputs.observations import squared
from ..._models.conjugates import on_real_axis
from ..._statistics.level import nearest
from ..._statistics.spectrum import angular_distance
from .lines import Lines, Record
from .spectra import View

_MOST_LINES, _FLOPS_PER_FIT = 200, 2e10
_MOST_ROUNDS = 24
_MOST_SLOW = 5  # Lines spent on the drift. More would only imitate a red background.
_SIDE = 25  # Bins whose median is the level on one side of a peak.
_CHANCE_PEAKS = 0.05  # A view of pure background passes this many.
_LEAST_RATIO = 3.0  # Many channels make any ripple of the background significant.
_LEADING = 0.25
_PEAKS_PER_VIEW = 64
_SHARE_OF_TRANSIENT = 0.1  # No single pole takes so much of a long burst of noise.
_ROUNDING = 1e-22  # A gain of less, relative to the data's energy, is no signal.


def with_candidates(lines: Lines, rounds: int = _MOST_ROUNDS) -> Lines:
    record = lines.record
    window = squared(fft.fft(record.mask.mean(axis=0), 2 * record.length))
    # No gap pattern can show a line at more than this share of its gain, by distance in half bins.
    lobes = np.maximum(window, np.maximum(np.roll(window, 1), np.roll(window, -1))) / window[0]
    for _ in range(rounds):
        room = min(affordable_lines(record), _determined_lines(record)) - len(lines)
        poles, gains = _peaks(lines)
        # A line on a wrong lobe must move before weaker peaks, which may be its lobes, hold it.
        leading = gains >= gains.max(initial=0) * (_LEADING if len(record.lobes) else 0)
        new = _separate(poles[leading], gains[leading], lobes, lines)[: max(room, 0)]
        if len(new):
            lines = _tidied(lines.plus(new).refined(new.imag, brief=True, hop=True))
        elif room > 0 and (more := _with_broad_decay(lines)) is not None:
            lines = more
        else:
            break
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
    steady = spectra.view(0.0)
    floor = _floor(steady, record.real)
    found = [_peaks_in(view, steady, floor, record.real) for view in spectra.ladder(record.damped)]
    poles, gains = (np.concatenate(part) for part in zip(*found, strict=True))
    order = np.argsort(-gains, kind="stable")
    order = order[gains[order] > _ROUNDING * record.observations.energy]
    return poles[order], gains[order]


def _with_broad_decay(lines: Lines) -> Lines | None:
    """With the best decay, if it is much of what dies away. It may be too wide to be a peak.

    Only a refit shows its worth, since lines that overlap it have bent to take its place.
    """
    spectra, record, energy = lines.spectra, lines.record, lines.residual.energy
    views = [view for view in spectra.ladder(record.damped) if view.rate > 0]
    if not views or not energy > _ROUNDING * record.observations.energy:
        return None
    view = max(views, key=lambda view: view.gain.max())
    size = len(view.gain)
    top = int(view.gain[: size // 2 + 1 if record.real else size].argmax())
    turns = 0.5 if 2 * top == size else top / size - (2 * top > size)
    pole, later = np.array([complex(-view.rate, 2 * np.pi * turns)]), spectra.later
    quiet = spectra.afterwards(pole[0]).threshold(record.length)
    new = _separate(pole, view.gain[[top]], np.zeros(0), lines)
    if not len(new) or view.gain[top] < min(quiet, _SHARE_OF_TRANSIENT * energy / 2):
        return None
    trial = _tidied(lines.plus(new).refined(new.imag))
    lasting = squared(later.grid).sum() * record.observations.size / max(later.mask.sum(), 1)
    least = min(max(_SHARE_OF_TRANSIENT * (energy - lasting), quiet), energy / 2)
    return trial if energy - trial.residual.energy > least else None


def _floor(view: View, real: bool) -> np.ndarray:
    """At each free bin, the highest of the medians around it, to its left and to its right.

    So neither the top of a band of noise nor its edge is a peak.
    """
    count = len(view.free)
    half = min(round(_SIDE / view.independence), count) // 2
    padded = np.pad(view.gain[2 * view.free], 2 * half, "symmetric" if real else "wrap")
    medians = median_filter(padded, 2 * half + 1)
    return np.max([medians[shift : shift + count] for shift in half * np.arange(1, 4)], axis=0)


def _peaks_in(
    view: View, steady: View, floor: np.ndarray, real: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A decay must stand out from its own neighbours, and from the record's `steady` spectrum."""
    gain, size = view.gain, len(view.gain)
    tops = np.flatnonzero((gain >= np.roll(gain, 1)) & (gain > np.roll(gain, -1)))
    tops = tops[tops <= size // 2] if real else tops
    floors = np.interp(tops * (steady.bins / size), steady.free, floor)
    if view is not steady:
        floors = np.maximum(floors, np.interp(tops / 2, view.free, _floor(view, real)))
    ratios = gain[tops] / np.maximum(floors, np.finfo(float).tiny)
    order = np.argsort(-ratios, kind="stable")[:_PEAKS_PER_VIEW]
    angles = np.where(2 * tops == size, np.pi, tops * (2 * np.pi / size))

    def needed(channels: float) -> float:
        rare = gammainccinv(channels, _CHANCE_PEAKS / size) / gammainccinv(channels, 0.5)
        return max(rare, _LEAST_RATIO)

    passed = [
        top
        for top in order[ratios[order] > needed(len(view.transform))]
        if ratios[top] > needed(1)
        or ratios[top] > needed(view.channels(nearest(view.free, view.bins, angles[top])))
    ]
    angles = np.where(angles > np.pi, angles - 2 * np.pi, angles)
    return -view.rate + 1j * angles[passed], gain[tops[passed]]


def _separate(poles: np.ndarray, gains: np.ndarray, lobes: np.ndarray, lines: Lines) -> np.ndarray:
    """The peaks that no stronger one can account for, by its skirts or through the gaps."""
    record, length = lines.record, lines.record.length
    kept: list[int] = []
    room = _MOST_SLOW - np.count_nonzero(is_slow(lines.poles, length))
    for index, pole in enumerate(poles):
        others, leaked = record.expanded(poles[kept]), 0.0
        if kept:
            distances = angular_distance(others.imag, pole.imag)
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


def as_two_decays(lines: Lines, line: int) -> Lines:
    """With a pair that hardly turns replaced by two real poles."""
    rates = lines.poles[line].real * np.array([0.5, 2], complex)
    return lines.only(np.arange(len(lines)) != line).plus(rates)


def _tidied(lines: Lines) -> Lines:
    """Real poles that meet want to be a pair, or the reverse, which no small step can do."""
    record = lines.record
    if not (record.real and record.damped):
        return lines
    angles = lines.poles.imag
    for line in np.flatnonzero((angles > 0) & (angles < -0.3 * lines.poles.real))[:1]:
        parted = as_two_decays(lines, line).refined(np.zeros(1))
        lines = parted if parted.fit.squares < lines.fit.squares else lines
    decays = np.flatnonzero((lines.poles.imag == 0) & ~lines.held)
    decays = decays[np.argsort(lines.poles.real[decays])]
    rates = lines.poles.real[decays]
    scales = np.maximum(abs(rates[1:]), 1 / record.length)
    for at in np.flatnonzero(np.diff(rates) < 0.3 * scales)[:1]:
        rest = lines.only(np.delete(np.arange(len(lines)), decays[at : at + 2]))
        pair = rest.plus(np.array([rates[at] + 0.5j * scales[at]])).refined(np.zeros(1))
        return pair if pair.fit.squares < lines.fit.squares else lines
    return lines
