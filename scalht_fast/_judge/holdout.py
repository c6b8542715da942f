"""Holding samples out in the shape of the real gaps: single entries, whole columns or runs."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._runtime.stages import stage
from .._samples.geometry import Geometry
from .._samples.observations import Observations, offsets
from .grid_holdout import under_shifted_grid_gaps

_SHARE = 0.15
_MOST_OF_A_CHANNEL = 1 / 3
_MOST_COPIES, _TRIES = 512, 8
_MANY_RUNS, _DENSE = 2000, 0.1


class Fold(NamedTuple):
    train: Observations
    test: Observations
    runs: np.ndarray  # How many gaps were imitated in each channel. Their errors are independent.


@stage("holding out")
def draw_folds(
    observations: Observations,
    count: int,
    rng: np.random.Generator,
    geometry: Geometry | None = None,
) -> list[Fold]:
    """Up to `count`: there may be no samples to spare."""
    field = None if geometry is None or geometry.cells is None else geometry
    folds = (_hold_out(observations, rng, field) for _ in range(count))
    return [fold for fold in folds if fold.train.variation and fold.test.size]


def _hold_out(observations: Observations, rng: np.random.Generator, field: Geometry | None) -> Fold:
    imitate = _under_shifted_gaps if field is None else partial(_under_other_clouds, field)
    imitate = under_shifted_grid_gaps if observations.axes else imitate
    # Gaps that recur may all land on gaps again.
    tries = (imitate(observations, rng) for _ in range(_TRIES if observations.rate < 1 else 0))
    if (held := next((each for each in tries if each.any()), None)) is None:
        held = rng.random(observations.size) < _SHARE
    kept = observations.counts - observations.channel_sums(held)
    held &= observations.spread(kept >= (2 if field is None else 1))
    firsts = held & ~np.append(False, held[:-1])
    return Fold(
        observations.where(~held), observations.where(held), observations.channel_sums(firsts)
    )


def _under_shifted_gaps(observations: Observations, rng: np.random.Generator) -> np.ndarray:
    """Lay shifted copies of the runs of gaps over the samples, until they cover the share."""
    length = observations.length
    rows, firsts, lengths = observations.gap_runs()
    # A gap that is too long to spare is imitated by one that can be spared.
    lengths = np.minimum(lengths, np.ceil(_SHARE / 2 * observations.counts[rows]).astype(int))
    covered = lengths.sum() / (observations.channels * length)
    copies = min(math.ceil(2 * _SHARE / covered), _MOST_COPIES)

    # The runs of one copy that lie over a column that no channel has are taken or left together.
    empty = np.append(0, np.cumsum(observations.column_counts == 0))
    shared = 2 * (empty[firsts + lengths] - empty[firsts]) >= lengths
    columns, together = np.unique(empty[firsts[shared]], return_inverse=True)
    tickets = len(columns) - 1 + np.cumsum(~shared)
    tickets[shared] = together
    lots = rng.random((copies, tickets.max() + 1))
    lots[: _TRIES // 2, tickets[_outstanding(rows, lengths)]] = 0  # One may land on a gap.
    lots, shifts = lots[:, tickets].ravel(), rng.integers(1, length, copies)
    likely = 1.5 * _SHARE / (covered * copies)  # Of many lots, higher ones will not be reached.
    drawn = (lots < (likely if copies * tickets.max() > _MANY_RUNS else 1)).nonzero()[0]
    copy, runs = np.divmod(drawn := drawn[lots[drawn].argsort()], len(rows))
    lots, owners, landings = lots[drawn], rows[runs], (firsts[runs] + shifts[copy]) % length
    edges = owners * length + [landings, np.minimum(landings + lengths[runs], length)]
    if observations.rate > _DENSE:
        begins, ends = offsets(~observations.missing().ravel())[edges]
    else:
        begins, ends = np.searchsorted(observations.places(), edges)

    # In the order of their lots, runs are taken until the record, or their channel, has its share.
    sizes = ends - begins
    affordable = _running_sums(sizes, owners) <= _MOST_OF_A_CHANNEL * observations.counts[owners]
    enough = np.searchsorted(np.cumsum(sizes * affordable), _SHARE * observations.size)
    taken = affordable & (lots <= lots[min(int(enough), len(lots) - 1)])
    opened, closed = (
        np.bincount(at[taken], minlength=observations.size + 1) for at in (begins, ends)
    )
    return np.cumsum(opened - closed)[:-1] > 0


def _outstanding(rows: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Marks outages among a channel's short gaps. They hold its error, so must be imitated."""
    totals, counts = np.bincount(rows, lengths)[rows], np.bincount(rows)[rows]
    return lengths > 2 * totals / np.sqrt(counts)


def _under_other_clouds(
    field: Geometry, observations: Observations, rng: np.random.Generator
) -> np.ndarray:
    """Lay a field's gaps, moved in time and in space, over stretches as long as their runs."""
    (box, cells), missing, length = field.box(), observations.missing(), observations.length
    runs, cover = observations.gap_runs()[2], np.count_nonzero(missing, axis=0)
    stretch = math.ceil(min(np.median(runs.repeat(runs)), _SHARE * length / 2))
    held, wanted = np.zeros_like(missing), _SHARE * observations.size
    for first in rng.permutation(np.arange(0, length, stretch)):
        times = np.arange(first, min(first + stretch, length))
        sources = (times - first + rng.choice(length, p=cover / cover.sum())) % length
        clouds = np.zeros((math.prod(box), len(times)), bool)
        clouds[cells] = missing[:, sources]
        clouds = np.roll(clouds.reshape(*box, -1), rng.integers(box), tuple(range(len(box))))
        held[:, times] = clouds.reshape(-1, len(times))[cells] & ~missing[:, times]
        if (wanted := wanted - np.count_nonzero(held[:, times])) <= 0:
            break
    return held[~missing]


def _running_sums(sizes: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """For each entry, the sum of its owner's sizes up to and with it."""
    order = np.argsort(owners.astype(np.min_scalar_type(owners.max())), kind="stable")
    totals, sums = np.bincount(owners, sizes), np.empty(len(sizes))
    sums[order] = np.cumsum(sizes[order]) - (np.cumsum(totals) - totals)[owners[order]]
    return sums
