"""A ring-down that starts after a quiet lead-in."""

import numpy as np

from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .lines import Lines

_LOUDER = 4.0  # In power. A smaller step is one that beats and noisy records make all the time.
_SWELL = 8.0  # So much larger a step is beyond the luck of any driven resonance.
_EVIDENCE = 12.0  # In log-likelihood.
_SHORTEST_LEAD, _SHORTEST_REST = 2, 32


def suspected_onset(observations: Observations) -> int:
    """Where the samples first leave their starting level by a step in power, or 0.

    A growing mode or a beat may look the same. `confirmed_onset` tells them apart.
    """
    length, seen = observations.length, observations.counts > 0
    firsts = np.zeros(observations.channels, complex)
    firsts[seen] = observations.values[observations.starts[:-1][seen]]
    swings = squared(observations.values - observations.spread(firsts))
    first_cols = np.bincount(observations.cols[observations.starts[:-1][seen]], minlength=length)
    energy = np.cumsum(np.bincount(observations.cols, swings, length))
    counts = np.cumsum(observations.column_counts - first_cols)

    # Only up to the loudest stretch, or the quiet end of a decay would be the larger step.
    span = max(length // 50, 8)
    loudness = (energy[span:] - energy[:-span]) / np.maximum(counts[span:] - counts[:-span], 1)
    end = int(loudness.argmax()) + span
    ends = np.arange(_SHORTEST_LEAD - 1, min(end - span // 2, length - _SHORTEST_REST))
    ends = ends[(counts[ends] > 0) & (counts[ends] < counts[end])]
    if not len(ends) or not energy[end] > 0:
        return 0
    before, after, whole = counts[ends], counts[end] - counts[ends], energy[end] / counts[end]
    quiet = np.maximum(energy[ends] / before, 1e-12 * whole)
    loud = np.maximum((energy[end] - energy[ends]) / after, 1e-12 * whole)
    evidence = (before * np.log(whole / quiet) + after * np.log(whole / loud)) / 2
    best = int(np.where(loud > quiet, evidence, 0).argmax())
    if not (evidence[best] > _EVIDENCE and loud[best] > _LOUDER * quiet[best]):
        return 0
    # A strike is loud at once. A drift or a swell only wanders off from where it began.
    start = int(ends[best]) + 1
    part = observations.window(slice(0, min(start + span, length)))
    grid, mask = part.grid(), ~part.missing()
    powers = (squared(grid - _means(grid[:, :start], mask[:, :start])) * mask).sum(axis=0)
    lead, strike = (powers[at].sum() / max(mask[:, at].sum(), 1) for at in np.s_[:start, start:])
    return start if strike > _LOUDER * lead else 0


def confirmed_onset(whole: Observations, lines: Lines, start: int) -> int:
    """The first sample that `lines`, fitted from `start` on, describe; 0 if they need no onset."""
    first, span = max(0, start - lines.record.length), max(lines.record.length // 50, 8)
    part = whole.window(slice(first, min(start + span, whole.length)))
    grid, mask, lead = part.grid(), ~part.missing(), start - first
    late = late_lines(whole, lines, start)
    event = lines.signal(late, -lead, part.length)
    rest = grid - lines.signal(~late, -lead, part.length)
    level = _means(rest[:, :lead], mask[:, :lead])
    without = (squared(rest - level) * mask).sum(axis=0)
    with_event = (np.nan_to_num(squared(rest - event), nan=1e200, posinf=1e200) * mask).sum(axis=0)
    counts = np.maximum([mask[:, :lead].sum(), mask[:, lead:].sum()], 1)
    quiet, loud = np.array([without[:lead].sum(), without[lead:].sum()]) / counts
    refuted, left = np.array([with_event[:lead].sum(), with_event[lead:].sum()]) / counts
    # A lead-in louder than what the lines leave may be a driven resonance, which swells by chance.
    unrest = np.clip(quiet * lines.residual.size / max(lines.residual.energy, 1e-300), 1, _SWELL)
    if not min(refuted, loud) > _LOUDER * max(quiet * unrest, left):
        return 0
    # From the right, so that an extrapolation that has blown up cannot swamp the sum.
    gained = np.cumsum((without - with_event)[::-1])
    return first + part.length - 1 - int(gained.argmax())


def late_lines(whole: Observations, lines: Lines, start: int) -> np.ndarray:
    """Which lines, fitted from `start` on, are absent before it. A hum or an offset is not."""
    part = whole.window(slice(max(0, start - lines.record.length), start))
    grid, mask = part.grid(), ~part.missing()
    grid = (grid - _means(grid, mask)) * mask
    late = np.zeros(len(lines), bool)
    for line in np.flatnonzero(lines.poles != 0):
        wave = lines.signal(np.array([line]), -part.length, part.length) * mask
        late[line] = not squared(grid - wave).sum() < squared(grid).sum()
    return late


def _means(grid: np.ndarray, mask: np.ndarray) -> np.ndarray:
    return (grid * mask).sum(axis=1, keepdims=True) / np.maximum(mask.sum(axis=1, keepdims=True), 1)
