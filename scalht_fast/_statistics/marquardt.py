"""The Levenberg-Marquardt loop, for any model that can take a damped Gauss-Newton step."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from scalht_kernels.algebra.marquardt import FIRST_DAMPING, next_damping


class HasCost(Protocol):
    @property
    def cost(self) -> float: ...


Fit = TypeVar("Fit", bound=HasCost)


def minimise(
    fit: Fit, step: Callable[[Fit, float], tuple[Fit, float] | None], tolerance: float, steps: int
) -> Fit:
    """The best fit within so many `steps`, or the first that gains less than the `tolerance`.

    ``step(fit, damping)`` solves with the curvature's diagonal raised by the share `damping`. It
    returns the trial fit and the fall in cost that it promised, or None to stop.
    """
    damping = FIRST_DAMPING
    for _ in range(steps):
        if damping < 0 or (proposal := step(fit, damping)) is None:
            break
        trial, promised = proposal
        gain = float(fit.cost - trial.cost)
        fit = trial if gain > 0 else fit
        damping = next_damping.bind(damping, gain, float(promised), float(tolerance))()
    return fit


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """C with C Cᴴ the inverse. Eigenvalues that are lost in rounding count as that small."""
    scale = 1 / np.sqrt(np.maximum(abs(curvature.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(abs(values), 1e-15))
