"""Learning the process and its fill by turns, under a floor on the variances that falls."""

import copy
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from .bases import ProductBasis, mode_products
from .conditional import descend

# The floor hides weak structure until the strong is in place. It starts well above the variance
# of an entry, and ends below the noise, for which the median coefficient stands.
_FIRST_FLOOR, _COOLING, _LAST_FLOOR = 15.0, 0.45, 0.3
_ROUNDS, _MOST_ROUNDS, _ROUNDS_AGAIN = 10, 14, 3
_STEPS, _LAST_STEPS = 3, 6  # Of conjugate gradients. More rounds gain more than more steps.
_MOMENTUM = 0.6  # A fill teaches the process to repeat it, so plain turns creep.
_WIDTH = 0.25  # Variances are averaged over this much of the log of a coefficient's place.
_SAMPLED = 4096  # Coefficients from which their median is taken.


class Separable:
    """A process for an array of about unit variance, and `values`, the array that it completes.

    `values` comes with a first guess where `missing` is set, and is kept in single precision.
    Along an `ordered` axis, neighbours are expected to be alike.
    """

    def __init__(self, values: np.ndarray, missing: np.ndarray, ordered: Sequence[bool]) -> None:
        self.values = values.astype("c8" if np.iscomplexobj(values) else "f4", order="C")
        self.missing, self.ordered = missing, ordered
        self.basis = ProductBasis(values.shape, self.values.dtype)
        self._floor = _FIRST_FLOOR / _COOLING
        self._learn(None, _ROUNDS, _MOST_ROUNDS)
        # Of the precision, flat. `given` keeps it, as errors were measured against this one.
        self.diagonal = self.basis.diagonal(self.precision).ravel()

    def given(self, values: np.ndarray, missing: np.ndarray) -> "Separable":
        """The process carried on with other samples, which `values` has where not `missing`."""
        other = copy.copy(self)
        other.values = np.where(missing, self.values, values).astype(self.values.dtype, order="C")
        other.missing, other.basis = missing, copy.copy(self.basis)
        other.basis.rows = list(self.basis.rows)
        other._learn(1 / self.precision, _ROUNDS_AGAIN, _ROUNDS_AGAIN)
        return other

    def noise(self) -> tuple[np.ndarray, float]:
        """The white part of each entry, and its variance at the samples."""
        gains = np.minimum(self._median * self.precision, 1)
        part = self.basis.inverse(gains * self.basis.forward(self.values)).copy()
        return part, self._median / (1 - float(self.missing.mean()))

    def _learn(self, variances: np.ndarray | None, least: int, most: int) -> None:
        values, basis, free = self.values, self.basis, self.missing.astype("f4")
        coefficients, before = np.empty_like(values), values.copy()
        for turn in range(1, most + 1):
            before -= values
            before *= -_MOMENTUM
            before += values
            values, before = before, values
            basis.learn(basis.forward(values), variances, self.ordered)
            coefficients[...] = basis.forward(values)
            variances = _smoothed(coefficients)
            sample = variances.ravel()[:: variances.size // _SAMPLED | 1]
            self._median = float(np.partition(sample, len(sample) // 2)[len(sample) // 2])
            self._floor = max(self._floor * _COOLING, _LAST_FLOOR * self._median)
            variances += self._floor
            self.precision = 1 / variances
            last = turn == most or (turn >= least and self._floor < self._median)
            descend(
                values, coefficients, free, basis, self.precision, _LAST_STEPS if last else _STEPS
            )
            if last:
                break
        self.values = values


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
