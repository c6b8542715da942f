"""How the error of a fill follows the situation of its gap.

The samples suggest each effect, and the held-out errors say how much of it is real.
"""

from typing import NamedTuple

import numpy as np

from .._predictors.base import Record
from .roughness import Roughness, fitted_powers
from .steps import across_steps, at_rest, fitted_steps, from_hidden_steps
from .witnesses import with_witnesses

_ENOUGH, _FEWEST = 20_000, 4  # Samples and channels.


class Effects(NamedTuple):
    powers: tuple[float, float] = (0.0, 0.0)  # Of the roughness at a gap's level, and at its phase.
    steps: float = 1.0  # The share of `across_steps` that the fill misses by.


def fitted_effects(
    whole: Record,
    fills: dict[Record, np.ndarray],
    squares: np.ndarray,
    promised: np.ndarray,
    runs: int,
) -> tuple[Effects, np.ndarray]:
    """The effects that held-out errors show, and their `promised` variances under them.

    `fills` has the mean in the gaps of each fold of `whole`, and `runs` counts the held-out runs.
    """
    at = [(each, each.tested) for each in fills]
    rows, cols = np.hstack([(each.gaps.rows[held], each.gaps.cols[held]) for each, held in at])
    means = np.hstack([fills[each][held] for each, held in at])
    steps = np.hstack([across_steps(each, fills[each])[held] for each, held in at])
    # A few channels show whether there is any effect, and mostly there is none.
    observations, ratios = whole.observations, squares / (promised + steps + 1e-300)
    stride = min(1 + observations.size // _ENOUGH, -(-observations.channels // _FEWEST))
    few, some = (
        observations.take_channels(np.arange(0, observations.channels, stride)),
        rows % stride == 0,
    )
    logs = Roughness(few).logs(rows[some] // stride, cols[some], means[some])
    powers = (
        fitted_powers(logs, ratios[some], rows[some], runs * some.mean())
        if some.any()
        else (0.0, 0.0)
    )
    if any(powers):
        logs = logs if stride == 1 else Roughness(observations).logs(rows, cols, means)
        promised = promised * np.exp(powers @ logs)
    effects = Effects(powers, fitted_steps(steps, squares))
    return effects, promised + effects.steps * steps


def situated(
    record: Record, effects: Effects, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of each gap, with its situation taken into account."""
    gaps = record.gaps
    if any(effects.powers):
        variance = variance * np.exp(
            effects.powers @ Roughness(record.observations).logs(gaps.rows, gaps.cols, mean)
        )
    variance = variance + effects.steps * across_steps(record, mean)
    variance = np.maximum(variance, from_hidden_steps(record))
    mean = at_rest(record, mean, variance)
    return mean, with_witnesses(record, mean, variance)
