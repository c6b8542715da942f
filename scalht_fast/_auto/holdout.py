"""Holding samples out in the shape of the real gaps: single entries, whole columns or runs."""

from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations, squared
from .._results.models import Model

_SHARE = 0.15
_SHIFTS = 12


class Fold(NamedTuple):
    train: Observations
    test: Observations

    def errors(self, model: Model) -> np.ndarray:
        """The squared error at each held-out sample."""
        return squared(self.test.misfit(model.mixing, model.table))

    def baseline(self) -> float:
        """The summed squared error of each channel's mean."""
        return float(squared(self.test.values - self.test.spread(self.train.channel_means())).sum())


def hold_out(observations: Observations, rng: np.random.Generator) -> Fold | None:
    """Lay a shifted copy of some of the gaps over the samples. None if none can be spared."""
    held = np.zeros(observations.size, bool)
    for _ in range(_SHIFTS if observations.rate < 1 else 0):
        wanted = _SHARE - held.mean()
        if wanted < _SHARE / 3:
            break
        held = _sparing(observations, held, _under_shifted_gaps(observations, wanted, rng))
    if held.mean() < _SHARE / 5:
        held = _sparing(observations, held, rng.random(observations.size) < _SHARE)
    return Fold(observations.where(~held), observations.where(held)) if held.any() else None


def _under_shifted_gaps(observations: Observations, share: float, rng: np.random.Generator) -> np.ndarray:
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
