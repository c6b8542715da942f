"""Channels that hold an angle, and so jump by a whole turn where they pass the end of its range."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._inputs.doubts import wrap_period
from .._inputs.observations import Observations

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
    channels = (
        np.split(observations.values.real, observations.starts[1:-1]) if observations.real else []
    )
    turns = (wrap_period(samples * unit) for samples in channels)
    return {row: turn / unit for row, turn in enumerate(turns) if turn}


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
