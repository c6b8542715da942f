"""Figure 3: success rate against the share of entries observed."""

from collections.abc import Callable

import numpy as np

from ..peers.am_fiht import AMFIHT
from ..peers.anm import ANM
from ..peers.iteration import solve
from ..peers.scaled_gd import ScaledGD
from ..problems import relative_error
from ..tables import table
from ..yardstick import draw
from . import methods
from .methods import MAX_ITER, TOLERANCE
from .plots import line_chart
from .report import Report
from .settings import Settings

CHANNELS, LENGTH, RANK = 32, 63, 8
RATIOS = (0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.75, 0.95)
SOLVERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    methods.PAPER: lambda data: methods.paper(data, RANK).signal,
    methods.DEFAULT: lambda data: methods.ours(data, RANK).signal,
    methods.SCALED_GD: lambda data: solve(ScaledGD(data, RANK, 0.25), TOLERANCE, MAX_ITER),
    methods.AM_FIHT: lambda data: solve(AMFIHT(data, RANK), TOLERANCE, MAX_ITER),
    methods.AM_FIHT_TUNED: lambda data: solve(
        AMFIHT(data, RANK, methods.AM_FIHT_STEP_FEW_SAMPLES), TOLERANCE, MAX_ITER
    ),
    methods.ANM_ADMM: lambda data: solve(
        ANM(data, penalty=methods.ANM_PENALTY), methods.ANM_TOLERANCE, MAX_ITER
    ),
}


def success_rate(solver: Callable[[np.ndarray], np.ndarray], ratio: float, seeds: range) -> float:
    m = round(ratio * CHANNELS * LENGTH)
    problems = (draw(CHANNELS, LENGTH, RANK, m, seed) for seed in seeds)
    errors = [relative_error(solver(data), truth) for truth, data in problems]
    return sum(error <= methods.SUCCESS for error in errors) / len(errors)


def run(settings: Settings) -> Report:
    ratios, trials = ((0.25, 0.6), 1) if settings.quick else (RATIOS, 10)
    rates = {
        name: [success_rate(solver, ratio, range(trials)) for ratio in ratios]
        for name, solver in SOLVERS.items()
    }
    note = (
        f"Success rate at s = {CHANNELS}, n = {LENGTH}, r = {RANK}. Trials: {trials} at each of "
        f"{len(ratios)} ratios (the paper: 30 at each of 19)."
    )
    rows = [[name, *(f"{rate:.2g}" for rate in curve)] for name, curve in rates.items()]
    figure = line_chart(
        "Exact recovery", ratios, rates, xlabel="share observed, p", ylabel="success rate"
    )
    return Report([note, table(["p", *map(str, ratios)], rows)], figure)
