"""Algorithm 1: scaled gradient descent with a fixed step."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from scalht_kernels.tensor.updates import step_from

from .._models import outcome
from .._runtime.monitor import Monitor
from .._samples.observations import Observations
from .objective import Objective
from .preconditioner import Preconditioner

DEFAULT_STEP = 0.25
_BLOWN_UP = 1e6  # Times the first residual. Smaller excursions can still come back.


class FixedStep:
    """One iteration at a time, on an objective that has been evaluated."""

    def __init__(self, objective: Objective, step: float) -> None:
        self.objective, self._step = objective, step
        self.precondition = Preconditioner(objective, objective.gradient)
        self._gradient = objective.gradient.reals
        self._direction = self.precondition.direction.reals
        self._point = objective.point.reals
        self.before = np.empty_like(self._point)  # The point that the last step left.
        self._step_from = step_from.of(self._point.dtype).bind()

    def movement(self) -> float:
        """Scale the gradient, and return its size relative to the data."""
        self.precondition()
        sampler = self.objective.sampler
        slope = abs(float(self._gradient.dot(self._direction)))
        return math.sqrt(slope * sampler.observations.rate / sampler.energy)

    def advance(self) -> None:
        """Step along the direction that `movement` found."""
        self._step_from(self._step, self._direction, self._point, self.before)


def descend(
    objective: Objective,
    step: float,
    tol: float,
    monitor: Monitor,
    project: Callable[[], None] | None = None,
    batches: Iterator[Observations] | None = None,
) -> outcome.Outcome:
    """Step until settled or halted. With `batches`, each step sees the next set of samples."""

    def evaluate() -> None:
        if project is not None:
            project()
        if batches is not None:
            objective.sampler.load(next(batches))
        objective.evaluate()

    stepper, point = FixedStep(objective, step), objective.point.reals
    evaluate()
    first = lowest = objective.residual
    best, at_best = np.empty_like(point), True
    while True:
        reason = outcome.settled(objective.residual, stepper.movement(), tol, objective.precision)
        if monitor.halted or (reason and tol):
            break
        stepper.advance()
        if at_best:
            best, stepper.before = stepper.before, best
        evaluate()
        at_best = objective.residual < lowest
        if not objective.residual < _BLOWN_UP * max(first, 1.0):
            reason = outcome.DIVERGED
            break
        monitor.record(objective.residual, objective.model)
        lowest = min(lowest, objective.residual)

    if reason is None:
        reason = outcome.INTERRUPTED if monitor.stopped_by_callback else outcome.OUT_OF_STEPS
        if reason == outcome.OUT_OF_STEPS and objective.residual > max(first, 1.0):
            reason = outcome.DIVERGED
    # tol=0 asks for the iterate after exactly max_iter steps, better or not.
    if not at_best and (reason == outcome.DIVERGED or (reason == outcome.OUT_OF_STEPS and tol)):
        np.copyto(point, best)
        objective.evaluate()
    return outcome.Outcome(objective.model(), reason)
