"""Which slow lines are an offset or a drift, and not modes."""

import numpy as np

from .._statistics.level import ONE_LOOK
from .errors import grows, noise_variances
from .lines import Lines
from .overlap import is_slow
from .pruning import significant

_LEAST_DECAY, _LEAST_GROWTH = 1.0, 3.0  # Nepers over the record. Less is a slope with a bend.


def looks_like_trend(poles: np.ndarray, length: int) -> np.ndarray:
    """It neither swings, nor dies away, nor runs away within the record."""
    change = poles.real * length
    return (abs(poles.imag) * length < 1) & (change > -_LEAST_DECAY) & (change < _LEAST_GROWTH)


def trend_members(lines: Lines) -> np.ndarray:
    """The offset, and slow lines that the background could explain or that make no mode."""
    poles, length = lines.poles, lines.record.length
    slow = is_slow(poles, length) & ~lines.held
    members = looks_like_trend(poles, length) & (slow | (poles == 0))
    if not slow.any():
        return members
    members |= slow & ~significant(lines)
    if (rising := slow & (poles.real > 0) & ~members).any():
        levels = lines.slope_levels
        errors = np.sqrt(lines.unit_variances[0] * noise_variances(levels))
        members |= rising & ~grows(poles, errors, levels, length)
    if lines.record.real:  # Less than a cycle is no evidence of an oscillation.
        members |= (
            slow & (poles.imag > 0) & (poles.imag * length < 2 * np.pi) & ~_dies(poles, length)
        )
    return members


def trend_stands_out(lines: Lines, without: Lines) -> bool:
    """Whether the lines fit worse `without` their trend than chance can account for."""
    if len(lines) == len(without):
        return False
    level = lines.spectra.levels(np.zeros(1, complex))
    rise = without.squares - lines.squares
    return bool(rise > level.exceeded(ONE_LOOK)[0] * (len(lines) - len(without)))


def _dies(poles: np.ndarray, length: int) -> np.ndarray:
    return poles.real * length < -_LEAST_GROWTH
