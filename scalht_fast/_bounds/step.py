"""The step round a solve: angles are unwrapped before it, and limits are inferred after it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._inputs.observations import Observations
from .._inputs.orientation import Orientation
from .._models.outcome import EXACT, Outcome
from .angles import unwrapped, with_angles
from .bounds import Bounds
from .inference import fill_crosses_zero, summarise, with_inferred
from .notation import channel_names, parsed


class Bounded(NamedTuple):
    """A record that is ready to be solved."""

    observations: Observations  # With its angles unwrapped.
    bounds: Bounds | None  # Of the channels that have samples. None for complex data.
    lost: np.ndarray  # The angles that turn too far in some gap to be followed.
    contradicted: np.ndarray  # The channels with most of their samples outside the given limits.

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


def bounded(
    observations: Observations, orientation: Orientation, written: Any, infer: bool
) -> Bounded:
    """The record under the caller's `bounds` argument, and the angles that it shows."""
    nothing = np.zeros(0, int)
    if written is None and (observations.axes or not observations.real):
        return Bounded(observations, None, nothing, nothing)
    if written is None:
        bounds, contradicted = Bounds.none(observations.channels), nothing
    else:
        bounds = parsed(written, channel_names(orientation)).take(orientation.active)
        if not observations.real:
            if bounds.binding().any():
                raise ValueError("bounds needs real data: complex numbers have no order")
            return Bounded(observations, None, nothing, nothing)
        outside = np.concatenate([*_outside(observations, bounds, orientation.unit)])
        contradicted = np.flatnonzero(2 * outside > observations.counts)
    if observations.axes:
        if bounds.turn.any() or bounds.direction.any():
            raise ValueError(
                "bounds for counters and angles have no meaning with several sampled axes; "
                "give limits alone"
            )
        return Bounded(observations, bounds, nothing, contradicted)
    bounds = with_angles(bounds, observations, orientation.unit, infer)
    observations, lost = unwrapped(observations, bounds.turn / orientation.unit)
    return Bounded(observations, bounds, lost, contradicted)


def _outside(observations: Observations, bounds: Bounds, unit: float) -> Iterator[np.ndarray]:
    """How many samples of each channel lie outside its limits, for one piece after another."""
    for rows, piece in observations.pieces():
        values, lower, upper = piece.values.real * unit, bounds.lower[rows], bounds.upper[rows]
        yield piece.channel_sums((values < piece.spread(lower)) | (values > piece.spread(upper)))
