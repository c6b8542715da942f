"""Each channel from the others that were recording during its gaps, by ridge regression.

The background knows the coherence of fast changes. This also carries the slow drift that channels
share across a long outage, and fills a slow channel from fast ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._statistics.spectrum import squared
from .base import Fitted, Predictor, Record
from .interpolation import straight_lines
from .neighbours import kriged
from .witnesses import Witnesses

_MOST_WITNESSES, _MOST_LAGGED, _LAGS = 24, 4, (-2, -1, 1, 2)  # They bound the cost.
_SAMPLES_A_WITNESS, _ENOUGH = 3, 2048  # The fewest samples for each, and the most for all.
_ENTRIES_AT_ONCE = 1 << 19
_STRETCHES = 5  # Each is left out in turn. Scattered samples would flatter a fit of the drift.
_RIDGES = 10.0 ** np.arange(-8, 2)  # Over the regressors' mean square.


@dataclass(frozen=True)
class Regression(Predictor):
    bounded = True
    changes: bool = False  # Fit the steps between samples, which is best if the misfit drifts.

    def fit(self, record: Record) -> "RegressionFit | None":
        witnesses = record.whole.witnesses  # A fold's own would be for outages that are not real.
        return RegressionFit(record, self.changes, witnesses) if witnesses else None


class RegressionFit(Fitted):
    """What the regression leaves at the samples is carried into each gap from its two ends."""

    def __init__(self, record: Record, changes: bool, witnesses: list[Witnesses]) -> None:
        self._changes, observations = changes, record.observations
        lines, gaps = straight_lines(record), record.gaps
        grid, guessed = record.completed(lines.mean), np.zeros(record.grid.shape)
        guessed.reshape(-1)[gaps.places] = lines.variance()
        fitted, borrowed = np.zeros_like(grid), np.zeros(grid.shape)
        for rows, sources in _likest(record, grid, witnesses, changes):
            fitted[rows], gains = _regressed(record, grid, rows, sources, changes)
            # Where a witness is missing too, the error of its straight line comes along.
            borrowed[rows] = (squared(gains)[:, None] @ guessed[sources])[:, 0]
        left = observations.with_values(
            observations.values - fitted.reshape(-1)[record.samples.places]
        )
        levels = left.channel_means()
        mean, self._variance = kriged(left.with_values(left.swings()), gaps, record.neighbours)
        self._variance += record.at_gaps(borrowed)
        levels = levels.real if observations.real else levels
        super().__init__(record, mean + record.at_gaps(fitted) + levels[gaps.rows])

    def variance(self) -> np.ndarray:
        return self._variance

    def refit(self, record: Record) -> Fitted:
        """The folds of a record share it."""
        return record.fit(Regression(self._changes)) or straight_lines(record)


def _likest(
    record: Record, grid: np.ndarray, witnesses: list[Witnesses], changes: bool
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of channels, each with the same number of its witnesses, the likest first."""
    for rows, pool, allowed in witnesses:
        seen = ~record.gaps.missing[rows] * 1.0
        if changes:
            own, others = np.diff(grid[rows]), np.diff(grid[pool])
            sizes = squared(others).sum(axis=1)
        else:
            counts, others = seen.sum(axis=1, keepdims=True), grid[pool]
            own = (grid[rows] - record.grid[rows].sum(axis=1, keepdims=True) / counts) * seen
            sizes = seen @ squared(others).T - squared(seen @ others.T) / counts
        likeness = squared(own @ others.conj().T) / (abs(sizes) + 1e-300)
        sources = pool[np.argsort(np.where(allowed, -likeness, 1), axis=1)]
        most = (record.observations.counts[rows] // _SAMPLES_A_WITNESS).clip(2, _MOST_WITNESSES)
        counts = np.minimum(allowed.sum(axis=1), most)
        for count in np.unique(counts).tolist():
            alike = (counts == count).nonzero()[0]
            for batch in np.array_split(
                alike, 1 + (len(alike) - 1) * count * grid.shape[1] // _ENTRIES_AT_ONCE
            ):
                if len(batch):
                    yield rows[batch], sources[batch, :count]


def _regressed(
    record: Record, grid: np.ndarray, rows: np.ndarray, sources: np.ndarray, changes: bool
) -> tuple[np.ndarray, np.ndarray]:
    """These channels at every column, but for a constant, and the weights of their sources."""
    observations, count, length = record.observations, sources.shape[1], grid.shape[1]
    counts = observations.counts[rows, None]
    lagged = min(count, _MOST_LAGGED, int(counts.min()) // (_SAMPLES_A_WITNESS * len(_LAGS)))
    # Each channel's samples, thinned where they are many. A shorter one repeats its last.
    stride = 1 + int(counts.max()) // _ENOUGH
    turns = np.arange(int(changes), counts.max(), stride)
    picks = observations.starts[rows, None] + np.minimum(turns, counts - 1)
    cols, present = observations.cols[picks][:, None], (turns < counts)[:, None]
    shifts = np.repeat([0, *_LAGS, 0], [count, *[lagged] * len(_LAGS), 1])[:, None]
    channels = np.hstack([sources, *[sources[:, :lagged]] * len(_LAGS), rows[:, None]])[:, :, None]

    def at(times: np.ndarray) -> np.ndarray:
        return grid.reshape(-1)[channels * length + (times + shifts).clip(0, length - 1)]

    table = at(cols)
    if changes:
        before = observations.cols[picks - 1][:, None]
        table = (table - at(before)) / np.sqrt(np.maximum(cols - before, 1))
    else:
        table -= (table * present).sum(axis=2, keepdims=True) / present.sum(axis=2, keepdims=True)
    # Where a witness has a gap of its own, the grid holds only a guess.
    table *= present / (
        1 + 2.0 * record.gaps.missing[sources[:, :, None], cols].sum(axis=1, keepdims=True)
    )
    stretches = turns * _STRETCHES // counts
    grams = np.empty((_STRETCHES, len(rows), *table.shape[1:2] * 2), table.dtype)
    for number, gram in enumerate(grams):
        inside = stretches == number
        span = inside.any(axis=0).nonzero()[0]
        span = slice(span[0], span[-1] + 1) if len(span) else slice(0)
        gram[:] = (table[:, :, span].conj() * inside[:, None, span]) @ table[:, :, span].swapaxes(
            1, 2
        )

    squares, weights = _cross_validated(grams, count)
    fitted, gains = np.zeros((len(rows), length), grid.dtype), weights
    if lagged:
        more = _cross_validated(grams, table.shape[1] - 1)
        padded = np.pad(weights, ((0, 0), (0, lagged * len(_LAGS))))
        both = np.where((more[0] < squares)[:, None], more[1], padded)
        weights, late = both[:, :count], both[:, count:].reshape(len(rows), len(_LAGS), lagged)
        gains, sums, times = weights.copy(), late @ grid[sources[:, :lagged]], np.arange(length)
        gains[:, :lagged] += late.sum(axis=1)
        for number, lag in enumerate(_LAGS):
            fitted += sums[:, number].take(times + lag, axis=1, mode="clip")
    return fitted + (weights[:, None] @ grid[sources])[:, 0], gains


def _cross_validated(grams: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The least left-out squares of the first `size` regressors, and their weights at that ridge.

    `grams` has the products of the regressors, and last the target, for each stretch and channel.
    """
    total = grams.sum(axis=0)
    trains = np.concatenate([total - grams, total[None]])
    values, vectors = np.linalg.eigh(trains[..., :size, :size])
    ridges = _RIDGES * (values[-1].mean(axis=1)[:, None, None] + 1e-300)
    projected = vectors.conj().swapaxes(2, 3) @ trains[..., :size, -1:]
    weights = vectors @ (projected / (abs(values)[..., None] + ridges))
    slopes = grams[..., :size, :size] @ weights[:-1] - 2 * grams[..., :size, -1:]
    squares = (weights[:-1].conj() * slopes).real.sum(axis=(0, 2))
    return squares.min(axis=1), weights[-1, np.arange(len(total)), :, squares.argmin(axis=1)]
