"""What the channels that record through another's outage say of its level and of its fill.

No held-out sample need be like that: an event, or a neighbour's fault, may come only in the gap.
"""

from collections.abc import Iterator

import numpy as np

from .._predictors.base import Record
from .._predictors.interpolation import straight_lines
from .._statistics.spectrum import squared

_MOST = 4  # Of a channel's witnesses, the likest.
_FAR = 9.0  # Three deviations, squared.
_SHIFT, _SETTLED = 10.0, 16  # Deviations of the misfit, over this many samples on either side.
_CLOSE = 0.01  # The share of a variance that a relation leaves.
_ROUNDING = 1e-20  # Squared, at unit variance.
_TWINS = 0.999  # A squared correlation.
_MOST_SHIFTS = 3  # More are how the channel behaves, and may come in its gaps too.


def _relations(record: Record, grid: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each channel with witnesses: the likest, then itself; and the columns that it has."""
    observations, blocks = record.observations, record.witnesses
    pairs = (
        (row, each.pool[own])
        for each in blocks
        for row, own in zip(each.rows, each.allowed, strict=True)
    )
    for row, others in pairs:
        cols = observations.cols[slice(*observations.starts[row : row + 2])]
        if len(others) > (most := min(_MOST, len(cols) // 8 + 1)):
            known = grid[np.ix_(others, cols[:: 1 + len(cols) // 512])]
            known -= known.mean(axis=1, keepdims=True)
            likeness = squared(known.conj() @ grid[row, cols[:: 1 + len(cols) // 512]])
            others = others[np.argsort(-likeness / (squared(known).sum(axis=1) + 1e-300))[:most]]
        yield np.append(others, row), cols


def level_shifts(record: Record) -> np.ndarray | None:
    """Channels × samples: the steps that a channel makes beside its witnesses. None if it has none.

    That is how a recalibration shows. The latest level is zero.
    """
    shifts = None
    if not record.witnesses:
        return None
    grid = record.completed(straight_lines(record).mean)
    for channels, cols in _relations(record, grid):
        known = grid[np.ix_(channels, cols)]
        # The shift must not bend the relation by which it is found.
        steps = np.diff(known)
        usual = squared(steps[-1]) <= _FAR * squared(steps[-1]).mean()
        misfit = known[-1] - _weights(steps[:, usual]) @ known[:-1]
        if 1 < len(firsts := _stretches(misfit, cols)) <= _MOST_SHIFTS + 1:
            lengths = np.diff(firsts, append=len(cols))
            means = np.add.reduceat(known, firsts, axis=1) / lengths
            weights = np.append(-_weights(swings := known - means.repeat(lengths, axis=1)), 1)
            levels = weights @ means
            left = squared(weights @ swings).mean()
            if squared(np.diff(levels)).max() < 2 * _FAR * left:
                continue  # The misfit wanders as far without any step.
            if 2 * left + _ROUNDING >= squared(swings[-1]).mean():
                continue  # It follows no witness, so the steps are its own way.
            shifts = np.zeros_like(grid) if shifts is None else shifts
            times = np.arange(grid.shape[1])
            shifts[channels[-1]] = np.interp(times, cols, (levels - levels[-1]).repeat(lengths))
    return shifts


def _stretches(misfit: np.ndarray, cols: np.ndarray) -> np.ndarray:
    """Where each level of a misfit begins."""
    steps, firsts = squared(np.diff(misfit)) / np.diff(cols), [0]  # It may drift across a gap.
    for at in np.flatnonzero(steps > _SHIFT**2 * np.minimum(steps, steps.mean()).mean()) + 1:
        sides = misfit[max(at - _SETTLED, 0) : at], misfit[at : at + _SETTLED]
        if (
            min(map(len, sides)) == _SETTLED
            and max(map(np.var, sides)) * _SHIFT**2 < 2 * steps[at - 1]
        ):
            firsts.append(int(at))
    return np.array(firsts)


def _weights(table: np.ndarray) -> np.ndarray:
    """Those of the least-squares fit of the last row by the others."""
    products = table @ table.conj().T
    return np.asarray(products[-1, :-1] @ _inverse(products[:-1, :-1]))


def _inverse(products: np.ndarray) -> np.ndarray:
    return np.linalg.inv(products + np.diag(1e-9 * products.diagonal() + 1e-30))


def with_witnesses(record: Record, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The `variance` of each gap, as its witnesses bear out its fill, or contradict each other."""
    if not record.witnesses:
        return variance
    grid, gaps, revised = record.completed(mean), record.gaps, variance.copy()
    variances = np.zeros(grid.shape)
    variances.reshape(-1)[gaps.places] = variance
    for channels, cols in _relations(record, grid):
        own = slice(*gaps.starts[channels[-1] : channels[-1] + 2])
        known, now = grid[np.ix_(channels, cols)], np.ix_(channels, gaps.cols[own])
        centres = known.mean(axis=1, keepdims=True)
        revised[own] = _witnessed(known - centres, grid[now] - centres, variances[now])
    return revised


def _witnessed(known: np.ndarray, now: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """The last row is the channel: its samples in `known`, and its fill in `now`."""
    covariance = known @ known.conj().T / max(known.shape[1] - len(known), 1)
    precision = _inverse(covariance[:-1, :-1])
    weights = covariance[-1, :-1] @ precision
    left = max((covariance[-1, -1] - weights @ covariance[:-1, -1]).real, _ROUNDING)
    # A channel is known no better than a twin, where that is missing too.
    sizes, across = covariance.diagonal().real + _ROUNDING, squared(covariance[-1, :-1])
    twins = across / sizes[:-1] ** 2 * (across > _TWINS * sizes[:-1] * sizes[-1])
    variance = np.maximum(variances[-1], (twins[:, None] * variances[:-1]).max(axis=0))
    # A close relation whose misfit does not wander is no accident, and vouches for its fill.
    wanders = squared(np.diff(known[-1] - weights @ known[:-1])).mean() < left
    if left < _CLOSE * sizes[-1] and not wanders and known.shape[1] > 2 * _SETTLED:
        novelty = (now[:-1].conj() * (precision @ now[:-1])).real.sum(axis=0)
        variance = np.minimum(
            variance, _FAR * (left * (1 + novelty) + squared(weights) @ variances[:-1])
        )
    # A fill that parts from a relation that held so far is as likely to be wrong as the relation.
    parted = squared(now[-1] - weights @ now[:-1])
    variance += np.where(parted > _FAR * (left + variance), parted / 2, 0)
    if len(weights) > 1:  # Any of them may be at fault, by what the rest do not account for.
        usual = 1 / precision.diagonal().real[:, None]
        faults = squared(precision @ now[:-1] * usual)
        variance += squared(weights) @ (faults - 2 * _FAR * usual).clip(0) / 2
    return np.asarray(variance)
