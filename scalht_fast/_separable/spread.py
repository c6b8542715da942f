"""The variances of the gaps under a separable process.

An entry whose neighbours are all known has the variance 1 / Q_ii. One that lies deep among gaps has
more, by a factor that is regressed on its depth. Draws from the process would understate that
factor, as the process was learnt from its own fill, so it is taken from held-out errors.
"""

from typing import NamedTuple

import numpy as np

from .process import Separable

_SAMPLED, _STEPS = 8192, 30
_DOUBT = 3.0  # Independent errors that it takes before a slope is half believed.


class Spread(NamedTuple):
    """The log of the factor is the sum of `slopes` times the depths, up to the `deepest` seen."""

    slopes: tuple[float, ...]
    deepest: tuple[float, ...]


def fit_spread(process: Separable, places: np.ndarray, errors: np.ndarray, runs: int) -> Spread:
    """A gamma regression on the errors at these flat places, of which `runs` are independent."""
    some = slice(None, None, len(places) // _SAMPLED + 1)
    ratios = abs(errors[some]) ** 2 * process.diagonal[places[some]] + 1e-12
    depths = _depths(process, places[some]).astype(float)
    ridge = np.full(len(depths), _DOUBT * len(ratios) / runs)
    slopes, ridge[0] = np.zeros(len(depths)), 0
    slopes[0], free = np.log(ratios.mean()), np.ones(len(depths), bool)
    curvature = depths @ depths.T + np.diag(ridge)
    for _ in range(_STEPS):
        rise = depths @ (ratios * np.exp(-slopes @ depths) - 1) - ridge * slopes
        step = np.linalg.solve(curvature[np.ix_(free, free)], rise[free])
        slopes[free] += step / max(1.0, abs(step).max())
        if abs(step).max() < 0.02:
            if slopes[1:].min() >= 0:
                break
            worst = 1 + slopes[1:].argmin()  # No gap is the surer for being deep.
            slopes[worst], free[worst] = 0, False
    return Spread(tuple(slopes.tolist()), tuple(depths.max(axis=1).tolist()))


def variances_at(process: Separable, spread: Spread | None, places: np.ndarray) -> np.ndarray:
    """The variance of the error at these flat places."""
    variances = 1 / process.diagonal[places]
    if spread is None:
        return variances
    slopes, deepest = np.array(spread, "f4")
    return variances * np.exp(slopes @ np.minimum(_depths(process, places), deepest[:, None]))


def _depths(process: Separable, places: np.ndarray) -> np.ndarray:
    """A row of ones; the log of the depth along each axis; and along all axes but each one."""
    missing, nearness = process.missing, []
    for axis, size in enumerate(missing.shape):
        shape = [size if each == axis else 1 for each in range(missing.ndim)]
        if process.priors[axis]:
            index, near = (
                np.arange(size, dtype=np.int32).reshape(shape),
                np.zeros(len(places), "f4"),
            )
            for way in slice(None), slice(None, None, -1):
                view = (slice(None),) * axis + (way,)
                last = np.maximum.accumulate(np.where(missing[view], -size, index), axis)
                near += 0.5 / (index - last)[view].ravel()[places].clip(1)
        else:
            seen = np.count_nonzero(~missing, axis, keepdims=True).astype("f4")
            near = np.broadcast_to((seen + 1) / size, missing.shape).ravel()[places]
        nearness.append(near)
    each = np.array(nearness)
    others = (each.sum(axis=0) - each) / (len(each) - 1)
    return np.vstack([np.ones(len(places), "f4"), -np.log(each), -np.log(others)])
