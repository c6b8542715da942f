"""What the other channels say against a fill, or against each other, while one channel is out.

No held-out sample need be like that: an event, or a neighbour's fault, may come only in the gap.
"""

import numpy as np

from .._predictors.base import Record
from .._predictors.regression import witnesses
from .._statistics.spectrum import squared

_MOST = 4  # Of a channel's witnesses, the likest.
_FAR = 9.0  # Three deviations, squared.


def contradictions(record: Record, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The variance to add in each gap, whose fill has this `mean` and `variance`."""
    added, allowed = np.zeros(len(mean)), witnesses(record)
    if not allowed.any():
        return added
    grid, gaps, observations = record.completed(mean), record.gaps, record.observations
    for row in np.flatnonzero(allowed.any(axis=1)).tolist():
        cols, own = (
            observations.cols[slice(*observations.starts[row : row + 2])],
            slice(*gaps.starts[row : row + 2]),
        )
        others = np.flatnonzero(allowed[row])
        known = grid[np.ix_(np.append(others, row), cols)]
        centres = known.mean(axis=1, keepdims=True)
        known -= centres
        likeness = squared(known[:-1].conj() @ known[-1]) / (
            squared(known[:-1]).sum(axis=1) + 1e-300
        )
        best = np.append(np.argsort(-likeness)[: min(_MOST, len(cols) // 8 + 1)], len(others))
        channels = np.append(others, row)[best]
        now = grid[np.ix_(channels, gaps.cols[own])] - centres[best]
        added[own] = _beyond_the_usual(known[best], now, variance[own])
    return added


def _beyond_the_usual(known: np.ndarray, now: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The last row is the channel: its samples in `known`, and its fill in `now`."""
    covariance = known @ known.conj().T / max(known.shape[1] - len(known), 1)
    among = covariance[:-1, :-1] + np.diag(1e-9 * covariance.diagonal()[:-1] + 1e-30)
    precision = np.linalg.inv(among)
    weights = covariance[-1, :-1] @ precision
    left = (covariance[-1, -1] - weights @ covariance[:-1, -1]).real
    # A fill that parts from a relation that held so far is as likely to be wrong as the relation.
    parted = squared(now[-1] - weights @ now[:-1])
    added = np.where(parted > _FAR * (left + variance), parted / 2, 0)
    if len(weights) > 1:  # Any of them may be at fault, by what the rest do not account for.
        usual = 1 / precision.diagonal().real[:, None]
        faults = squared(precision @ now[:-1] * usual)
        added += squared(weights) @ (faults - 2 * _FAR * usual).clip(0) / 2
    return added
