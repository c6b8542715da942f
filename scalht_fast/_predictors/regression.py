"""Each channel from the others that were recording during its gaps, by ridge regression.

The background knows the coherence of fast changes. This also carries the slow drift that channels
share across a long outage, and fills a slow channel from fast ones.
"""

from dataclasses import dataclass

import numpy as np

from .._statistics.spectrum import squared
from .base import Fitted, Predictor, Record
from .interpolation import straight_lines
from .neighbours import kriged

_MOST_WITNESSES, _MOST_LAGGED, _LAGS = 32, 8, (-2, -1, 1, 2)  # They bound the cost.
_STRETCHES = 5  # Each is left out in turn. Scattered samples would flatter a fit of the drift.
_RIDGES = 10.0 ** np.arange(-8, 2)  # Over the regressors' mean square.


@dataclass(frozen=True)
class Regression(Predictor):
    bounded = True
    changes: bool = False  # Fit the steps between samples, which is best if the misfit drifts.

    def fit(self, record: Record) -> "RegressionFit | None":
        witnesses = record.witnesses
        return RegressionFit(record, self.changes, witnesses) if witnesses.any() else None


class RegressionFit(Fitted):
    """What the regression leaves at the samples is carried into each gap from its two ends."""

    def __init__(self, record: Record, changes: bool, witnesses: np.ndarray) -> None:
        self._changes, self._witnesses, observations = changes, witnesses, record.observations
        lines = straight_lines(record)
        margin = max(_LAGS)
        grid = np.pad(record.completed(lines.mean), ((0, 0), (margin, margin)), "edge")
        fitted, guessed = np.zeros_like(record.grid), np.zeros(record.grid.shape)
        gains = np.zeros(witnesses.shape)
        for row in np.flatnonzero(witnesses.any(axis=1)).tolist():
            cols = observations.cols[observations.starts[row] : observations.starts[row + 1]]
            fitted[row], gains[row] = _regressed(record, grid, row, cols, witnesses[row], changes)
        left = observations.with_values(
            observations.values - fitted.reshape(-1)[record.samples.places]
        )
        levels = left.channel_means()
        mean, self._variance = kriged(
            left.with_values(left.swings()), record.gaps, record.neighbours
        )
        # Where a witness is missing too, the error of its straight line comes along.
        guessed.reshape(-1)[record.gaps.places] = lines.variance()
        self._variance += record.at_gaps(gains @ guessed)
        levels = levels.real if observations.real else levels
        super().__init__(record, mean + record.at_gaps(fitted) + levels[record.gaps.rows])

    def variance(self) -> np.ndarray:
        return self._variance

    def refit(self, record: Record) -> "RegressionFit":
        return RegressionFit(record, self._changes, self._witnesses)


def _regressed(
    record: Record,
    grid: np.ndarray,
    row: int,
    cols: np.ndarray,
    witnesses: np.ndarray,
    changes: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """Channel `row` at every column, but for a constant, and each channel's squared weight in it.

    `grid` has a margin for the lags.
    """
    margin, length = max(_LAGS), record.grid.shape[1]

    def at_samples(rows: np.ndarray) -> np.ndarray:
        rows = rows[:, cols]
        if changes:
            return np.diff(rows) / np.sqrt(np.diff(cols))
        return rows - rows.mean(axis=1, keepdims=True)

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
    sources = np.concatenate([channels, np.tile(channels[:_MOST_LAGGED], len(_LAGS))])
    gains = np.zeros(len(grid), weights.dtype)
    np.add.at(gains, sources[: len(weights)], weights)
    return weights @ regressors[: len(weights)], squared(gains)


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
