"""Lines that only help a stronger one to fit its peak."""

import numpy as np

from ..._inputs.observations import squared
from ..._statistics.spectrum import angular_distance
from .candidates import is_slow
from .errors import SLIGHT_GROWTH
from .lines import Lines
from .overlap import CANCELLING, OVERLAPPING, chains, overlaps

_SAME_SHAPE = 0.5  # The modal assurance criterion above which two shapes are taken for one.
_NEIGHBOURS = 2.5  # Bins. Damped poles this close together can imitate any signal in their band.
_CROWD = 4
_ONE_SHAPE = 0.95
# Squared overlaps. Equal peaks a full width apart have the first, half a width the second, and
# steady tones a twentieth of a bin apart the third.
_ONE_PEAK, _UNRESOLVED, _IDENTICAL = 0.5, 0.8, 0.99
_MISFIT = 4.0  # In power. A band so much louder during a decay than after it is not fitted.
_BEND = 0.07  # The share of a real peak's energy that one pole may fail to fit.


def helpers(lines: Lines) -> np.ndarray:
    """The weaker of two lines that describe one resonance."""
    record, poles, length = lines.record, lines.poles, lines.record.length
    alike, overlap = _alike(lines), overlaps(poles, length)
    widths, distances = abs(poles.real), angular_distance(poles.imag[:, None], poles.imag)
    bin_width, slow = 2 * np.pi / length, is_slow(poles, length)
    narrower = np.minimum(widths, widths[:, None])
    near = distances < _NEIGHBOURS * bin_width + 2 * narrower
    near = (near | (squared(overlap) > OVERLAPPING)) & ~np.eye(len(lines), dtype=bool)
    near &= ~(slow & slow[:, None]) | (not record.real)
    if not near.any():
        return np.zeros(len(lines), bool)

    noise = np.array([level.power for level in lines.levels]) / record.observations.channels
    doubt = np.sqrt(lines.unit_variances[0] * noise)
    growing = poles.real > np.maximum(3 * doubt, SLIGHT_GROWTH / length)
    steady = (widths <= 3 * doubt) & (doubt * length < 1)
    flat = np.array([level.flat for level in lines.levels])
    energies, sizes = lines.energies(), np.sqrt(lines.energies())

    def both(flags: np.ndarray) -> np.ndarray:
        return flags & flags[:, None]

    same = near & (squared(alike) > _SAME_SHAPE)
    own = energies + energies[:, None]
    cancel = own > CANCELLING * (own + 2 * np.outer(sizes, sizes) * (alike * overlap).real)
    # Where the lines leave a hump they are no complete model, and overlap is then enough.
    overlapping = squared(overlap) > OVERLAPPING
    blurred = same & (distances < bin_width + 2 * narrower) | (squared(overlap) > 0.9)
    one_peak = overlapping & (distances < abs(widths - widths[:, None]))
    swelling = (growing | growing[:, None]) & ~(both(flat) & (steady | steady[:, None]))
    chain = chains(same & (distances < _NEIGHBOURS * bin_width))
    crowded = np.bincount(chain)[chain] >= _CROWD
    twins = same & (one_peak | swelling | both(crowded)) | near & cancel
    twins = twins & ~both(steady) | near & (blurred | swelling) & ~both(flat)
    unfinished = ~flat | _misfitted(lines, near.any(axis=1))
    one_shape = (squared(alike) > _ONE_SHAPE) & (squared(overlap) > _UNRESOLVED) & ~both(steady)
    bends = _bends(alike, overlap, energies)
    twins |= near & bends & (unfinished | unfinished[:, None] | one_shape)
    twins |= near & (squared(overlap) > _IDENTICAL)
    # A true doublet leaves nothing over. A bend has the shape of its line and a rate of its own.
    own_rate = abs(poles.real - poles.real[:, None]) > 3 * (doubt + doubt[:, None])
    doublet = both(~unfinished & ~crowded) & ~(same & own_rate) & ~cancel
    twins &= ~(doublet & _irreplaceable(lines, alike, overlap))
    rank = np.where(lines.held, np.inf, energies)
    return (twins & (rank[:, None] <= rank)).any(axis=1)


def _bends(alike: np.ndarray, overlap: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Pairs under one peak, where the weaker may only be bending the stronger one's envelope."""
    overlap, alike = squared(overlap), squared(alike)
    # What the stronger cannot take over from the weaker, by its amplitudes and by its pole.
    own = (1 - overlap) * (1 - alike * overlap) * np.minimum(energies, energies[:, None])
    return (overlap > _ONE_PEAK) & (own < _BEND * (energies + energies[:, None]))


def _irreplaceable(lines: Lines, alike: np.ndarray, overlap: np.ndarray) -> np.ndarray:
    """Pairs where neither can take over the other's worth, even by moving its own pole."""
    needed = np.array([level.threshold(lines.record.length) for level in lines.levels])
    passed = (1 - squared(alike * overlap)) * lines.worth > needed
    return passed & passed.T


def _misfitted(lines: Lines, asked: np.ndarray) -> np.ndarray:
    """The decays whose band is still louder while they last than afterwards."""
    misfitted = asked & lines.spectra.outlived(lines.poles)
    for line in np.flatnonzero(misfitted):
        quiet = lines.spectra.afterwards(lines.poles[line]).power
        misfitted[line] = lines.levels[line].power > _MISFIT * quiet
    return misfitted


def crowding(lines: Lines, passed: np.ndarray) -> np.ndarray:
    """All but the strongest of three or more lines under one peak.

    Two true modes there leave nothing behind. A decay that is not exponential, or that differs a
    little between channels, takes ever more poles.
    """
    counted = passed & ~(is_slow(lines.poles, lines.record.length) & lines.record.real)
    overlap, energies = overlaps(lines.poles, lines.record.length), lines.energies()
    bends = _bends(_alike(lines), overlap, energies) & counted & counted[:, None]
    chain = chains(bends)
    return (np.bincount(chain)[chain] > 2) & (bends & (energies[:, None] < energies)).any(axis=1)


def _alike(lines: Lines) -> np.ndarray:
    shapes = lines.amplitudes / np.maximum(np.linalg.norm(lines.amplitudes, axis=0), 1e-300)
    return shapes.conj().T @ shapes
