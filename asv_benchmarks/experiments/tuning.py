"""The sweeps from which the peers' parameters were chosen."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..peers.am_fiht import AMFIHT
from ..peers.anm import ANM
from ..peers.iteration import solve
from ..problems import sample_count
from ..tables import scientific, table
from ..yardstick import draw
from . import methods, race, real_signals, success_rate
from .report import Report
from .scoring import score
from .settings import Settings

CHANNELS = 64


def am_fiht_sweep(seeds: range) -> str:
    steps = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)
    cases = {
        "Table III, p = 0.17": (511, round(0.17 * CHANNELS * 511), 1e-8),
        "Table III, p = 0.22": (511, round(0.22 * CHANNELS * 511), 1e-8),
        "Table IV, n = 1023": (1023, sample_count(2.7, CHANNELS, 1023, race.RANK), 1e-3),
        "Figure 4, n = 1023": (1023, sample_count(2.1, CHANNELS, 1023, race.RANK), 1e-3),
    }
    rows = []
    for name, (n, m, goal) in cases.items():
        problems = [draw(CHANNELS, n, race.RANK, m, seed) for seed in seeds]
        costs = (
            np.vstack([race.am_fiht_costs(truth, data, [goal], step) for truth, data in problems])
            for step in steps
        )
        rows.append([f"{name}: iterations", *(race.cell(c, timed=False) for c in costs)])

    def recover(data: np.ndarray, step: float) -> np.ndarray:
        return solve(AMFIHT(data, success_rate.RANK, step), methods.TOLERANCE, methods.MAX_ITER)

    rates = (success_rate.success_rate(partial(recover, step=step), 0.3, seeds) for step in steps)
    rows.append(["Figure 3, p = 0.3: success rate", *(f"{rate:.2g}" for rate in rates)])
    return table(["AM-FIHT, step", *map(str, steps)], rows)


def anm_sweep(seeds: range) -> str:
    def recover(data: np.ndarray, penalty: float) -> np.ndarray:
        return solve(ANM(data, penalty=penalty), methods.ANM_TOLERANCE, methods.MAX_ITER)

    penalties, rows = (3, 10, 30, 100, 300), []
    s, n, rank = success_rate.CHANNELS, success_rate.LENGTH, success_rate.RANK
    for ratio in (0.35, 0.6):
        problems = [draw(s, n, rank, round(ratio * s * n), seed) for seed in seeds]
        scores = (score(partial(recover, penalty=penalty), problems) for penalty in penalties)
        rows.append([f"Figure 3, p = {ratio}: error", *(scientific(e) for e, _ in scores)])
    return table(["ANM, ρ", *map(str, penalties)], rows)


def tensor_sweeps(seeds: range) -> list[str]:
    problems = real_signals.problems(real_signals.FEW_CHANNELS, 511, seeds)

    def sweep(
        title: str, fill: Callable[..., np.ndarray], ranks: tuple[int, ...], **columns: tuple
    ) -> str:
        ((option, values),) = columns.items()
        rows = []
        for rank in ranks:
            scores = (score(partial(fill, rank=rank, **{option: v}), problems) for v in values)
            rows.append([f"Table V, rank {rank}: error", *(scientific(e) for e, _ in scores)])
        return table([f"{title}, {option}", *map(str, values)], rows)

    return [
        sweep(methods.STH_LRTC, real_signals.sth_lrtc, (6, 12), penalty=(1, 10, 100)),
        sweep(
            methods.FAST_TUCKER,
            real_signals.fast_tucker,
            (12, 24, 48, 96),
            padding=(0, 0.5, 1, 2),
        ),
    ]


def run(settings: Settings) -> Report:
    seeds = methods.TUNING_SEEDS[: 1 if settings.quick else 3]
    note = (
        f"Means. Trials: {len(seeds)}. Shrunk to {CHANNELS} channels for Tables III and IV and "
        f"Figure 4, and to {real_signals.FEW_CHANNELS} for Table V."
    )
    return Report([note, am_fiht_sweep(seeds), anm_sweep(seeds), *tensor_sweeps(seeds)])
