"""The limits and the direction that a channel's samples show, from a summary of a few numbers."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from scalht_kernels.samples.steps import summarise_channels

from .._models.outcome import Outcome
from .._samples.observations import Observations
from .bounds import Bounds

_NEAR_ZERO = 0.1  # Of a channel's range.
_FEWEST_MOVES = 12  # By chance, a random walk takes as many in one direction once in 2,000 times.
_CHANCE = 1e-3
_SIGMAS, _CROSSING = 3.0, 0.02  # A true limit is passed by as many `std` in 0.1% of gaps at most.
_PROBES = 4096  # Times at which the fill is read.


class Summary(NamedTuple):
    """Of some real samples. The last axis of each field runs over the channels."""

    extremes: np.ndarray  # 2 × 2: the two lowest distinct values of the samples, and of −samples.
    ties: np.ndarray  # How many samples have each of those.
    ends: np.ndarray  # The first sample and the last, or NaN.
    moves: np.ndarray  # The numbers of rises and of falls.
    # 2 × 2: pairs of adjacent samples, and those that head across zero; in all, and before a gap.
    pairs: np.ndarray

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
        return Summary(extremes, ties, ends, moves, self.pairs + later.pairs)


def summarise(observations: Observations, unit: float = 1.0) -> Summary:
    """The summary of these samples, which times `unit` are the caller's."""
    channels = observations.channels
    extremes, ends = np.empty((2, 2, channels)), np.empty((2, channels))
    ties, pairs = np.empty((2, 2, 2, channels), np.int64)
    moves, samples = np.empty((2, channels), np.int64), observations.values
    summarise_channels(
        observations.starts, observations.cols, samples, extremes, ties, ends, moves, pairs
    )
    return Summary(extremes * unit, ties, ends * unit, moves, pairs)


def with_inferred(bounds: Bounds, summary: Summary, crosses: np.ndarray | bool = False) -> Bounds:
    """`bounds`, with what the summary shows wherever the caller has not set them.

    `crosses` marks the channels that are known to pass zero in their gaps.
    """
    lowest, second = summary.extremes[:, 0], summary.extremes[:, 1]
    tied, next_tied = summary.ties[:, 0], summary.ties[:, 1]
    # Rounding alone piles up to twice as many samples on the crest of a wave as just below it.
    rests = (tied > 2 * next_tied + 2 * np.sqrt(tied)) & np.isfinite(second)
    rests |= (second == -lowest[::-1]) & (tied > 1) & (next_tied > 1)  # A switch.
    # Where samples were dropped for passing zero, a gap follows those that head for it.
    (pairs, before_gap), (heading, hidden) = summary.pairs
    censored = bdtrc(hidden - 1, heading, before_gap / np.maximum(pairs, 1)) < _CHANCE
    near = (lowest > 0) & (lowest <= _NEAR_ZERO * (summary.high - summary.low))
    near = (near & ~(censored | crosses)) | ((lowest == 0) & np.isfinite(second))
    lower, upper = np.where(rests, lowest, np.where(near, 0.0, -np.inf)) * [[1], [-1]] + 0.0

    rises, falls = summary.moves
    steady = (np.minimum(rises, falls) == 0) & (rises + falls >= _FEWEST_MOVES)
    direction = np.sign(rises - falls) * (steady & (bounds.turn == 0))
    # A counter that waits at its first or last sample may well move on beyond the record's ends.
    lower, upper = np.where(steady, np.where(near, 0.0, [[-np.inf], [np.inf]]), [lower, upper])
    fixed = bounds.limits_given | (bounds.turn != 0)
    return bounds._replace(
        lower=np.where(fixed, bounds.lower, lower),
        upper=np.where(fixed, bounds.upper, upper),
        direction=np.where(bounds.kind_given, bounds.direction, direction),
    )


def fill_crosses_zero(
    observations: Observations, outcome: Outcome, summary: Summary, noise: float
) -> np.ndarray:
    """True for each channel whose samples have one sign, and whose fill clearly takes the other."""
    signs = (summary.low > 0).astype(int) - (summary.high < 0)
    signs *= np.maximum(summary.low, -summary.high) <= _NEAR_ZERO * (summary.high - summary.low)
    crosses, times = signs != 0, slice(None, None, 1 + observations.length // _PROBES)
    for row in np.flatnonzero(signs):
        fill, std = (outcome.model.table[times] @ outcome.model.mixing[row]).real, noise
        if (background := outcome.background) is not None:
            fill += background.values[row, times]
            std = background.std[row, times] * background.scales[row]
        gaps = 1 - observations.counts[row] / observations.length
        crosses[row] = crosses_clearly(-signs[row] * fill, std, gaps)
    return crosses


def crosses_clearly(past: np.ndarray, std: np.ndarray | float, gaps: np.ndarray) -> np.ndarray:
    """Whether a fill that is so far `past` a limit, along its last axis, shows that there is none.

    `gaps` is the share of the times that are gaps.
    """
    return np.mean((past > _SIGMAS * std) & (std > 0), axis=-1) > _CROSSING * gaps
