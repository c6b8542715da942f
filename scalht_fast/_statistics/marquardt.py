"""The Levenberg-Marquardt loop, for any model that can take a damped Gauss-Newton step."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

MOST_DAMPING = 1e3  # Of the curvature. A step so short that still fails is at the minimum.
_POOR, _GOOD = 0.2, 0.5  # A step's gain, as a share of what it promised.


class HasCost(Protocol):
    @property
    def cost(self) -> float: ...


Fit = TypeVar("Fit", bound=HasCost)


def minimise(
    fit: Fit,
    step: Callable[[Fit, float, bool], tuple[Fit, float] | None],
    tolerance: Callable[[Fit], float],
    steps: int,
) -> Fit:
    """The best fit within so many `steps`, or the first that gains less than its `tolerance`.

    ``step(fit, marquardt, is_last)`` solves with the curvature's diagonal raised by the share
    `marquardt`. It returns the trial fit and the fall in cost that it promised, or None to stop.
    """
    marquardt = 1e-6
    for left in reversed(range(steps)):
        if (proposal := step(fit, marquardt, not left)) is None:
            break
        trial, promised = proposal
        if (gain := fit.cost - trial.cost) > 0:
            fit = trial
            if _POOR * promised < gain < tolerance(fit):
                break
            marquardt *= 0.03 if gain > _GOOD * promised else 1 if gain > _POOR * promised else 5
        elif marquardt > MOST_DAMPING:
            break
        else:
            marquardt = max(10 * marquardt, 1e-2)
    return fit


def inverse_root(curvature: np.ndarray) -> np.ndarray:
    """C with C Cᴴ the inverse. Eigenvalues that are lost in rounding count as that small."""
    scale = 1 / np.sqrt(np.maximum(abs(curvature.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(curvature * np.outer(scale, scale))
    return scale[:, None] * vectors / np.sqrt(np.maximum(abs(values), 1e-15))
