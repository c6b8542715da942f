"""How strong a background is at some frequencies, judged from the frequencies around them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtr, fdtri, ndtr, stdtrit

FEWEST_BINS = 6  # Independent ones. A level from fewer would let nothing be significant.
LOOKS_PER_SAMPLE = 5  # A pole may settle at any frequency and damping.
FALSE_ALARMS = 0.01  # The share of records of pure background that may show a mode.
ONE_LOOK = 1e-4  # The chance allowed to a line whose place was not searched for.
_FLAT_BINS, _HUMP = 40, 1.5  # A hump is narrower, and so many times higher than its sides.
# A window stops growing at a step that chance gives this seldom, in either direction.
_STEP_CHANCE = 0.002


class Levels(NamedTuple):
    """The background at each of some frequencies."""

    power: np.ndarray
    bins: np.ndarray  # The independent frequencies that it is the mean of.
    channels: np.ndarray  # The independent channels that each of those sums.
    humped: np.ndarray  # The background peaks there.

    @classmethod
    def blank(cls, count: int) -> "Levels":
        return cls(np.zeros(count), np.ones(count), np.ones(count), np.zeros(count, bool))

    def put(self, places: np.ndarray | list[int], levels: "Levels") -> None:
        for column, values in zip(self, levels, strict=True):
            column[places] = values

    def exceeded(self, chance: float) -> np.ndarray:
        """The power that background alone exceeds with this `chance` (an F test)."""
        freedom = 2 * self.channels
        return self.power * fdtri(freedom, freedom * self.bins, 1 - chance)

    def threshold(self, length: int) -> np.ndarray:
        """The power that background alone reaches nowhere in a record of this `length`."""
        return self.exceeded(FALSE_ALARMS / (LOOKS_PER_SAMPLE * length))


def widening(bins: np.ndarray | int) -> np.ndarray:
    """Student's factor that lets two errors cover 95% when so few `bins` measured the noise."""
    return stdtrit(2 * bins, ndtr(2.0)) / 2


def widest_windows(
    sums: Callable[[np.ndarray], np.ndarray], count: int, independence: float, channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The widest window at each place that agrees with all narrower ones, and if it is on a hump.

    This is Lepski's rule: a flat background is measured on all `count` bins, and a hump on its top.
    ``sums(sizes)`` gives the summed power of windows of those sizes, as places × sizes.
    """
    first = int(np.ceil(FEWEST_BINS / independence))
    sizes = np.minimum(first << np.arange(((count - 1) // first).bit_length() + 1), count)
    totals, (inner, outer) = sums(sizes[None]), np.nonzero(sizes[:, None] < sizes)
    ring = sizes[outer] - sizes[inner]
    rings = np.maximum(totals[:, outer] - totals[:, inner], 1e-15 * totals[:, outer]) / ring
    freedom = 2 * independence * channels[:, None]
    below = fdtr(freedom * sizes[inner], freedom * ring, totals[:, inner] / sizes[inner] / rings)
    steps = np.where(np.minimum(below, 1 - below) < _STEP_CHANCE, outer, len(sizes))
    best, places = steps.min(axis=1, initial=len(sizes)) - 1, np.arange(len(channels))

    size, wide = sizes[best], np.minimum(best + 2, len(sizes) - 1)
    top, sides = totals[places, best], totals[places, wide] - totals[places, best]
    narrow = (size * independence < _FLAT_BINS) & (2 * size < count)
    return size, narrow & (top * (sizes[wide] - size) > _HUMP * sides * size)
