"""Add lines wherever the residual stands out from its surroundings. Many will not survive."""

import numpy as np
from scipy.special import gammainccinv

from .._poles.periodogram import summits
from .._statistics.spectrum import angular_distance, wrapped
from .._statistics.tapered import NEARBY, Periodogram
from .lines import Lines, Record
from .overlap import skirts

_MOST_LINES, _FLOPS_PER_FIT = 200, 2e10
_MOST_ROUNDS = 24
_CHANCE_PEAKS = 0.05  # A view of pure background passes this many.
_LEAST_RATIO = 3.0  # Many channels make any ripple of the background significant.
_LEADING = 0.25  # Of the strongest peak. Side lobes may be as high as this.
_MOST_DOUBTFUL = 32  # Peaks of a view that only independent channels would make significant.
_SHARE_OF_TRANSIENT = 0.1  # No single pole takes so much of a long burst of noise.
_ROUNDING = 1e-22  # A gain of less, relative to the data's energy, is no signal.


def with_candidates(lines: Lines, rounds: int = _MOST_ROUNDS) -> Lines:
    """These lines and the residual's peaks, added and refined until none is left."""
    record = lines.record
    for _ in range(rounds):
        room = min(affordable_lines(record), _determined_lines(record)) - len(lines)
        poles, gains = _peaks(lines)
        # A line on a wrong lobe must move before weaker peaks, which may be its lobes, hold it.
        leading = gains >= gains.max(initial=0) * (_LEADING if len(record.lobes) else 0)
        new = _separate(poles[leading], gains[leading], lines)[: max(room, 0)]
        if len(new):
            lines = lines.plus(new).refined(new.imag, brief=True, hop=True)
        elif room > 0 and (more := _with_broad_decay(lines)) is not None:
            lines = more
        else:
            break
    return lines


def affordable_lines(record: Record) -> int:
    """The most lines that a record of this size is searched for."""
    poles = np.sqrt(_FLOPS_PER_FIT / (4 * record.observations.size))
    return min(_MOST_LINES, int(poles) // (2 if record.real else 1))


def _determined_lines(record: Record) -> int:
    """So many leave half of a typical channel's samples over, to show the background."""
    return int(np.median(record.observations.counts)) // (8 if record.real else 4) + 2


def _peaks(lines: Lines) -> tuple[np.ndarray, np.ndarray]:
    """Poles and their gains, strongest first."""
    spectra, record = lines.spectra, lines.record
    # A decay that lasts only a few samples has no surroundings to stand out from.
    views = [
        view
        for view in spectra.ladder(record.damped)
        if view.taper.bins >= min(NEARBY, record.length)
    ]
    found = [_peaks_in(view, views[0]) for view in views]
    poles, gains = (np.concatenate(part) for part in zip(*found, strict=True))
    order = np.argsort(-gains, kind="stable")
    order = order[gains[order] > _ROUNDING * record.observations.energy]
    return poles[order], gains[order]


def _with_broad_decay(lines: Lines) -> Lines | None:
    """With the best decay, if it is much of what dies away. It may be too wide to be a peak.

    Only a refit shows its worth, since lines that overlap it have bent to take its place.
    """
    spectra, record, energy = lines.spectra, lines.record, lines.squares
    views = [view for view in spectra.ladder(record.damped) if view.taper.rate > 0]
    if not views or not energy > _ROUNDING * record.observations.energy:
        return None
    view = max(views, key=lambda view: view.gain.max())
    angle, gain = summits(view.gain, record.real, 1)
    pole, later = -view.taper.rate + 1j * angle, spectra.later
    quiet = spectra.afterwards(pole).threshold(record.length)[0]
    if gain[0] < min(quiet, _SHARE_OF_TRANSIENT * energy / 2):
        return None
    trial = lines.plus(pole).refined(angle, brief=True)
    lasting = later.power * record.observations.size
    least = min(max(_SHARE_OF_TRANSIENT * (energy - lasting), quiet), energy / 2)
    return trial if energy - trial.squares > least else None


def _peaks_in(view: Periodogram, steady: Periodogram) -> tuple[np.ndarray, np.ndarray]:
    """The poles and gains of the peaks that stand out from their own floor and the `steady` one."""
    gain, size = view.gain, len(view.gain)
    ring = np.concatenate([gain[-1:], gain, gain[:1]])[: size // 2 + 3 if view.real else None]
    tops = np.flatnonzero((ring[1:-1] >= ring[:-2]) & (ring[1:-1] > ring[2:]))
    angles, gains = tops / size * (2 * np.pi), gain[tops]
    ratios = gains / np.maximum(np.interp(angles, *view.floor), np.interp(angles, *steady.floor))

    def needed(channels: np.ndarray | int) -> np.ndarray:
        rare = gammainccinv(channels, _CHANCE_PEAKS / size) / gammainccinv(channels, 0.5)
        return np.maximum(rare, _LEAST_RATIO)

    passed = ratios > needed(1)
    doubtful = np.flatnonzero(~passed & (ratios > needed(len(view.transform))))
    if len(doubtful := doubtful[np.argsort(-ratios[doubtful], kind="stable")[:_MOST_DOUBTFUL]]):
        passed[doubtful] = ratios[doubtful] > needed(view.channels(angles[doubtful]))
    return -view.taper.rate + 1j * wrapped(angles[passed]), gains[passed]


def _separate(poles: np.ndarray, gains: np.ndarray, lines: Lines) -> np.ndarray:
    """The peaks that no stronger one can account for, by its skirts or through the gaps."""
    record, length = lines.record, lines.record.length
    poles, gains = poles[: _MOST_LINES * 2], gains[: _MOST_LINES * 2]
    leaked, kept = np.zeros(len(poles)), []
    for index in range(len(poles)):
        if gains[index] > 4 * leaked[index]:
            kept.append(index)
            sources = record.expanded(poles[index : index + 1])
            bins = angular_distance(sources.imag[:, None], poles.imag) * (length / np.pi)
            shares = (
                skirts(sources, poles, length) + record.sampling.leakage[np.rint(bins).astype(int)]
            )
            leaked = np.maximum(leaked, gains[index] * shares.max(axis=0))
    return poles[kept]
