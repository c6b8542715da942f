"""Drop the lines that are no more than background, or that only help another to fit its peak.

What a dropped line explained goes back into the background and raises it for the neighbours. So
the poles that imitate a hump of noise fall one after another, and true lines hold each other up.
"""

import numpy as np

from ..._statistics.spectrum import angular_distance
from .candidates import is_slow
from .lines import Lines
from .pedestal import satellites

_LUCKY = 12.0  # A driven resonance may put this many times its mean level into one line.
_PLAIN = 20.0  # A random walk is seldom fitted so well by a decay: to a twentieth of its energy.
_IDLE = 1e-4  # A slow pole is kept, as part of the drift, if chance gains as much this seldom.


def pruned(lines: Lines) -> Lines:
    settled = False
    while len(lines):
        if (spare := _spare(lines)).any():
            lines, settled = lines.only(~spare).refined(lines.poles.imag[spare], brief=True), False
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
    # A burst of noise dies away too. It is no hump, and no line stands out in it or is most of it.
    striking = lines.levels[line].exceeded(_IDLE)
    return min(max(quiet, striking), _PLAIN * left)


def _spare(lines: Lines) -> np.ndarray:
    """The lines to drop now. Of close ones only the weakest goes, as the others then gain."""
    length, poles = lines.record.length, lines.poles
    drift = is_slow(poles, length) & (abs(poles.real) * length < 10)
    passed = significant(lines)
    doubtful = ~passed & ~drift | satellites(lines)
    doubtful &= ~lines.held
    widths = abs(poles.real)
    close = (
        angular_distance(poles.imag[:, None], poles.imag)
        < 4 * np.pi / length + widths + widths[:, None]
    )
    spare = np.zeros(len(lines), bool)
    for line in np.argsort(lines.worth, kind="stable"):
        spare[line] = doubtful[line] and not (spare & close[line]).any()
    return spare


def _simpler_near_zero(lines: Lines) -> Lines | None:
    """The lines with one pole or oscillation fewer near zero frequency, if they fit about as well.

    Slow poles lean on each other, so only a refit shows what one is worth.
    """
    record, poles = lines.record, lines.poles
    slow = np.flatnonzero(is_slow(poles, record.length) & ~lines.held)
    for line in slow[np.argsort(lines.worth[slow], kind="stable")]:
        trial = lines.only(np.arange(len(lines)) != line).refined(np.zeros(1))
        rise = trial.residual.energy - lines.residual.energy
        chance = lines.levels[line].exceeded(_IDLE) * (2 if record.real else 1)
        if rise < min(chance, _enough_for_a_decay(lines, line)):
            return trial
    return None
