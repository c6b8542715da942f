"""Lines that are only the modulation of a stronger one.

A real line is seldom an exact pole. Its envelope wanders or bends, which is noise to a neighbour:
a pedestal with the line's own skirts. A weaker line must pass its likelihood ratio test against
the background plus that pedestal.
"""

import numpy as np

from ..._statistics.spectrum import angular_distance, squared
from .lines import Lines
from .overlap import overlaps, skirts
from .candidates import is_slow

_MODULATION = 0.1  # The share of an inexact line's energy that lies in its pedestal.
_SAME_SHAPE = 0.5  # The modal assurance criterion above which two shapes are taken for one.
_REACH = 0.05  # The pedestal ends where the skirts have fallen to this, at 2.7 bins if steady.


def satellites(lines: Lines) -> np.ndarray:
    """Marks each line whose gain a stronger neighbour, with its pedestal, could account for."""
    record, poles, length = lines.record, lines.poles, lines.record.length
    shares, drifts = skirts(poles, length), is_slow(poles, length) & record.real
    near = (shares > _REACH) & ~np.eye(len(lines), dtype=bool) & ~(drifts & drifts[:, None])
    if not near.any():
        return np.zeros(len(lines), bool)
    shapes = lines.amplitudes / np.maximum(np.linalg.norm(lines.amplitudes, axis=0), 1e-300)
    alike = squared(shapes.conj().T @ shapes)
    # Row j, column k: what line j gains that line k could not take over by moving its own pole.
    gains = (1 - alike * squared(overlaps(poles, length))) * lines.worth[:, None]

    # Exact poles leave no hump. Two of one shape within their decay rate are one bent envelope.
    humped, rates = np.array([not level.flat for level in lines.levels]), abs(poles.real)
    unresolved = angular_distance(poles.imag[:, None], poles.imag) < np.maximum(rates, rates[:, None])
    inexact = humped | humped[:, None] | (unresolved & (alike > _SAME_SHAPE))
    energies = record.observations.counts @ squared(lines.amplitudes)
    pedestals = inexact * _MODULATION * shares * (energies + energies[:, None])
    needed = np.array([level.threshold(length) for level in lines.levels])[:, None] + pedestals
    rank = np.where(lines.held, np.inf, energies)
    return (near & (gains < needed) & (rank[:, None] <= rank)).any(axis=1)
