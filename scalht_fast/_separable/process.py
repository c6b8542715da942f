"""Learning the process and its fill by turns, under a floor on the variances that falls."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .._runtime.lazy import cached_property
from .bases import ProductBasis, mode_products
from .conditional import descend

# The floor hides weak structure until the strong is in place. It starts well above the variance
# of an entry, and ends below the noise, for which the median coefficient stands.
_FIRST_FLOOR, _COOLING, _LAST_FLOOR = 15.0, 0.45, 0.3
_ROUNDS, _MOST_ROUNDS = 6, 14
_STEPS, _LAST_STEPS = 3, 6  # Of conjugate gradients. More rounds gain more than more steps.
# But a wide hole in a smooth field needs many, so they go on while one gains this for each gap.
_MOST_STEPS, _ENOUGH = 20, 1e-4
_MOMENTUM = 0.55  # A fill teaches the process to repeat it, so plain turns creep.
_WIDTH = 0.25  # Variances are averaged over this much of the log of a coefficient's place.
_SAMPLED = 4096  # Coefficients from which their median is taken.


class Separable:
    """A process for an array of about unit variance, and `values`, the array that it completes.

    `values` comes with a first guess where `missing` is set, and is kept in single precision.
    `priors` has, for each axis, how many fibres an entry the belief is worth that neighbours
    along it are alike: zero if it has no order.
    """

    def __init__(self, values: np.ndarray, missing: np.ndarray, priors: Sequence[float]) -> None:
        values = values.astype("c8" if np.iscomplexobj(values) else "f4", order="C")
        basis, free = ProductBasis(values.shape, values.dtype), missing.astype("f4")
        coefficients, before = np.empty_like(values), values.copy()
        variances, floor = None, _FIRST_FLOOR / _COOLING
        gaps = np.count_nonzero(missing)
        for turn in range(1, _MOST_ROUNDS + 1):
            before -= values
            moved = np.vdot(before, before).real if turn > 1 else np.inf
            before *= -_MOMENTUM
            before += values
            values, before = before, values
            basis.learn(basis.forward(values), variances, priors, turn % 3 == 1)
            coefficients[...] = basis.forward(values)
            variances = _smoothed(coefficients)
            sample = variances.ravel()[:: variances.size // _SAMPLED | 1]
            median = float(np.partition(sample, len(sample) // 2)[len(sample) // 2])
            settled = bool(moved <= gaps * median)
            floor = max(floor * _COOLING, _LAST_FLOOR * median)
            variances += floor
            precision = 1 / variances
            last = turn == _MOST_ROUNDS or (turn >= _ROUNDS and floor < median and settled)
            least = _LAST_STEPS if last else _STEPS
            descend(
                values, coefficients, free, basis, precision, _MOST_STEPS, _ENOUGH * gaps, least
            )
            if last:
                break
        self.values, self.missing, self.priors = values, missing, priors
        self.basis, self.precision, self._median = basis, precision, median

    @cached_property
    def diagonal(self) -> np.ndarray:
        """Q_ii, the precision of each entry given all others, as a flat array."""
        return self.basis.diagonal(self.precision).ravel()

    def noise(self) -> tuple[np.ndarray, float]:
        """The white part of each entry, and its variance at the samples."""
        gains = np.minimum(self._median * self.precision, 1)
        part = self.basis.inverse(gains * self.basis.forward(self.values)).copy()
        return part, self._median / (1 - float(self.missing.mean()))


def _smoothed(coefficients: np.ndarray) -> np.ndarray:
    """Each coefficient's variance: the mean square of those near it."""
    down, up = zip(*map(_smoothers, coefficients.shape), strict=True)
    return mode_products(mode_products(np.square(abs(coefficients)), down), up)


@lru_cache(maxsize=32)
def _smoothers(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Averages around a few knots, and the interpolation from them back to every place."""
    places = np.log(np.arange(1, size + 1))
    knots = np.log(np.unique(np.rint(np.geomspace(1, size, int(places[-1] / _WIDTH) + 2))))
    down = np.exp(-0.5 * ((knots[:, None] - places) / _WIDTH) ** 2 - places)
    down /= down.sum(axis=1, keepdims=True)
    down[down < 1e-12] = 0  # Subnormal numbers are slow.
    up = np.column_stack([np.interp(places, knots, row) for row in np.eye(len(knots))])
    return down.astype("f4"), up.astype("f4")
