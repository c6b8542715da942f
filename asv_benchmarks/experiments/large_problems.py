"""Table IV: iterations and time to an error of 1e-3 with many channels."""

from ..problems import sample_count
from ..tables import machine, table
from . import methods, race, reported
from .report import Report
from .settings import Settings

SHAPES = [(s, n) for n in (511, 1023) for s in (768, 1024, 1280)]
AM_FIHT_STEPS = {methods.AM_FIHT_TUNED: methods.AM_FIHT_STEP}


def run(settings: Settings) -> Report:
    shrink, trials = (64, 1) if settings.quick else (1, 2)
    shapes = [(s // shrink, n) for s, n in SHAPES]
    columns = []
    for s, n in shapes:
        m = sample_count(2.7, s, n, race.RANK)
        costs = race.race((s, n), m, trials, [methods.SUCCESS], AM_FIHT_STEPS)
        columns.append(race.at_accuracy(costs))
    note = f"Mean iterations and time. Trials: {trials} (the paper: 10). {machine()}"
    if shrink > 1:
        note += f" The paper's rows have {shrink} times as many channels."
    rows = race.rows(columns) + reported.rows(reported.TABLE_IV, race.steps_and_time)
    return Report([note, table(["s × n", *(f"{s} × {n}" for s, n in shapes)], rows)])
