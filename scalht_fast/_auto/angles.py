"""Channels that hold an angle, and so jump by a whole turn where they pass the end of its range."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._inputs.observations import Observations

_TURNS = 2 * np.pi, 360.0
_NEARLY = 0.75  # Of a turn: the least range of such a channel, and the least jump.
_SMOOTH = 0.1  # Of a turn. Nearly all the steps of an angle that can be followed are shorter.
_RATE_SPAN = 9  # Steps on each side of a gap, whose mean rate says how far the angle went in it.


class Angle(NamedTuple):
    row: int
    lowest: float
    turn: float
    doubtful: bool  # Some gap is too long to count the turns in it.

    def wrapped(self, values: np.ndarray, std: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A value close to either end of the range may belong at the other."""
        inside = (values - self.lowest) % self.turn
        crossing = ndtr(-np.minimum(inside, self.turn - inside) / (std + 1e-300)) * (std > 0)
        return self.lowest + inside, np.sqrt(std**2 + self.turn**2 * crossing)


def wrapping(observations: Observations, unit: float) -> dict[int, float]:
    """A whole turn, for each channel that wraps. The samples times `unit` are the caller's."""
    found = {}
    for row, (first, stop) in enumerate(pairwise(observations.starts) if observations.real else ()):
        samples = observations.values[first:stop].real
        low, high = (samples.min(), samples.max()) if stop - first > _RATE_SPAN else (0, 0)
        for turn in (each / unit for each in _TURNS):
            half = 0.5001 * turn  # Written angles are rounded.
            is_within = (-half <= low and high <= half) or (low >= 0 and high <= 2 * half)
            if is_within and high - low > _NEARLY * turn:
                spans = np.diff(observations.cols[first:stop])
                steps = abs(np.diff(samples))[spans <= np.median(spans)] / turn
                # A signal that merely has this range also takes steps of middling size.
                if (
                    np.sum(steps > _NEARLY) > 2 * np.sum(abs(steps - 0.5) < 0.1)
                    and np.median(steps) < 0.25
                ):
                    found[row] = turn
    return found


def unwrapped(observations: Observations, unit: float) -> tuple[Observations, list[Angle]]:
    """With the angles that move smoothly enough to be followed through their wraps."""
    angles: list[Angle] = []
    values = observations.values
    for row, turn in wrapping(observations, unit).items():
        own = slice(*observations.starts[row : row + 2])
        samples = observations.values[own].real
        turns, doubtful = _turns(samples / turn, observations.cols[own])
        if turns.any():
            values = values if angles else values.copy()
            values[own] += turn * turns
            angles.append(Angle(row, 0.0 if samples.min() >= 0 else -turn / 2, turn, doubtful))
    return observations.with_values(values) if angles else observations, angles


def _turns(samples: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, bool]:
    """How many turns to add to each of the samples, which are in turns."""
    steps, spans = np.diff(samples), np.diff(cols)
    short, close = steps - np.rint(steps), spans <= np.median(spans)
    if np.quantile(abs(short[close]), 0.95) > _SMOOTH or len(steps) <= 2 * _RATE_SPAN:
        return np.zeros(len(samples)), False
    window = np.ones(2 * _RATE_SPAN + 1)
    rates = np.convolve(short * close, window, "same") / np.maximum(
        np.convolve(spans * close, window, "same"), 1
    )
    surprise = steps - rates * spans
    doubtful = bool((abs(surprise - np.rint(surprise))[~close] > 0.25).any())
    return np.append(0, -np.cumsum(np.rint(surprise))), doubtful
