"""The samples on either side of each gap, and how a channel's values part with distance."""

from typing import NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .._samples.observations import Observations
from .._statistics.spectrum import squared

_STEEPEST = 1.9  # A variogram's power law. At 2 it would call straight lines exact.
_NEARBY = 8  # Samples on each side of a gap.


class Neighbours(NamedTuple):
    """For each gap. At an end of its channel, both neighbours are the same sample."""

    before: np.ndarray  # Indices of samples.
    after: np.ndarray
    back: np.ndarray  # Distances to them.
    ahead: np.ndarray
    span: np.ndarray  # The distance between them.

    @property
    def share(self) -> np.ndarray:
        """The weight of the later neighbour in a straight line."""
        return np.where(self.span > 0, self.back / np.maximum(self.span, 1), 0)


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


def variogram(observations: Observations, gaps: Gaps, lags: np.ndarray) -> np.ndarray:
    """Half the mean squared change over `lags`, which have a column for each gap.

    It is measured in octaves of distance and never falls. Below the shortest distance between
    two samples, it goes on as a power law.
    """
    counts, logs, squares = _by_octave(observations)
    # An octave with a handful of pairs, such as those round a lone gap, is too noisy to use.
    known = counts > np.sqrt(counts.max(axis=1, keepdims=True)) / 2
    x, y = (np.where(known, sums, 0) / counts.clip(1) for sums in (logs, squares))
    y = np.log(np.maximum.accumulate(y, axis=1) / 2 + 1e-30) * known.any(axis=1, keepdims=True)
    rows, (first, second) = np.arange(len(x)), np.argsort(~known, axis=1, kind="stable")[:, :2].T
    rise = (y[rows, second] - y[rows, first]) / np.maximum(x[rows, second] - x[rows, first], 0.1)
    slope = np.clip(rise * known[rows, second], 0, _STEEPEST * np.log(2))

    # Nor need it level off beyond the longest, if it was still rising there like a random walk's.
    last = x.shape[1] - 1 - known[:, ::-1].argmax(axis=1)
    earlier = np.maximum(last - 3, first)
    rising = (y[rows, last] - y[rows, earlier]) / np.maximum(x[rows, last] - x[rows, earlier], 1)
    rising = np.clip(2 * rising - np.log(2) / 2, 0, np.log(2)) * known[rows, earlier]
    end = y[:, -1] + rising * (x.shape[1] - x[rows, last])

    # One table holds all channels, each between a point just below lag 1 and one past its end.
    width, ends = x.shape[1] + 2, np.ones((len(x), 1))
    x, y = (
        np.hstack([-ends / 2, x, ends * x.shape[1]]) + width * rows[:, None],
        np.column_stack([y[rows, first] - slope * (x[rows, first] + 0.5), y, end]),
    )
    known = np.hstack([ends, known, ends]) > 0
    at = np.log2(lags.clip(1)) + width * gaps.rows
    return np.exp(np.interp(at, x[known], y[known])) * (lags > 0)


def loudness(observations: Observations, gaps: Gaps, near: Neighbours) -> np.ndarray:
    """Round each gap, the mean squared step between samples over that of its whole channel.

    The stretch that counts grows with the gap, as a long one outlasts a quiet spell.
    """
    steps = np.diff(observations.cols, prepend=observations.length)
    squares = squared(np.diff(observations.numbers(), prepend=0)) / abs(steps).clip(1)
    squares[observations.starts[:-1]] = 0
    sums = np.append(0, np.cumsum(squares))
    first, stop = observations.starts[gaps.rows], observations.starts[gaps.rows + 1]
    reach = _NEARBY + np.maximum(near.span, near.back)
    low, high = np.maximum(near.before - reach, first), np.minimum(near.after + reach + 1, stop)
    usual = (sums[stop] - sums[first]) / (stop - first)
    return (sums[high] - sums[low]) / (high - low) / (usual + 1e-300)


def _by_octave(observations: Observations) -> np.ndarray:
    """Channels × octaves: the pairs of samples, and the sums of their log distance and change²."""
    rows, cols, values = observations.rows(), observations.cols, observations.numbers()
    octaves = observations.length.bit_length()
    sums = np.zeros((3, observations.channels * octaves))
    for step in 1 << np.arange(max(observations.longest // 2, 1).bit_length()):
        # Pairs that overlap say much the same, so those far apart are thinned.
        first = np.arange(0, len(cols) - step, 1 + step // 3 if step < 32 else 11)
        first = first[rows[first] == rows[first + step]]
        logs = np.log2(cols[first + step] - cols[first])
        bins = rows[first] * octaves + logs.astype(int)
        terms = None, logs, squared(values[first + step] - values[first])
        sums += [np.bincount(bins, term, sums.shape[1]) for term in terms]
    return sums.reshape(3, -1, octaves)


def kriged(observations: Observations, gaps: Gaps, near: Neighbours) -> tuple[np.ndarray, ...]:
    """The mean and variance of each gap given its two neighbours, for channels of zero mean."""
    lags = np.array([near.back, near.ahead, near.span])
    sill = (observations.channel_sums(squared(observations.numbers())) / observations.counts)[
        gaps.rows
    ] + 1e-30
    back, ahead, across = np.maximum(1 - variogram(observations, gaps, lags) / sill, 0)
    # The sum and the difference of the neighbours are uncorrelated, so each has its own weight.
    even = (back + ahead) / (2 + 2 * across)
    odd = np.clip((back - ahead) / (2 - 2 * across + 1e-12), -even, even)
    values = observations.numbers()
    mean = (even + odd) * values[near.before] + (even - odd) * values[near.after]
    left = 1 - (even + odd) * back - (even - odd) * ahead
    return mean, sill * np.maximum(left, (1 - np.maximum(back, ahead)) / 4)
