"""The samples on either side of each gap, and how a channel's values part with distance."""

from dataclasses import dataclass

import numpy as np

from .._background.gaps import Gaps
from .._runtime.lazy import cached_property
from .._samples.observations import Observations, offsets
from .._statistics.spectrum import squared

_STEEPEST = 1.9  # A variogram's power law. At 2 it would call straight lines exact.
_ENOUGH = 512  # Pairs of neighbours in a channel.
_NEARBY = 8  # Samples on each side of a gap.


@dataclass(frozen=True, eq=False)
class Neighbours:
    """For each gap. At an end of its channel, both neighbours are the same sample."""

    before: np.ndarray  # Indices of samples.
    after: np.ndarray
    back: np.ndarray  # Distances to them.
    ahead: np.ndarray
    span: np.ndarray  # The distance between them.

    @cached_property
    def share(self) -> np.ndarray:
        """The weight of the later neighbour in a straight line."""
        return np.where(self.span > 0, self.back / np.maximum(self.span, 1), 0)

    @cached_property
    def runs(self) -> np.ndarray:
        """The first gap of each run."""
        return np.diff(self.before + self.after, prepend=-1).nonzero()[0]


def neighbours_of(gaps: Gaps, observations: Observations) -> Neighbours:
    """Every channel must have a sample."""
    return _around(observations, gaps.rows, gaps.cols, gaps.places - np.arange(len(gaps.places)))


def neighbours_at(observations: Observations, rows: np.ndarray, cols: np.ndarray) -> Neighbours:
    """Those of some entries, found without a grid. A sample is its own later neighbour."""
    places = rows.astype(np.int64) * observations.length + cols
    return _around(observations, rows, cols, np.searchsorted(observations.places(), places))


def _around(
    observations: Observations, rows: np.ndarray, cols: np.ndarray, after: np.ndarray
) -> Neighbours:
    before = np.maximum(after - 1, observations.starts[rows])
    after = np.minimum(after, observations.starts[rows + 1] - 1)
    first, last = observations.cols[before], observations.cols[after]
    return Neighbours(before, after, abs(cols - first), abs(last - cols), last - first)


class Variogram:
    """Half of each channel's mean squared change over a distance.

    It is measured in octaves of distance and never falls. Below the shortest distance between
    two samples, it goes on as a power law.
    """

    def __init__(self, observations: Observations) -> None:
        counts, logs, squares = _by_octave(observations)
        # An octave with a handful of pairs, such as those round a lone gap, is too noisy to use.
        known = counts > np.sqrt(counts.max(axis=1, keepdims=True)) / 2
        x, y = (sums * known / np.maximum(counts, 1) for sums in (logs, squares))
        y = np.log(np.maximum.accumulate(y, axis=1) / 2 + 1e-30) * known.any(axis=1, keepdims=True)
        rows, (first, second) = np.arange(len(x)), (~known).argsort(axis=1, kind="stable")[:, :2].T
        rise = (y[rows, second] - y[rows, first]) / np.maximum(
            x[rows, second] - x[rows, first], 0.1
        )
        slope = (rise * known[rows, second]).clip(0, _STEEPEST * np.log(2))

        # Nor need it level off beyond the longest, if it was still rising like a random walk's.
        octaves = x.shape[1]
        last = octaves - 1 - known[:, ::-1].argmax(axis=1)
        earlier = np.maximum(last - 3, first)
        rising = (y[rows, last] - y[rows, earlier]) / np.maximum(
            x[rows, last] - x[rows, earlier], 1
        )
        rising = (2 * rising - np.log(2) / 2).clip(0, np.log(2)) * known[rows, earlier]

        # One table holds all channels, each between a point just below lag 1 and one past its end.
        self._width, table = octaves + 2, np.ones((3, len(x), octaves + 2))
        table[:, :, 1:-1], table[0, :, 0], table[0, :, -1] = (x, y, known), -0.5, octaves
        table[0] += self._width * rows[:, None]
        table[1, :, 0] = y[rows, first] - slope * (x[rows, first] + 0.5)
        table[1, :, -1] = y[:, -1] + rising * (octaves - x[rows, last])
        self._places, self._logs = table[:2, table[2] > 0]

    def __call__(self, rows: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Its values at these `lags`, which have a column for each of the `rows`."""
        longest, channels = int(lags.max(initial=0)) + 1, int(rows.max(initial=0)) + 1
        if 2 * longest * channels < lags.size and lags.shape[1] == len(rows) > channels:
            table = self(np.arange(channels), np.arange(longest)[:, None])
            return table.ravel()[lags * channels + rows]
        at = np.log2(np.maximum(lags, 1)) + self._width * rows
        return np.exp(np.interp(at, self._places, self._logs)) * (lags > 0)


def loudness(observations: Observations, gaps: Gaps, near: Neighbours) -> np.ndarray:
    """Round each gap, the mean squared step between samples over that of its whole channel.

    The stretch that counts grows with the gap, as a long one outlasts a quiet spell.
    """
    sums, cols = np.zeros(observations.size + 1), observations.cols
    np.divide(observations.squared_steps[1:], np.maximum(cols[1:] - cols[:-1], 1), out=sums[2:])
    sums.cumsum(out=sums)
    first, stop = observations.starts[gaps.rows], observations.starts[gaps.rows + 1]
    reach = _NEARBY + np.maximum(near.span, near.back)
    low, high = np.maximum(near.before - reach, first), np.minimum(near.after + reach + 1, stop)
    usual = (sums[stop] - sums[first]) / (stop - first)
    return (sums[high] - sums[low]) / (high - low) / (usual + 1e-300)


def _by_octave(observations: Observations) -> np.ndarray:
    """Channels × octaves: the pairs of samples, and the sums of their log distance and change²."""
    octaves, counts = observations.length.bit_length(), observations.counts
    steps = 1 << np.arange(max(observations.longest // 2, 1).bit_length())
    # Pairs that overlap say much the same, so those far apart are thinned. So is a long channel.
    strides = np.where(steps < 32, 1 + steps // 3, 11) * (counts[:, None] // _ENOUGH | 1)
    pairs = (np.maximum(counts[:, None] - steps, 0) + strides - 1) // strides
    sizes, firsts = pairs.ravel(), offsets(pairs.ravel())
    origins = (observations.starts[:-1, None] - strides * firsts[:-1].reshape(pairs.shape)).ravel()
    early = origins.repeat(sizes) + strides.ravel().repeat(sizes) * np.arange(firsts[-1])
    late = early + np.tile(steps, len(counts)).repeat(sizes)
    cols, values = observations.cols, observations.numbers()
    logs = np.log2(cols[late] - cols[early], dtype=np.float32)
    bins = (octaves * np.arange(len(counts))).repeat(pairs.sum(axis=1)) + logs.astype(int)
    terms = None, logs, squared(values[late] - values[early])
    sums = np.array([np.bincount(bins, term, len(counts) * octaves) for term in terms])
    return sums.reshape(3, -1, octaves)


def kriged(observations: Observations, gaps: Gaps, near: Neighbours) -> tuple[np.ndarray, ...]:
    """The mean and variance of each gap given its two neighbours, for channels of zero mean."""
    lags = np.array([near.back, near.ahead, near.span])
    sill = (observations.channel_sums(squared(observations.numbers())) / observations.counts)[
        gaps.rows
    ] + 1e-30
    back, ahead, across = np.maximum(1 - Variogram(observations)(gaps.rows, lags) / sill, 0)
    # The sum and the difference of the neighbours are uncorrelated, so each has its own weight.
    even = (back + ahead) / (2 + 2 * across)
    odd = np.clip((back - ahead) / (2 - 2 * across + 1e-12), -even, even)
    values = observations.numbers()
    mean = (even + odd) * values[near.before] + (even - odd) * values[near.after]
    left = 1 - (even + odd) * back - (even - odd) * ahead
    return mean, sill * np.maximum(left, (1 - np.maximum(back, ahead)) / 4)
