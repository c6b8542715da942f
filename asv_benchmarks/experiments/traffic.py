"""Table VI: the traffic matrix."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from ..peers import imputer, interpolation
from ..problems import observe
from ..tables import error_and_time, machine, table
from . import methods, reported
from .real_signals import fast_tucker, sth_lrtc
from .report import Report
from .scoring import Fill, score
from .settings import Settings

RANK, RATIOS = 5, (0.4, 0.6)
FILLS: dict[str, Fill] = {
    f"{methods.PAPER}, rank {RANK}": lambda data: methods.paper(data, RANK, tol=1e-3).filled,
    f"{methods.DEFAULT}, rank {RANK}": lambda data: methods.ours(data, RANK).filled,
    f"{methods.DEFAULT}, no rank given": lambda data: methods.ours(data).filled,
    methods.INTERPOLATION: interpolation.fill,
    methods.IMPUTER: imputer.fill,
}
CANDIDATES: dict[str, list[Fill]] = {
    methods.FAST_TUCKER: [
        partial(fast_tucker, rank=rank, padding=padding)
        for rank in (2, 3, 5, 8)
        for padding in (0, 0.5, 1)
    ],
    methods.STH_LRTC: [
        partial(sth_lrtc, rank=rank, penalty=penalty) for rank in range(1, 7) for penalty in (1, 10)
    ],
}


def load(path: Path) -> np.ndarray:
    """The matrix of a .npy file, or `truth` of a .npz file, with the sensors down the rows."""
    if path.suffix == ".npz":
        with np.load(path) as archive:
            matrix = archive["truth"]
    else:
        matrix = np.load(path)
    if matrix.ndim != 2 or not np.isfinite(matrix).all():
        raise ValueError(f"{path} must hold a matrix without gaps")
    return (matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T).astype(float)


def problems(truth: np.ndarray, ratio: float, seeds: range) -> list[tuple[np.ndarray, np.ndarray]]:
    count = round(ratio * truth.size)
    return [(truth, observe(truth, count, np.random.default_rng(seed))) for seed in seeds]


def best(candidates: Sequence[Fill], truth: np.ndarray, ratio: float) -> Fill:
    """The candidate with the least true error on a mask that no trial uses."""
    practice = problems(truth, ratio, methods.TUNING_SEEDS[:1])
    return min(candidates, key=lambda fill: score(fill, practice)[0])


def run(settings: Settings) -> Report:
    assert settings.traffic is not None
    truth, trials = load(settings.traffic), 1 if settings.quick else 5
    if settings.quick:
        truth = truth[:48]
    cells: dict[str, list[str]] = {}
    for ratio in RATIOS:
        tuned = {name: best(candidates, truth, ratio) for name, candidates in CANDIDATES.items()}
        masked = problems(truth, ratio, range(trials))
        for name, fill in {**FILLS, **tuned}.items():
            cells.setdefault(name, [name]).append(error_and_time(*score(fill, masked)))
    note = (
        f"Mean error over all entries, and time, on {truth.shape[0]} sensors by {truth.shape[1]} "
        f"samples (the paper: 228 by 40). Random masks: {trials}. {machine()}"
    )
    rows = [*cells.values(), *reported.rows(reported.TABLE_VI, error_and_time)]
    return Report([note, table(["method", *(f"p = {ratio}" for ratio in RATIOS)], rows)])
