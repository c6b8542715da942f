"""Fixed-step ScalHT, stopped where held-out samples are predicted best.

Its signal need not be an exact sum of poles, which helps when the rank is lower than the data's.
"""

import math

from .._inputs.observations import Observations
from .._models.poles import Model
from .._tensor.fixed_step import DEFAULT_STEP, FixedStep
from .context import Context
from .holdout import Fold, Score, score
from .tensor import objective_for

_LAP, _MOST_LAPS, _PATIENCE, _GAIN = 10, 30, 2, 0.005


def best_step_count(
    folds: list[Fold], rank: int, to_beat: float, context: Context
) -> tuple[int, Score]:
    """Gives up once the score, falling as fast as it does now, would not reach `to_beat`."""
    context.monitor.enter("fixed step")
    steppers = [_stepper(fold.train, rank, context) for fold in folds]
    best, best_lap = Score(math.inf, math.inf, math.inf), 0
    for lap in range(1, _MOST_LAPS + 1):
        current = score(folds, [_advanced(stepper, _LAP, context) for stepper in steppers])
        pace = best.typical - current.typical
        if pace > _GAIN:
            best, best_lap = current, lap
        hopeless = pace > _GAIN and current.typical - pace * (_MOST_LAPS - lap) > to_beat
        if lap - best_lap >= _PATIENCE or hopeless or context.monitor.halted:
            break
    return best_lap * _LAP, best


def stopped_early(observations: Observations, rank: int, steps: int, context: Context) -> Model:
    return _advanced(_stepper(observations, rank, context), steps, context)


def _stepper(observations: Observations, rank: int, context: Context) -> FixedStep:
    objective = objective_for(observations, rank, None, context)
    objective.evaluate()
    return FixedStep(objective, DEFAULT_STEP)


def _advanced(stepper: FixedStep, steps: int, context: Context) -> Model:
    objective = stepper.objective
    for _ in range(steps):
        if context.monitor.halted or not objective.residual < 1e3:
            break
        stepper.movement()
        stepper.advance()
        objective.evaluate()
        if objective.residual < 1e3:
            context.monitor.record(objective.residual, objective.model)
    return objective.model()
