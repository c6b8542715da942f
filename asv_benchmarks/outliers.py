"""Scores `robust=True` on real recordings, as they are and with faults added.

    python -m asv_benchmarks.outliers FOLDER [--seed N]

FOLDER is the scoreboard's. A tenth of each recording is hidden at random. The faults are glitches
of 5 to 10 deviations in 1% of the samples, and three runs of zeros of 1% of the length, up to 60.
"""

import argparse
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .measure import solve
from .scoreboard import cases, error


class Score(NamedTuple):
    replaced: float  # The share of the clean record's samples.
    found: float  # The share of the faults.
    error: float  # In the gaps, over that of the plain call on the clean record.
    plain_error: float  # The same without `robust`.
    time: float  # Over the plain call's, on the clean record,
    faulty_time: float  # and on the faulty one.


def with_faults(data: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    channels, length = data.shape
    turns = np.exp(2j * np.pi * rng.random(data.shape))
    sizes = rng.uniform(5, 10, data.shape) * np.nanstd(data, axis=1, keepdims=True)
    sizes *= rng.random(data.shape) < 0.01
    faulty = data + sizes * (turns if np.iscomplexobj(data) else np.sign(turns.real))
    run = int(np.clip(length // 100, 4, 60))
    for first in rng.integers(1, length - run, 3):
        faulty[rng.integers(channels), first : first + run] *= 0
    return faulty


def timed(data: np.ndarray, robust: bool) -> tuple[Any, float]:
    began = time.process_time()
    result = solve(data, robust=robust, threads=1)
    result.filled  # noqa: B018
    return result, time.process_time() - began


def score(truth: np.ndarray, rng: np.random.Generator) -> Score:
    seen = rng.random(truth.shape) > 0.1
    data = np.where(seen, truth, np.nan)
    faulty = with_faults(data, rng)
    results, seconds = zip(
        *(timed(each, robust) for each in (data, faulty) for robust in (False, True)), strict=True
    )
    clean, _, plain, robust = (error(each.filled, truth, seen) for each in results)
    return Score(
        results[1].outliers[seen].mean(),
        results[3].outliers[abs(faulty - data) > 0].mean(),
        robust / clean,
        plain / clean,
        seconds[1] / seconds[0],
        seconds[3] / seconds[2],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given, scores = parser.parse_args(), []
    rng = np.random.default_rng(given.seed)
    score(rng.normal(size=(2, 400)).cumsum(axis=1), rng)  # This loads the kernels.

    def show(name: str, row: Any) -> None:
        print(f"{name:26}", *(f"{each:11.4f}" for each in row), flush=True)

    print(" " * 26, *(f"{name:>11}" for name in Score._fields))
    for name, truth, _ in cases(given.folder, given.seed, (), ["random"]):
        scores.append(score(truth, rng))
        show(name.partition("/")[0], scores[-1])
    for summary in (np.median, np.min, np.max):
        show(summary.__name__, summary(scores, axis=0))


if __name__ == "__main__":
    main()
