"""Drop the lines that are no more than background, or that only help another to fit its peak.

What a dropped line explained goes back into the background and raises it for the neighbours. So
the poles that imitate a hump of noise fall one after another, and true lines hold each other up.
"""

import numpy as np

from ..._inputs.observations import squared
from .candidates import as_two_decays, is_slow
from .errors import SLIGHT_GROWTH
from .level import apart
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
_LUCKY = 12.0  # A driven resonance may put this many times its mean level into one line.
_PLAIN = 20.0  # A random walk is seldom fitted so well by a decay: to a twentieth of its energy.
_IDLE = 1e-4  # A slow pole is kept, as part of the drift, if chance gains as much this seldom.


def pruned(lines: Lines) -> Lines:
    settled = False
    while len(lines):
        if (spare := _spare(lines)).any():
            lines, settled = lines.only(~spare).refined(lines.poles.imag[spare], rough=True), False
        elif not settled:
            lines, settled = lines.refined(), True
        elif (simpler := _simpler_near_zero(lines)) is not None:
            lines = simpler
        else:
            break
    return lines


def significant(lines: Lines) -> np.ndarray:
    """A held line was not searched for, so it need only beat the chance of one look."""
    needed = [
        level.exceeded(_IDLE) if held else level.threshold(lines.record.length)
        for level, held in zip(lines.levels, lines.held, strict=True)
    ]
    humps = [lines.spectra.hump_top(pole) for pole in lines.poles]
    passed = lines.worth > np.maximum(needed, _LUCKY * np.array(humps))
    for line in np.flatnonzero(~passed):
        passed[line] = lines.worth[line] > _enough_for_a_decay(lines, int(line))
    return passed


def _enough_for_a_decay(lines: Lines, line: int) -> float:
    """The worth that proves a line which dies away, whatever its misfit does to the level."""
    spectra, pole, left = lines.spectra, lines.poles[line], lines.residual.energy
    if not spectra.outlived(pole):
        return np.inf
    quiet = spectra.afterwards(pole).threshold(lines.record.length)
    # A burst of noise dies away too, but no one line stands out in it or is most of it.
    bulk = _PLAIN * left if is_slow(pole, lines.record.length) else 2 * left
    return min(max(quiet, min(lines.levels[line].exceeded(_IDLE), bulk)), _PLAIN * left)


def _spare(lines: Lines) -> np.ndarray:
    """The lines to drop now. Of close ones only the weakest goes, as the others then gain."""
    length, poles = lines.record.length, lines.poles
    drift = is_slow(poles, length) & (abs(poles.real) * length < 10)
    passed = significant(lines)
    doubtful = ~passed & ~drift | _helpers(lines)
    doubtful &= ~lines.held
    widths = abs(poles.real)
    close = apart(poles.imag[:, None], poles.imag) < 4 * np.pi / length + widths + widths[:, None]
    spare = np.zeros(len(lines), bool)
    for line in np.argsort(lines.worth, kind="stable"):
        spare[line] = doubtful[line] and not (spare & close[line]).any()
    return spare | _crowding(lines, passed) & ~lines.held


def _helpers(lines: Lines) -> np.ndarray:
    """The weaker of two lines that describe one resonance."""
    record, poles, length = lines.record, lines.poles, lines.record.length
    alike, overlap = _alike(lines), overlaps(poles, length)
    widths, distances = abs(poles.real), apart(poles.imag[:, None], poles.imag)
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
    twins |= near & _bends(lines) & (unfinished | unfinished[:, None] | one_shape)
    twins |= near & (squared(overlap) > _IDENTICAL)
    rank = np.where(lines.held, np.inf, energies)
    return (twins & (rank[:, None] <= rank)).any(axis=1)


def _bends(lines: Lines) -> np.ndarray:
    """Pairs under one peak, where the weaker may only be bending the stronger one's envelope."""
    overlap, alike = squared(overlaps(lines.poles, lines.record.length)), squared(_alike(lines))
    energies = lines.energies()
    # What the stronger cannot take over from the weaker, by its amplitudes and by its pole.
    own = (1 - overlap) * (1 - alike * overlap) * np.minimum(energies, energies[:, None])
    return (overlap > _ONE_PEAK) & (own < _BEND * (energies + energies[:, None]))


def _misfitted(lines: Lines, asked: np.ndarray) -> np.ndarray:
    """The decays whose band is still louder while they last than afterwards."""
    misfitted = asked & lines.spectra.outlived(lines.poles)
    for line in np.flatnonzero(misfitted):
        quiet = lines.spectra.afterwards(lines.poles[line]).power
        misfitted[line] = lines.levels[line].power > _MISFIT * quiet
    return misfitted


def _crowding(lines: Lines, passed: np.ndarray) -> np.ndarray:
    """All but the strongest of three or more lines under one peak.

    Two true modes there leave nothing behind. A decay that is not exponential, or that differs a
    little between channels, takes ever more poles.
    """
    counted = passed & ~(is_slow(lines.poles, lines.record.length) & lines.record.real)
    bends, energies = _bends(lines) & counted & counted[:, None], lines.energies()
    chain = chains(bends)
    return (np.bincount(chain)[chain] > 2) & (bends & (energies[:, None] < energies)).any(axis=1)


def _alike(lines: Lines) -> np.ndarray:
    shapes = lines.amplitudes / np.maximum(np.linalg.norm(lines.amplitudes, axis=0), 1e-300)
    return shapes.conj().T @ shapes


def _simpler_near_zero(lines: Lines) -> Lines | None:
    """The lines with one pole or oscillation fewer near zero frequency, if they fit about as well.

    Slow poles lean on each other, so only a refit shows what one is worth.
    """
    record, poles = lines.record, lines.poles
    slow = np.flatnonzero(is_slow(poles, record.length) & ~lines.held)
    for line in slow[np.argsort(lines.worth[slow], kind="stable")]:
        rest = lines.only(np.arange(len(lines)) != line)
        trials = [rest]
        if record.real and record.damped and poles[line].imag:
            rate = np.copysign(max(abs(poles[line].real), 1 / record.length), poles[line].real)
            trials.append(rest.plus(np.array([rate + 0j])))
            if poles[line].imag < -poles[line].real:
                trials.append(as_two_decays(lines, line))
        for trial in (trial.refined(np.zeros(1)) for trial in trials):
            rise = trial.residual.energy - lines.residual.energy
            chance = lines.levels[line].exceeded(_IDLE) * (2 if record.real else 1)
            if rise < min(chance, _enough_for_a_decay(lines, line)):
                return trial
    return None
