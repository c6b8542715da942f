"""Standard errors and the verdict of growth, both against the background."""

import numpy as np
from scipy.special import ndtr, stdtrit

from ..._statistics.level import Level
from .lines import Lines

SLIGHT_GROWTH = 0.5  # Nepers over the record.
_BEYOND_DOUBT = 12.0  # Standard errors.


def slope_levels(lines: Lines) -> list[Level]:
    return [
        lines.spectra.level_of_slope(pole, amplitudes)
        for pole, amplitudes in zip(lines.poles, lines.amplitudes.T, strict=True)
    ]


def noise_seen(levels: list[Level]) -> np.ndarray:
    powers, bins = np.array([level[:2] for level in levels]).reshape(-1, 2).T
    return powers * widening(bins) ** 2


def widening(bins: np.ndarray | int) -> np.ndarray:
    """Student's factor that lets two errors cover 95% when so few `bins` measured the noise."""
    return stdtrit(2 * bins, ndtr(2.0)) / 2


def grows(poles: np.ndarray, errors: np.ndarray, levels: list[Level], length: int) -> np.ndarray:
    """Growth that would be a surprise of four standard errors in a table of this size.

    Where the background is not flat the line itself may wander, as tides do with the seasons, and
    a record holds too few such swings to measure them. Slight growth then needs far more.
    """
    bins = np.array([level.bins for level in levels])
    needed = stdtrit(2 * bins, 1 - ndtr(-4.0) / max(len(poles), 1)) / widening(bins)
    humped = ~np.array([level.flat for level in levels], bool)
    needed[humped & (poles.real * length < SLIGHT_GROWTH)] = _BEYOND_DOUBT
    return poles.real > np.maximum(needed * errors, 1e-6 / length)
