"""Accelerated ScalHT: L-BFGS on the same loss, with the scaled terms as its first guess."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from scalht_kernels.tensor.updates import add_scaled

from .._models import outcome
from .._runtime.monitor import Monitor
from .objective import Objective
from .preconditioner import Preconditioner, RowBlocks

_MEMORY = 5
_FIRST_STEP = 0.5  # The four scaled directions overlap, so a whole step overshoots.
_DAMPING = 0.01


def _dot(left: np.ndarray, right: np.ndarray) -> float:
    return float(left.dot(right))


class QuasiNewton:
    """One iteration at a time. Every vector is allocated here."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self._blocks = RowBlocks(objective) if RowBlocks.affordable(objective) else None
        source = objective.layout.zeros()
        self._precondition = Preconditioner(objective, source, self._blocks)
        flats = objective.point, objective.gradient, source, self._precondition.direction
        self._point, self._gradient, self._source, self._direction = (
            parts.reals for parts in flats
        )
        self._spare = list(np.empty((2 * _MEMORY + 2, len(self._point)), self._point.dtype))
        self._add_scaled = add_scaled.of(self._point.dtype).bind()
        self._pairs: deque[tuple[np.ndarray, np.ndarray, float]] = deque()
        self._gain, self._slope, self._steps = _FIRST_STEP, 0.0, 0
        objective.evaluate()

    def movement(self) -> float:
        """Find the next direction, and return how far it would move the model."""
        objective, source, direction = self.objective, self._source, self._direction
        # Spare rank makes the scaled terms singular as the fit improves; damp them in step.
        damping = max(_DAMPING * min(objective.residual, 1.0) ** 2, objective.precision.damping)
        self._precondition.damping[0] = damping
        if self._blocks is not None and (self._steps in (0, 2, 5) or self._steps % 10 == 0):
            self._blocks.refresh(damping)

        np.copyto(source, self._gradient)
        weights = []
        for move, change, curvature in reversed(self._pairs):
            weights.append(_dot(move, source) / curvature)
            self._add_scaled(-weights[-1], change, source)
        self._precondition()
        direction *= self._gain
        for (move, change, curvature), weight in zip(self._pairs, reversed(weights), strict=True):
            self._add_scaled(weight - _dot(change, direction) / curvature, move, direction)
        if objective.layout.symmetric:
            # The loss reads one triangle of the core. With spare rank, rounding would part the
            # two, and the penalty could then fall without bound.
            core = self._precondition.direction.core.reshape(*objective.layout.ranks[:2], -1)
            core += core.swapaxes(0, 1)
            core *= 0.5
        self._slope = _dot(self._gradient, direction)
        return math.sqrt(abs(self._slope) / self._size())

    def advance(self) -> bool:
        """Search back along that direction. False if no step lowers the loss."""
        objective, point = self.objective, self._point
        move, change = self._spare.pop(), self._spare.pop()
        np.copyto(move, point)
        np.copyto(change, self._gradient)
        loss, slope, length = objective.loss, self._slope, 1.0
        ceiling = loss + objective.precision.loss_noise * self._size()
        for _ in range(12 if slope > 0 else 0):
            np.copyto(point, move)
            self._add_scaled(-length, self._direction, point)
            objective.evaluate()
            # Where the loss is all rounding, the slope at the far end shows an overshoot.
            far_slope = _dot(self._gradient, self._direction)
            lowered = objective.loss < 2 * loss - ceiling - 1e-4 * length * slope
            if lowered or (objective.loss <= ceiling and far_slope > -slope):
                self._remember(np.subtract(point, move, out=move), change)
                return True
            length *= min(0.5, max(0.1, slope / (slope - far_slope))) if far_slope < 0 else 0.3

        np.copyto(point, move)
        objective.evaluate()
        self._spare += move, change
        if not self._pairs:
            return False
        while self._pairs:
            self._spare += self._pairs.pop()[:2]
        self.movement()
        return self.advance()

    def _size(self) -> float:
        return self.objective.sampler.energy / self.objective.sampler.observations.rate

    def _remember(self, move: np.ndarray, old_gradient: np.ndarray) -> None:
        self._steps += 1
        change = np.subtract(self._gradient, old_gradient, out=old_gradient)
        curvature = _dot(move, change)
        if curvature <= 0:
            self._spare += move, change
            return
        self._pairs.append((move, change, curvature))
        if len(self._pairs) > _MEMORY:
            self._spare += self._pairs.popleft()[:2]
        np.copyto(self._source, change)
        self._precondition()
        self._gain = curvature / max(_dot(change, self._direction), 0.2 * curvature)


def accelerate(
    objective: Objective,
    tol: float,
    monitor: Monitor,
    enough: Callable[[Objective], bool] | None = None,
) -> outcome.Outcome:
    """Step until settled or halted, or until the caller has seen `enough`."""
    stepper = QuasiNewton(objective)
    while True:
        reason = outcome.settled(objective.residual, stepper.movement(), tol, objective.precision)
        if monitor.halted or (reason and tol) or (enough is not None and enough(objective)):
            break
        if not stepper.advance() and tol:
            reason = outcome.STALLED
            break
        monitor.record(objective.residual, objective.model)
    unfinished = outcome.INTERRUPTED if monitor.stopped_by_callback else outcome.OUT_OF_STEPS
    return outcome.Outcome(objective.model(), reason or unfinished)
