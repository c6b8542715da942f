"""What a method hands back, and the reasons for which it stops."""

from typing import Any, NamedTuple

import numpy as np

from .._runtime.precision import Precision
from .._samples.observations import Observations
from .background import Background
from .poles import Model, PoleModel

_STATIONARY = 1e-5

EXACT = "the samples are fitted to the tolerance"
NOISE_FLOOR = "the fit reached the noise floor"
STATIONARY = "further steps no longer change the fit"
VALIDATED = "held-out samples are predicted best here"
OUT_OF_STEPS = "max_iter was reached"
DIVERGED = "the iteration diverged"
STALLED = "no step lowers the loss"
INTERRUPTED = "the callback stopped it"
CONVERGED = frozenset({EXACT, NOISE_FLOOR, STATIONARY, VALIDATED})
NO_SKILL = 0.97  # A `skill` above this is no better than each channel's mean.


class Outcome(NamedTuple):
    model: Model
    reason: str
    expected_error: float | None = None  # In the gaps, relative to the size of the samples.
    skill: float | None = None  # That error over the error of each channel's mean.
    outliers: np.ndarray | None = None  # A flag for each sample.
    squares: float | None = None  # The squared residual, where the method knows it.
    noise: float | None = None  # The noise variance, likewise.
    levels: np.ndarray | None = None  # What each channel was divided by while it was fitted.
    background: Background | None = None
    rivals: tuple[PoleModel, ...] = ()  # They fit the samples as well, and fill the gaps otherwise.
    unpredictable: np.ndarray | None = None  # Channels that their own mean fills as well.
    inflation: float = 1.0  # Held-out squared errors, over what white noise would explain.
    odds: tuple[float, ...] = ()  # Of each rival against the model. If there are none, all are 1.
    outdone: np.ndarray | None = None  # Channels that straight lines fill better, if any.
    suspects: np.ndarray | None = None  # Like `outliers`, but they stay in the fill.

    def trusted(self, samples: Observations) -> Observations:
        """Those of the samples that were fitted."""
        left_out = self.suspects if self.outliers is None else self.outliers
        return samples if left_out is None else samples.where(~left_out)


def settled(residual: float, movement: float, tol: float, precision: Precision) -> str | None:
    """The reason to stop, if any. `movement` is how far a full scaled step would move the model.

    Both are relative to the data. The loss is no guide: its penalty is a difference of large
    numbers, and is rounding noise long before the residual is.
    """
    tol = tol or precision.tolerance
    if residual <= tol:
        return EXACT
    if movement <= max(max(tol, _STATIONARY) * residual, precision.rounding):
        return STATIONARY
    return None


def is_unpredictable(missed: Any, variation: Any) -> Any:
    """Whether squared errors in the gaps are about as large as those of the mean."""
    return missed > NO_SKILL**2 * variation
