"""What a channel's steps and rests say of a gap, which no Gaussian model can."""

import numpy as np

from .._predictors.base import Record
from .._predictors.interpolation import straight_lines
from .._statistics.spectrum import squared

_FAR = 36.0  # In squares, where a few samples are the measure.
_NEARBY = 4  # Samples on each side.
_AROUND = np.r_[np.ones(_NEARBY), 0, np.ones(_NEARBY)] / (2 * _NEARBY)
_TRUST = 2.0  # Held-out steps' worth of belief that the fill cannot tell when a step came.
_MOST_SHARE = 3.0
_SEEN = 20  # Steps of a channel, of which a few are held out.


def across_steps(record: Record, mean: np.ndarray) -> np.ndarray:
    """The variance that each gap has from a step between its two sides, at an unknown time in it.

    A step is a change across the gap that is far beyond those on both sides, or, in a short gap,
    that the steady slope on one side does not lead to. A `mean` that leaves the straight line
    may know its time.
    """
    observations, near, rows = record.observations, record.neighbours, record.gaps.rows
    if not len(rows):
        return np.zeros(0)
    values, cols = observations.numbers(), observations.cols
    starts = near.runs
    before, after, span = near.before[starts], near.after[starts], near.span[starts]
    first, last = observations.starts[rows[starts]], observations.starts[rows[starts] + 1] - 1
    change, levels, misses, bends = values[after] - values[before], [], [], []
    # As far from the gap as it is long, and at a few nearer samples.
    reaches = (
        np.arange(1, _NEARBY + 1)[:, None] * np.maximum(span, _NEARBY) + _NEARBY - 1
    ) // _NEARBY
    for edge, side in (before, -1), (after, 1):
        beyond = np.maximum(edge - reaches, first) if side < 0 else np.minimum(edge + reaches, last)
        moves, times = values.take(beyond) - values[edge], 1.0 * (cols.take(beyond) - cols[edge])
        levels.append(squared(moves).sum(axis=0) / _NEARBY)
        slope = np.einsum("kr,kr->r", moves, times) / np.maximum(
            np.einsum("kr,kr->r", times, times), 1
        )
        misses.append(squared(change - slope * span))
        bend = squared(moves - slope * times).sum(axis=0) / _NEARBY
        bends.append(np.where((beyond[-1] == beyond[-2]) | (span > _NEARBY), np.inf, bend))
    steps = np.where(squared(change) > _FAR * np.maximum(*levels), squared(change), 0)
    steps = np.maximum(
        steps, np.where(np.minimum(*misses) > _FAR**2 * np.minimum(*bends), np.minimum(*misses), 0)
    )
    if not steps.any():
        return np.zeros(len(rows))
    lengths = np.diff(starts, append=len(rows))
    variance = steps.repeat(lengths) * near.share * (1 - near.share)
    known = np.add.reduceat(squared(mean - straight_lines(record).mean), starts)
    return np.asarray(
        variance
        * (1 - known / (np.add.reduceat(variance, starts) + 1e-300)).clip(0).repeat(lengths) ** 2
    )


def fitted_steps(across: np.ndarray, squares: np.ndarray) -> float:
    """The share of `across_steps` that a fill with these held-out squared errors misses by."""
    shares = np.minimum(squares[across > 0] / across[across > 0], _MOST_SHARE)
    return float((shares.sum() + _TRUST) / (len(shares) + _TRUST))


def from_hidden_steps(record: Record) -> np.ndarray | float:
    """The least variance of each gap in a channel that steps, however calm it is on either side.

    One step past the last sample is enough for an error. Between two samples it takes two.
    """
    observations, near, rows = record.observations, record.neighbours, record.gaps.rows
    squares, cols = observations.squared_steps.copy(), observations.cols
    squares[1:] *= cols[1:] - cols[:-1] <= _NEARBY  # Across a gap, any change looks sudden.
    alone = squares > _FAR * np.convolve(squares, _AROUND)[_NEARBY:-_NEARBY]
    if not alone.any():
        return 0.0
    shares = observations.channel_sums(squares * alone) / (
        observations.channel_sums(squares) + 1e-300
    )
    counts = observations.channel_sums(alone)
    # Where steps are many, held-out samples have shown what they cost.
    shares, rates = shares**2 / (1 + counts / _SEEN), counts / observations.counts
    chances = np.where(near.span > 0, np.minimum(rates[rows] * near.span, 1), 1)
    return np.asarray(straight_lines(record).steady_variance * shares[rows] * chances)


def at_rest(record: Record, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The `mean`, but for gaps inside a run of one value that it does not speak against."""
    near, values = record.neighbours, record.observations.numbers()
    held = values[near.before]
    rests = (held == values[near.after]) & (squared(mean - held) <= variance)
    if rests.any():
        starts, rows = record.observations.starts, record.gaps.rows
        rests &= held == values[np.maximum(near.before - 1, starts[rows])]
        rests &= held == values[np.minimum(near.after + 1, starts[rows + 1] - 1)]
    return np.where(rests, held, mean)
