"""Drop the lines that are no more than background, or that only help another to fit its peak.

What a dropped line explained goes back into the background and raises it for the neighbours. So
the poles that imitate a hump of noise fall one after another, and true lines hold each other up.
"""

import numpy as np

from .._statistics.level import ONE_LOOK
from .lines import Lines
from .overlap import is_slow, neighbours
from .pedestal import satellites

_LUCKY = 12.0  # A driven resonance may put this many times its mean level into one line.
_PLAIN = 20.0  # A random walk is seldom fitted so well by a decay: to a twentieth of its energy.


def pruned(lines: Lines) -> Lines:
    """The lines that pass their tests beside each other, refined."""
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
    """Marks the lines that the background could not explain.

    A held line was not searched for, so it need only beat the chance of one look.
    """
    levels, worth = lines.levels, lines.worth
    passed = worth > np.where(
        lines.held, levels.exceeded(ONE_LOOK), levels.threshold(lines.record.length)
    )
    if passed.any():
        tops = lines.spectra.view(0.0).hump_tops(lines.poles[passed])
        passed[passed] = worth[passed] > _LUCKY * tops
    return passed | (worth > _enough_for_a_decay(lines, ~passed))


def _enough_for_a_decay(lines: Lines, asked: np.ndarray) -> np.ndarray:
    """The worth that proves a line which dies away, whatever its misfit does to the level."""
    enough, dead = np.full(len(lines), np.inf), asked & lines.spectra.outlived(lines.poles)
    if dead.any():
        quiet = lines.spectra.afterwards(lines.poles[dead]).threshold(lines.record.length)
        # A burst of noise dies away too, but no line stands out in it or is nearly all of it.
        striking = np.maximum(quiet, lines.levels.exceeded(ONE_LOOK)[dead])
        enough[dead] = np.minimum(striking, _PLAIN * lines.squares)
    return enough


def _spare(lines: Lines) -> np.ndarray:
    """The lines to drop now. Of close ones only the weakest goes, as the others then gain."""
    length, poles = lines.record.length, lines.poles
    passed = significant(lines)
    explained, stacked = satellites(lines, passed)
    doubtful = (~passed & ~is_slow(poles, length) | explained) & ~lines.held
    close, spare = neighbours(poles, length), np.zeros(len(lines), bool)
    for line in np.flatnonzero(doubtful)[np.argsort(lines.worth[doubtful], kind="stable")]:
        spare[line] = stacked[line] or not (spare & close[line]).any()
    return spare


def _simpler_near_zero(lines: Lines) -> Lines | None:
    """The lines with a slow one dropped or made real, if they fit about as well.

    Slow poles lean on each other, so only a refit shows what one is worth.
    """
    record = lines.record
    slow = is_slow(lines.poles, record.length) & ~lines.held
    chance = lines.levels.exceeded(ONE_LOOK) * (2 if record.real else 1)
    needed = np.minimum(chance, _enough_for_a_decay(lines, slow))
    for line in np.flatnonzero(slow)[np.argsort(lines.worth[slow], kind="stable")]:
        pole, rest = lines.poles[line], lines.only(np.arange(len(lines)) != line)
        turns = record.real and record.damped and pole.imag
        for start in (rest, rest.plus(np.array([pole.real + 0j]))) if turns else (rest,):
            if (trial := start.refined(np.zeros(1))).squares - lines.squares < needed[line]:
                return trial
    return None
