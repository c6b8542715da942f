"""Each channel from the others that were recording during its gaps, by ridge regression.

The background knows the coherence of fast changes. This also carries the slow drift that channels
share across a long outage, and fills a slow channel from fast ones.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._statistics.spectrum import squared
from .base import Fitted, Predictor, Record
from .interpolation import straight_lines
from .neighbours import kriged

_MOST_WITNESSES, _MOST_LAGGED, _LAGS = 32, 8, (-2, -1, 1, 2)  # They bound the cost.
_PRESENT = 2 / 3  # The share of a channel's gaps in which a witness has samples, even in a fold.
_LONG = 128  # Samples: the longest memory of a background of several channels.
_STRETCHES = 5  # Each is left out in turn. Scattered samples would flatter a fit of the drift.
_SHIFT, _SETTLED = 10.0, 16  # Deviations of the misfit, over this many samples on either side.
_RIDGES = 10.0 ** np.arange(-8, 2)  # Over the regressors' mean square.


@dataclass(frozen=True)
class Regression(Predictor):
    bounded = True
    changes: bool = False  # Fit the steps between samples, which is best if the misfit drifts.

    def fit(self, record: Record) -> "RegressionFit | None":
        # `Field` does this for a field, and without a loop over its cells.
        if record.geometry.cells is not None or not (allowed := witnesses(record)).any():
            return None
        return RegressionFit(record, self.changes, allowed)


class RegressionFit(Fitted):
    """What the regression leaves at the samples is carried into each gap from its two ends."""

    def __init__(self, record: Record, changes: bool, witnesses: np.ndarray) -> None:
        self._changes, self._witnesses, observations = changes, witnesses, record.observations
        lines = straight_lines(record)
        margin = max(_LAGS)
        grid = np.pad(record.completed(lines.mean), ((0, 0), (margin, margin)), "edge")
        fitted = np.zeros_like(record.grid)
        begins = np.diff(observations.rows(), prepend=-1) > 0  # Of the stretches of one level.
        for row in np.flatnonzero(witnesses.any(axis=1)).tolist():
            own = slice(*observations.starts[row : row + 2])
            cols, fit = (
                observations.cols[own],
                partial(_regressed, record, grid, row, witnesses[row]),
            )
            fitted[row] = fit(cols, changes, begins[own])
            if (shifts := _shifts((record.grid[row] - fitted[row])[cols])).any():
                begins[own] |= shifts
                fitted[row] = fit(cols, changes, begins[own])
        left = observations.with_values(
            observations.values - fitted.reshape(-1)[record.samples.places]
        )
        levels, near = _stretch_means(left.numbers(), begins), record.neighbours
        mean, self._variance = kriged(left.with_values(left.values - levels), record.gaps, near)
        mean += levels[near.before] + near.share * (levels[near.after] - levels[near.before])
        super().__init__(record, mean + record.at_gaps(fitted))

    def variance(self) -> np.ndarray:
        return self._variance

    def refit(self, record: Record) -> "RegressionFit":
        return RegressionFit(record, self._changes, self._witnesses)


def witnesses(record: Record) -> np.ndarray:
    """Channels × channels: which others may fill each one's gaps.

    Among channels with equally many short gaps there are none, as the background does better.
    """
    gaps, span = record.gaps, record.neighbours.span
    lengths = np.where(span > 0, span, 2 * record.neighbours.back)
    long = np.bincount(gaps.rows, lengths, len(gaps.counts)) > _LONG * gaps.counts
    allowed = (long[:, None] | (gaps.counts[:, None] > 2 * gaps.counts)) & ~np.eye(
        len(long), dtype=bool
    )
    if allowed.any():
        missing = gaps.missing.astype(np.float32)
        allowed &= missing @ missing.T < (1 - _PRESENT) * gaps.counts[:, None]
    return allowed & (record.observations.counts > _STRETCHES)[:, None]


def _shifts(misfit: np.ndarray) -> np.ndarray:
    """Marks the samples at which a misfit jumps to a new level, as when a sensor is recalibrated."""
    steps, shifts = squared(np.diff(misfit)), np.zeros(len(misfit), bool)
    usual = np.minimum(steps, steps.mean()).mean()
    for at in np.flatnonzero(steps > _SHIFT**2 * usual).tolist():
        sides = misfit[max(at + 1 - _SETTLED, 0) : at + 1], misfit[at + 1 : at + 1 + _SETTLED]
        if min(map(len, sides)) == _SETTLED:
            shifts[at + 1] = max(sides[0].var(), sides[1].var()) * _SHIFT**2 < 2 * steps[at]
    return shifts


def _stretch_means(values: np.ndarray, begins: np.ndarray) -> np.ndarray:
    """For each value along the last axis, the mean of its stretch."""
    lengths = np.diff(firsts := np.flatnonzero(begins), append=len(begins))
    return (np.add.reduceat(values, firsts, axis=-1) / lengths).repeat(lengths, axis=-1)


def _regressed(
    record: Record,
    grid: np.ndarray,
    row: int,
    witnesses: np.ndarray,
    cols: np.ndarray,
    changes: bool,
    begins: np.ndarray,
) -> np.ndarray:
    """Channel `row` at every column, but for a level in each stretch. `grid` has a margin for lags."""
    margin, length = max(_LAGS), record.grid.shape[1]

    def at_samples(rows: np.ndarray) -> np.ndarray:
        rows = rows[:, cols]
        if changes:
            return np.diff(rows) * (~begins[1:] / np.sqrt(np.diff(cols)))
        return rows - _stretch_means(rows, begins)

    channels, target = np.flatnonzero(witnesses), at_samples(record.grid[row, None])
    now = at_samples(grid[channels, margin:])
    likeness = squared(now.conj() @ target[0]) / (squared(now).sum(axis=1) + 1e-300)
    channels = channels[np.argsort(-likeness)[:_MOST_WITNESSES]]
    regressors = np.vstack(
        [grid[channels, margin : margin + length]]
        + [grid[channels[:_MOST_LAGGED], margin + lag :][:, :length] for lag in _LAGS]
    )
    # Where a witness has a gap of its own, the grid holds only a guess.
    trust = 1 / (1 + 2.0 * record.gaps.missing[channels].sum(axis=0)[cols[int(changes) :]])
    table = np.vstack([at_samples(regressors), target]) * trust
    grams = np.array([part.conj() @ part.T for part in np.array_split(table, _STRETCHES, axis=1)])
    tries = (_cross_validated(grams, size) for size in (len(channels), len(regressors)))
    weights = min(tries, key=lambda each: each[0])[1]
    return weights @ regressors[: len(weights)]


def _cross_validated(grams: np.ndarray, size: int) -> tuple[float, np.ndarray]:
    """The least left-out squares of the first `size` regressors, and their weights at that ridge.

    `grams` has the products of the regressors, and last the target, in each stretch.
    """
    total = grams.sum(axis=0)
    trains = np.concatenate([total - grams, total[None]])
    values, vectors = np.linalg.eigh(trains[:, :size, :size])
    ridges = _RIDGES * (values[-1].mean() + 1e-300)
    projected = vectors.conj().transpose(0, 2, 1) @ trains[:, :size, -1:]
    weights = vectors @ (projected / (abs(values)[..., None] + ridges))
    slopes = grams[:, :size, :size] @ weights[:-1] - 2 * grams[:, :size, -1:]
    squares = (weights[:-1].conj() * slopes).real.sum(axis=(0, 1))
    return float(squares.min()), weights[-1, :, squares.argmin()]
