"""Steps and whole calls on one thread, against the yardstick and AM-FIHT."""

from collections.abc import Iterator
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from scalht_fast._tensor.objective import Objective
from scalht_fast.profile import profile_step

from ..experiments import methods, race
from ..measure import call_seconds, interleaved, solve, step_race, steps_to
from ..problems import HIGH_RANK, LONG_RECORD, ONE_CHANNEL, SMALL, TABLE_III, Size, WrongAnswer
from ..yardstick import time_to
from .row import Row, ratio

ACCURACY, RANK = 1e-8, TABLE_III.rank
SEEDS = range(3)
PAPER: dict[str, Any] = {"method": "paper", "step": TABLE_III.step}


def _share_of_zgemm(size: Size) -> Row:
    profile = profile_step(size.s, size.n, size.rank, round(size.ratio * size.s * size.n))
    rate = profile.flops / profile.unprofiled_seconds / 1e9
    source = f"{rate:.1f} / {profile.zgemm_gflops:.1f} GFLOP/s"
    share = 100 * rate / profile.zgemm_gflops
    return Row(f"Step at {size}: share of the `zgemm` rate", share, "%", source=source)


def steps() -> Iterator[Row]:
    for size, count, target in ((TABLE_III, 30, 13.5), (SMALL, 100, 8), (HIGH_RANK, 10, 6)):
        ours, theirs = step_race(size, count, rounds=7)
        yield ratio(f"Step at {size}: yardstick / ours", theirs, ours, at_least=target)
        yield _share_of_zgemm(size)


def shapes() -> Iterator[Row]:
    for size, count, rounds in ((LONG_RECORD, 4, 2), (ONE_CHANNEL, 30, 7)):
        ours, theirs = step_race(size, count, rounds)
        yield ratio(f"Step at {size}: yardstick / ours", theirs, ours)
        yield _share_of_zgemm(size)


def _warm_call(truth: np.ndarray, data: np.ndarray, rank: int | None, **options: Any) -> float:
    """The median of three, since the first call after another solver meets cold caches."""
    return float(np.median([call_seconds(truth, data, rank, ACCURACY, **options) for _ in "123"]))


def _yardstick_call(truth: np.ndarray, data: np.ndarray) -> float:
    start, stepping, _ = time_to(ACCURACY, truth, data, RANK, TABLE_III.step)
    return start + stepping


def _call_times(seed: int) -> dict[str, float]:
    """Fixed-step runs stop at the first step that meets the accuracy; the default stops itself."""
    problem = TABLE_III.draw(seed)
    count = steps_to(ACCURACY, *problem, RANK, **PAPER)
    quick_count = steps_to(ACCURACY, *problem, RANK, method="accelerated")
    ours = partial(_warm_call, *problem)
    clocks = {
        "yardstick": partial(_yardstick_call, *problem),
        "paper": partial(ours, RANK, tol=0, max_iter=count, **PAPER),
        "accelerated": partial(ours, RANK, tol=0, max_iter=quick_count, method="accelerated"),
        "auto": partial(ours, RANK),
        "no rank": partial(ours, None),
    }
    return interleaved(clocks, rounds=3)


def calls() -> Iterator[Row]:
    times = [_call_times(seed) for seed in SEEDS]
    mean = {name: float(np.mean([each[name] for each in times])) for name in times[0]}
    title = "Table III to 1e-8"
    for method, target in (("paper", 20), ("accelerated", None), ("auto", 150)):
        figure = f"{title}: yardstick / `{method}`"
        yield ratio(figure, mean["yardstick"], mean[method], at_least=target)
    yield ratio(f"{title}: `rank=None` / rank given", mean["no rank"], mean["auto"], at_most=4)


def am_fiht() -> Iterator[Row]:
    variants = {methods.AM_FIHT: 1.0, methods.AM_FIHT_TUNED: methods.AM_FIHT_STEP}
    pairs: dict[str, list[tuple[float, float]]] = {name: [] for name in variants}
    for seed in SEEDS:
        problem = TABLE_III.draw(seed)
        for name, step in variants.items():
            ((_, seconds),) = race.am_fiht_costs(*problem, [ACCURACY], step)
            if np.isfinite(seconds):
                pairs[name].append((seconds, _warm_call(*problem, RANK)))
    for name, times in pairs.items():
        if not times:
            raise WrongAnswer(f"{name} reached {ACCURACY} on none of {len(SEEDS)} problems")
        row = ratio(f"Table III to 1e-8: {name} / `auto`", *np.mean(times, axis=0), at_least=500)
        yield row._replace(source=f"{row.source}; it converged in {len(times)} of {len(SEEDS)}")


def _gradient_evaluations(truth: np.ndarray, data: np.ndarray) -> int:
    """A line search may take several a step, which only the objective itself can count."""
    count = steps_to(ACCURACY, truth, data, RANK, method="accelerated")
    with patch.object(Objective, "evaluate", autospec=True, side_effect=Objective.evaluate) as spy:
        solve(data, RANK, method="accelerated", tol=0, max_iter=count)
    return spy.call_count


def iterations() -> Iterator[Row]:
    seeds = range(20)
    for share, reported in ((0.17, 88.7), (0.22, 75.5)):
        problems = map(TABLE_III._replace(ratio=share).draw, seeds)
        mean = float(np.mean([steps_to(ACCURACY, *each, RANK, **PAPER) for each in problems]))
        figure = f"Table III to 1e-8, p={share}: mean steps of `paper`"
        low, high = round(0.85 * reported, 1), round(1.15 * reported, 1)
        yield Row(figure, mean, at_least=low, at_most=high, source=f"the paper: {reported}")
    mean = float(np.mean([_gradient_evaluations(*TABLE_III.draw(seed)) for seed in seeds]))
    yield Row("Table III to 1e-8: mean gradient evaluations of `accelerated`", mean, at_most=25)
