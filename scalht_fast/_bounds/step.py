"""The step round a solve: angles are unwrapped before it, and limits are inferred after it."""

from typing import NamedTuple

import numpy as np

from .._models.outcome import EXACT, Outcome
from .._samples.observations import Observations
from .angles import unwrapped, with_angles
from .bounds import Bounds
from .inference import fill_crosses_zero, summarise, with_inferred


class Bounded(NamedTuple):
    """A record that is ready to be solved."""

    observations: Observations  # With its angles unwrapped.
    bounds: Bounds | None  # Of the channels that have samples. None for complex data.
    lost: np.ndarray  # The angles that turn too far in some gap to be followed.

    def after(self, outcome: Outcome, noise: float, unit: float, infer: bool) -> Bounds | None:
        """The bounds of the fill, or None if it has none. An exact fit needs none inferred."""
        bounds, samples = self.bounds, self.observations
        if bounds is None:
            return None
        if infer and outcome.reason != EXACT and not samples.axes:
            samples = samples if outcome.outliers is None else samples.where(~outcome.outliers)
            summary = summarise(samples, unit)
            crosses = fill_crosses_zero(samples, outcome, summary, noise)
            bounds = with_inferred(bounds, summary, crosses)
        return bounds if bounds.binding().any() else None


def bounded(observations: Observations, given: Bounds | None, unit: float, infer: bool) -> Bounded:
    """The record under the bounds that the caller has `given`, and the angles that it shows."""
    nothing = np.zeros(0, int)
    if not observations.real or (given is None and observations.axes):
        return Bounded(observations, None, nothing)
    bounds = Bounds.none(observations.channels) if given is None else given
    if observations.axes:
        if bounds.turn.any() or bounds.direction.any():
            raise ValueError(
                "bounds for counters and angles have no meaning with several sampled axes; "
                "give limits alone"
            )
        return Bounded(observations, bounds, nothing)
    bounds = with_angles(bounds, observations, unit, infer)
    observations, lost = unwrapped(observations, bounds.turn / unit)
    return Bounded(observations, bounds, lost)
