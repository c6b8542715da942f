"""Statistics of the samples round each sample, within its own channel."""

from typing import NamedTuple

import numpy as np

from .._samples.observations import Observations

_ENOUGH = 2000  # Samples.
_KEY_WIDTH = 4096.0  # More than the range of a double's binary logarithm.


def channels_of(observations: Observations, picks: np.ndarray) -> np.ndarray:
    """The channel of each of these samples."""
    return np.searchsorted(observations.starts, picks, "right") - 1


def numbered(observations: Observations) -> Observations:
    """With each sample's index for its value, so that a part knows where it came from."""
    return observations.with_values(np.arange(observations.size))


def nearby(observations: Observations, picks: np.ndarray, reach: int) -> np.ndarray:
    """Picks × (2 reach + 1): the samples round each. At a channel's ends they are mirrored."""
    rows = channels_of(observations, picks)
    first, last = observations.starts[rows, None], observations.starts[rows + 1, None] - 1
    places = first + abs(picks[:, None] + np.arange(-reach, reach + 1) - first)
    return np.maximum(last - abs(last - places), first)


def some_of(observations: Observations) -> np.ndarray:
    """Indices that are spread over each channel, and enough to show what is usual in it."""
    if observations.shortest < 2 * _ENOUGH:
        return np.arange(observations.size)
    count = observations.size * _ENOUGH // observations.shortest
    # An uneven stride falls in with no period.
    return (np.arange(count) * (observations.size - 1) / count + np.arange(count) % 3 // 2).astype(
        int
    )


def quantiles(
    rows: np.ndarray, values: np.ndarray, channels: int, shares: tuple[float, ...]
) -> np.ndarray:
    """Shares × channels, of positive `values` in these `rows`. It is inf where there are none."""
    counts = np.bincount(rows, None, channels)
    keys = np.append(np.sort(rows * _KEY_WIDTH + np.log2(values + 1e-300)), np.inf)
    picks = counts.cumsum() - counts + (np.array(shares)[:, None] * counts).astype(int)
    return np.exp2(keys[np.where(counts > 0, picks, -1)] - np.arange(channels) * _KEY_WIDTH)


def step_sizes(observations: Observations) -> np.ndarray:
    """How far each sample lies from the one before it. NaN for the first of a channel."""
    steps = abs(np.diff(observations.numbers(), prepend=0))
    steps[observations.starts[:-1][observations.counts > 0]] = np.nan
    return steps


def usual_steps(observations: Observations, steps: np.ndarray) -> np.ndarray:
    """Each channel's median step among those that move."""
    picks = some_of(observations)
    picks = picks[steps[picks] > 0]
    rows = channels_of(observations, picks)
    return quantiles(rows, steps[picks], observations.channels, (0.5,))[0]


class Runs(NamedTuple):
    firsts: np.ndarray  # Indices of samples.
    lengths: np.ndarray
    rows: np.ndarray

    def take(self, which: np.ndarray) -> "Runs":
        return Runs(*(field[which] for field in self))

    def marks(self, size: int) -> np.ndarray:
        """A flag for each sample."""
        edges = np.zeros(size + 1, np.int8)
        edges[self.firsts] += 1
        edges[self.firsts + self.lengths] -= 1
        return edges.cumsum(dtype=np.int8)[:-1] > 0


def runs_of(observations: Observations, begins: np.ndarray) -> Runs:
    """The runs that start where `begins` is True, or where a channel does."""
    begins[observations.starts[:-1][observations.counts > 0]] = True
    firsts = np.flatnonzero(begins)
    lengths = np.diff(firsts, append=observations.size)
    return Runs(firsts, lengths, channels_of(observations, firsts))
