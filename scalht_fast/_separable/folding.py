"""A record folded at its period, into channels × cycles × phases."""

import math

import numpy as np

from .periods import Season


class Folding:
    """Each column's place among the cycles and phases. A nested season splits the cycles in two.

    A cycle that is no whole number of samples starts at the nearest one. The local clock skips
    places in spring, and gives two columns one place in autumn.
    """

    def __init__(self, season: Season, length: int, clock: np.ndarray | None) -> None:
        times = np.arange(length, dtype=float)
        if season.local and clock is not None:
            times += clock
            times -= times.min()
        cycles = ((times + 0.5) // season.period).astype(np.int64)
        phases = times - cycles * season.period
        width = math.ceil(season.period)
        self.phases = np.minimum(np.floor(phases + 0.5).astype(np.int64), width - 1)
        self.late = phases - self.phases  # The part of a sample by which each misses its phase.
        self.places = cycles * width + self.phases
        nests = int(cycles.max()) // season.nested + 1
        self.shape = (nests, season.nested, width) if season.nested > 1 else (nests, width)


def mean_profile(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Each channel's mean at each phase of a folded record, interpolated where it has no sample."""
    cycles = tuple(range(1, values.ndim - 1))
    counts = np.count_nonzero(~missing, axis=cycles)
    profile = values.sum(axis=cycles) / np.maximum(counts, 1)
    phases = np.arange(profile.shape[1])
    for row in np.flatnonzero(counts.any(axis=1) & ~counts.all(axis=1)):
        seen = counts[row] > 0
        profile[row] = np.interp(phases, phases[seen], profile[row, seen], period=len(phases))
    return profile


def first_guess(values: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """The folded record with the mean profile in its gaps: each weekday's own, if it is nested."""
    guess = np.expand_dims(mean_profile(values, missing), tuple(range(1, values.ndim - 1)))
    if values.ndim > 3:
        counts = np.count_nonzero(~missing, axis=1, keepdims=True)
        guess = (values.sum(axis=1, keepdims=True) + guess) / (counts + 1)
    return np.where(missing, guess, values)
