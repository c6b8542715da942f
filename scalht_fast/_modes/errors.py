"""Standard errors and the verdict of growth, both against the background."""

import numpy as np
from scipy.special import ndtr, stdtrit

from .._statistics.level import Levels, widening

SLIGHT_GROWTH = 0.5  # Nepers over the record.
_BEYOND_DOUBT = 12.0  # Standard errors.


def noise_variances(levels: Levels) -> np.ndarray:
    """The variance that each pole's standard errors take, widened where few bins measured it."""
    return levels.power * widening(levels.bins) ** 2


def grows(poles: np.ndarray, errors: np.ndarray, levels: Levels, length: int) -> np.ndarray:
    """Marks growth that would be a surprise of four standard errors in a table of this size.

    Where the background is not flat the line itself may wander, as tides do with the seasons, and
    a record holds too few such swings to measure them. Slight growth then needs far more.
    """
    needed = stdtrit(2 * levels.bins, 1 - ndtr(-4.0) / max(len(poles), 1)) / widening(levels.bins)
    needed[levels.humped & (poles.real * length < SLIGHT_GROWTH)] = _BEYOND_DOUBT
    return poles.real > np.maximum(needed * errors, 1e-6 / length)
