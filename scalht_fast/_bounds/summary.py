"""The few numbers of a channel's samples from which its bounds are guessed."""

from typing import NamedTuple

import numpy as np

from scalht_kernels.samples.steps import summarise_channels

from .._samples.observations import Observations


class Summary(NamedTuple):
    """Of some real samples. The last axis of each field runs over the channels."""

    extremes: np.ndarray  # 2 × 2: the two lowest distinct values of the samples, and of −samples.
    ties: np.ndarray  # How many samples have each of those.
    ends: np.ndarray  # The first sample and the last, or NaN.
    moves: np.ndarray  # The numbers of rises and of falls.

    @property
    def low(self) -> np.ndarray:
        return self.extremes[0, 0]

    @property
    def high(self) -> np.ndarray:
        return -self.extremes[1, 0]

    def then(self, later: "Summary") -> "Summary":
        """The summary of these samples and of those that follow them in time."""
        values = np.concatenate([self.extremes, later.extremes], axis=1)
        counts = np.concatenate([self.ties, later.ties], axis=1)
        lowest = values.min(axis=1, keepdims=True)
        second = np.where(values > lowest, values, np.inf).min(axis=1, keepdims=True)
        extremes = np.concatenate([lowest, second], axis=1)
        ties = (counts[:, None] * (values[:, None] == extremes[:, :, None])).sum(axis=2)
        ends = np.array([self.ends[0], later.ends[1]])
        ends = np.where(np.isnan(ends), [later.ends[0], self.ends[1]], ends)
        step = later.ends[0] - self.ends[1]
        moves = self.moves + later.moves + [step > 0, step < 0]
        return Summary(extremes, ties, ends, moves)


def summarise(observations: Observations, unit: float = 1.0) -> Summary:
    """The summary of these samples, which times `unit` are the caller's."""
    channels = observations.channels
    extremes, ends = np.empty((2, 2, channels)), np.empty((2, channels))
    ties, moves = np.empty((2, 2, channels), np.int64), np.empty((2, channels), np.int64)
    summarise_channels(observations.starts, observations.values, extremes, ties, ends, moves)
    return Summary(extremes * unit, ties, ends * unit, moves)
