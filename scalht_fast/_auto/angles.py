"""Channels that hold an angle, and so jump by a whole turn where they pass the end of its range."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._inputs.observations import Observations

_TURNS = 2 * np.pi, 360.0
_NEARLY = 0.75  # Of a turn: the least range of such a channel, and the least jump.
_SMOOTH = 0.1  # Of a turn. Nearly all its other steps are shorter.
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


def unwrapped(observations: Observations, unit: float) -> tuple[Observations, list[Angle]]:
    """`unit` is what one of the samples' units is in the caller's."""
    angles: list[Angle] = []
    values = observations.values
    for row in range(observations.channels) if observations.real else ():
        own = slice(*observations.starts[row : row + 2])
        samples = observations.values[own].real
        if len(samples) < 4 * _RATE_SPAN:
            continue
        low, high = samples.min(), samples.max()
        for turn in (each / unit for each in _TURNS):
            lowest = 0.0 if low >= 0 else -turn / 2
            fits = lowest - 1e-3 * turn <= low and high <= lowest + 1.001 * turn
            if fits and high - low > _NEARLY * turn:
                turns, doubtful = _turns(samples / turn, observations.cols[own])
                if turns.any():
                    values = values if angles else values.copy()
                    values[own] += turn * turns
                    angles.append(Angle(row, lowest, turn, doubtful))
    return observations.with_values(values) if angles else observations, angles


def _turns(samples: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, bool]:
    """How many turns to add to each of the samples, which are in turns. None, if it is no angle."""
    steps, spans = np.diff(samples), np.diff(cols)
    short, close = steps - np.rint(steps), spans <= np.median(spans)
    # Whatever else swings over this range passes through its middle, and takes no such jumps.
    jumps = abs(steps) > np.where(close, _NEARLY, 0.5)
    if np.quantile(abs(short[close]), 0.95) > _SMOOTH or not jumps[close].any():
        return np.zeros(len(samples)), False
    window = np.ones(2 * _RATE_SPAN + 1)
    rates = np.convolve(short * close, window, "same") / np.maximum(
        np.convolve(spans * close, window, "same"), 1
    )
    surprise = steps - rates * spans
    doubtful = bool((abs(surprise - np.rint(surprise))[~close] > 0.25).any())
    return np.append(0, -np.cumsum(np.rint(surprise))), doubtful
