"""Table III: iterations and time to four errors."""

from ..tables import machine, table
from . import methods, race, reported
from .report import Report
from .settings import Settings

ACCURACIES = (1e-2, 1e-4, 1e-6, 1e-8)
AM_FIHT_STEPS = {methods.AM_FIHT: 1.0, methods.AM_FIHT_TUNED: methods.AM_FIHT_STEP}


def run(settings: Settings) -> Report:
    s, n, trials = (32, 511, 1) if settings.quick else (512, 511, 3)
    paragraphs = [
        f"Mean iterations and time at s = {s}, n = {n}, r = {race.RANK}. Trials: {trials} "
        f"(the paper: 20, at s = 512). {machine()}"
    ]
    for ratio, results in reported.TABLE_III.items():
        costs = race.race((s, n), round(ratio * s * n), trials, ACCURACIES, AM_FIHT_STEPS)
        header = [f"p = {ratio}", *(f"to {goal:.0e}".replace("e-0", "e-") for goal in ACCURACIES)]
        rows = race.rows([race.at_accuracy(costs, index) for index in range(len(ACCURACIES))])
        paragraphs.append(table(header, rows + reported.rows(results, race.steps_and_time)))
    return Report(paragraphs)
