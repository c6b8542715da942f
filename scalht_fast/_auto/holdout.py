"""Holding samples out in the shape of the real gaps: single entries, whole columns or runs."""

from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations, squared
from .._models.poles import Model

_SHARE = 0.15
_SHIFTS = 12


class Fold(NamedTuple):
    train: Observations
    test: Observations


class Score(NamedTuple):
    """How well models predict their folds' held-out samples."""

    typical: float  # The mean log of each fold's absolute errors, which one bad gap cannot sway.
    error: float  # Relative to the samples, in the 2-norm.
    skill: float  # That error over the error of each channel's mean.


def score(folds: list[Fold], models: list[Model]) -> Score:
    typical = squares = energy = baseline = 0.0
    for (train, test), model in zip(folds, models, strict=True):
        errors = squared(test.misfit(model.mixing, model.table))
        typical += np.log(np.sqrt(errors).sum() + 1e-300) / len(folds)
        squares, energy = squares + errors.sum(), energy + test.energy
        baseline += squared(test.values - test.spread(train.channel_means())).sum()
    return Score(typical, float(np.sqrt(squares / energy)), float(np.sqrt(squares / baseline)))


def draw_folds(observations: Observations, count: int, rng: np.random.Generator) -> list[Fold]:
    """Up to `count`: there may be no samples to spare."""
    folds = (_hold_out(observations, rng) for _ in range(count))
    return [fold for fold in folds if fold.train.energy and fold.test.energy]


def _hold_out(observations: Observations, rng: np.random.Generator) -> Fold:
    """Lay a shifted copy of some of the gaps over the samples."""
    held = np.zeros(observations.size, bool)
    for _ in range(_SHIFTS if observations.rate < 1 else 0):
        wanted = _SHARE - held.mean()
        if wanted < _SHARE / 3:
            break
        held = _sparing(observations, held, _under_shifted_gaps(observations, wanted, rng))
    if held.mean() < _SHARE / 5:
        held = _sparing(observations, held, rng.random(observations.size) < _SHARE)
    return Fold(observations.where(~held), observations.where(held))


def _under_shifted_gaps(
    observations: Observations, share: float, rng: np.random.Generator
) -> np.ndarray:
    length, cols = observations.length, observations.cols
    row_starts = observations.rows() * length
    landing = (cols + rng.integers(1, length)) % length
    after = np.searchsorted(row_starts + cols, row_starts + landing)
    wrapped = after == observations.spread(observations.starts[1:])
    gap_ends = cols[np.where(wrapped, observations.spread(observations.starts[:-1]), after)]
    in_gap = gap_ends != landing

    # Each gap is taken or left whole. One that all channels share draws one lot for them all.
    own = observations.column_counts[gap_ends - 1] > 0
    tickets = gap_ends + own * observations.spread(rng.integers(length, size=observations.channels))
    return in_gap & (rng.random(length)[tickets % length] * in_gap.mean() < share)


def _sparing(observations: Observations, held: np.ndarray, more: np.ndarray) -> np.ndarray:
    """Add `more`, except in channels that would lose too much."""
    affordable = observations.channel_sums(held | more) <= 0.45 * observations.counts
    return held | (more & observations.spread(affordable))
