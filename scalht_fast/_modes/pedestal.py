"""Lines that are only the modulation of a stronger one.

A real line is seldom an exact pole. Its envelope wanders or bends, which is noise to a neighbour:
a pedestal with the line's own skirts. A weaker line must pass its likelihood ratio test against
the background plus that pedestal.
"""

import numpy as np

from .._statistics.level import FALSE_ALARMS
from .._statistics.spectrum import angular_distance, squared
from .errors import SLIGHT_GROWTH
from .lines import Lines
from .overlap import NEIGHBOURHOOD, chains, is_slow, overlaps, skirts

# The share of a line's energy in its pedestal, if a hump shows one, or something else suggests it.
_SHOWN, _SUSPECTED = 0.15, 0.1
_SAME_SHAPE = 0.5  # The modal assurance criterion above which two shapes are taken for one.
_REACH = 0.05  # The pedestal ends where the skirts have fallen to this, at 2.7 bins if steady.
_ONE_PEAK = 2 / 3  # The squared overlap of equal peaks that are 0.7 of their width apart.
_BAND = 4  # So many poles of one shape, each in reach of the next, can imitate any signal.


def satellites(lines: Lines, significant: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Marks the lines that a stronger one's pedestal explains, and those of them in a stack."""
    record, poles, length = lines.record, lines.poles, lines.record.length
    shares, drifts = skirts(poles, poles, length), is_slow(poles, length) & record.real
    near = (shares > _REACH) & ~np.eye(len(lines), dtype=bool) & ~(drifts & drifts[:, None])
    if not near.any():
        return np.zeros(len(lines), bool), np.zeros(len(lines), bool)
    shapes = lines.amplitudes / np.maximum(np.linalg.norm(lines.amplitudes, axis=0), 1e-300)
    alike, overlap = squared(shapes.conj().T @ shapes), squared(overlaps(poles, length))
    distances, one_shape = angular_distance(poles.imag[:, None], poles.imag), alike > _SAME_SHAPE

    # Exact poles leave no hump. Two of one shape within their decay rate are one bent envelope,
    # and a line that is detuned between the channels takes ever more poles under its peak.
    humped, rates = lines.levels.humped, abs(poles.real)
    misfit = _misfitted(lines, near.any(axis=1))
    bent = one_shape & (distances < np.maximum(rates, rates[:, None]))
    company = (near & significant).sum(axis=1) > 1
    stacked = near & (overlap > _ONE_PEAK) & significant & (company | company[:, None])
    close = near & one_shape & (distances * length < 2 * np.pi * NEIGHBOURHOOD)
    chain = chains(close)
    swelling = poles.real * length > SLIGHT_GROWTH  # No free decay does, so it counts twice.
    band = close & (np.bincount(chain, 1 + swelling)[chain] >= _BAND)
    modulation = np.where(
        humped | humped[:, None], _SHOWN, _SUSPECTED * (bent | stacked | misfit | misfit[:, None])
    )
    energies = record.observations.counts @ squared(lines.amplitudes)
    pedestals = np.where(band, 1, modulation * shares) * (energies + energies[:, None])

    # Row j, column k: what line j gains that line k could not take over by moving its own pole.
    gains = (1 - alike * overlap) * lines.worth[:, None]
    needed = lines.levels.threshold(length)[:, None] + pedestals
    rank = np.where(lines.held, np.inf, energies)
    explained = near & (gains < needed) & (rank[:, None] <= rank)
    return explained.any(axis=1), (explained & stacked).any(axis=1)


def _misfitted(lines: Lines, asked: np.ndarray) -> np.ndarray:
    """Marks the decays whose band is louder while they last than afterwards."""
    if (dead := asked & lines.spectra.outlived(lines.poles)).any():
        quiet = lines.spectra.afterwards(lines.poles[dead])
        dead[dead] = lines.levels.power[dead] > quiet.exceeded(FALSE_ALARMS)
    return dead
