"""How often the table of modes is right, on signals whose modes are known."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..tables import table
from . import methods
from . import mode_signals as signals
from .mode_signals import Trial
from .report import Report
from .settings import Settings

CASES: dict[str, Callable[[int], Trial]] = {
    **{
        f"tones in {colour} noise, {channels} × 2000": partial(
            signals.tones, colour=colour, channels=channels
        )
        for colour in ("red", "band-limited")
        for channels in (1, 8)
    },
    "the first tone grows by half, 1 × 2000": partial(
        signals.tones, colour="red", channels=1, growth=np.log(1.5)
    ),
    "two resonances driven by noise, 4 × 1500": signals.ambient,
    "ring-down after 10 quiet samples, 1 × 1000": partial(signals.late_ring_down, lead=10),
    "ring-down after 50 quiet samples, 1 × 1000": partial(signals.late_ring_down, lead=50),
    "decays without oscillation, 1 × 500": partial(signals.relaxation, channels=1),
    "decays without oscillation, 4 × 500": partial(signals.relaxation, channels=4),
}


class Tally(NamedTuple):
    """Shares of the trials, and the errors of the true modes in standard errors."""

    right_count: float
    growing: float
    frequency_scores: np.ndarray
    damping_scores: np.ndarray


def tally(trials: Iterable[Trial]) -> Tally:
    right, growing, frequency_scores, damping_scores = [], [], [], []
    for data, poles in trials:
        modes = methods.ours(data).modes()
        modes = modes[~modes.insignificant & ~modes.trend]
        right.append(len(modes) == len(poles))
        growing.append(modes.growing.any())
        if not len(modes):
            continue
        found = 2j * np.pi * modes.frequency - modes.damping
        rows = abs(found - poles[:, None]).argmin(axis=1)
        misses, swings = found[rows] - poles, poles.imag != 0
        with np.errstate(divide="ignore", invalid="ignore"):
            frequency_scores += list(
                (misses.imag / (2 * np.pi * modes.frequency_std[rows]))[swings]
            )
        damping_scores += list(misses.real / modes.damping_std[rows])
    scores = np.array(frequency_scores), np.array(damping_scores)
    return Tally(float(np.mean(right)), float(np.mean(growing)), *scores)


def covered(scores: np.ndarray) -> float:
    return float(np.mean(abs(scores) <= 2)) if len(scores) else np.nan


def run(settings: Settings) -> Report:
    rows = []
    for name, draw in CASES.items():
        # One channel is quick, and forty trials cannot tell a coverage of 97% from one of 100%.
        trials = 1 if settings.quick else 120 if name.endswith("noise, 1 × 2000") else 40
        right, growing, *scores = tally(map(draw, range(trials)))
        shares = (right, *map(covered, scores), growing)
        cells = ("" if np.isnan(share) else f"{share:.0%}" for share in shares)
        rows.append([name, str(trials), *cells])
    header = ["signal", "trials", "right count", "frequencies covered", "dampings covered"]
    note = "Covered means within two standard errors."
    return Report([note, table([*header, "any `growing`"], rows)])
