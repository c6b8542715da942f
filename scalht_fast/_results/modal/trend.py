"""Which slow lines are an offset or a drift, and not modes."""

import numpy as np

from .candidates import is_slow
from .errors import grows, noise_seen, slope_levels
from .lines import Lines
from .overlap import CANCELLING
from .pruning import significant

_LEAST_DECAY, _LEAST_GROWTH = 1.0, 3.0  # Nepers over the record. Less is a slope with a bend.
_OFFSET_CHANCE = 1e-4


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
        levels = slope_levels(lines)
        errors = np.sqrt(lines.unit_variances[0] * noise_seen(levels))
        members |= rising & ~grows(poles, errors, levels, length)
    if lines.record.real:  # Less than a cycle is no evidence of an oscillation.
        members |= (
            slow & (poles.imag > 0) & (poles.imag * length < 2 * np.pi) & ~_dies(poles, length)
        )
    swings = [_swing(lines, np.array([line])) for line in np.flatnonzero(slow)]
    return (
        members | slow
        if sum(swings) > CANCELLING * _swing(lines, slow) and (members & slow).any()
        else members
    )


def trend_stands_out(lines: Lines, without: Lines) -> bool:
    """Whether the lines fit worse `without` their trend than chance can account for."""
    if len(lines) == len(without):
        return False
    level = lines.spectra.level(0j)
    if lines.record.real:  # Zero frequency has half the freedom of any other.
        level = level._replace(channels=level.channels / 2, bins=2 * level.bins)
    rise = without.residual.energy - lines.residual.energy
    return bool(rise > level.exceeded(_OFFSET_CHANCE) * (len(lines) - len(without)))


def _dies(poles: np.ndarray, length: int) -> np.ndarray:
    return poles.real * length < -_LEAST_GROWTH


def _swing(lines: Lines, chosen: np.ndarray) -> float:
    return float(lines.signal(chosen, 0, lines.record.length).var(axis=1).sum())
