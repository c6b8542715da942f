"""The step round a solve: angles are unwrapped before it, and limits are inferred after it."""

from typing import NamedTuple

import numpy as np

from .._models.outcome import EXACT, Outcome
from .._runtime.products import mixed
from .._samples.observations import Observations
from .angles import unwrapped, with_angles
from .bounds import Bounds
from .guesses import Guesses, guessed
from .summary import summarise

_PROBES = 1 << 16  # Times at which a fill that has no grid is read.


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
            samples = outcome.trusted(samples)
            guesses = guessed(bounds, summarise(samples, unit))
            bounds = guesses.upheld(_verdicts(guesses, samples, outcome, noise, unit))
        return bounds if bounds.binding().any() else None


def _verdicts(
    guesses: Guesses, observations: Observations, outcome: Outcome, noise: float, unit: float
) -> np.ndarray:
    verdicts, background = np.zeros(guesses.support.shape, int), outcome.background
    stride = 1 + observations.length // _PROBES if background is None else 1
    open_rows = np.flatnonzero(guesses.open)
    size = max(1, _PROBES * stride // observations.length)
    for first in range(0, len(open_rows), size):
        rows = open_rows[first : first + size]
        fill = mixed(outcome.model.mixing[rows], outcome.model.table[::stride], True)
        std = np.broadcast_to(noise, fill.shape)
        if background is not None:
            fill += background.values[rows]
            std = background.std[rows] * background.scales[rows, None]
        own, samples = observations.take_channels(rows), np.full(fill.shape, np.nan)
        own = own if stride == 1 else own.where(own.cols % stride == 0)
        samples[own.rows(), own.cols // stride] = own.numbers() * unit
        verdicts[:, rows] = guesses.take(rows).tried(samples, fill * unit, std * unit)
    return verdicts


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
