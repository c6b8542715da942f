"""Table V: real-valued synthetic signals, against the other Hankel tensor methods."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..peers.fast_tucker import FastTucker
from ..peers.iteration import solve
from ..peers.sth_lrtc import STHLRTC
from ..problems import draw_cosines, sample_count
from ..tables import error_and_time, machine, table
from . import methods, reported
from .report import Report
from .scoring import Fill, score
from .settings import Settings

COSINES = 6
POLES = 2 * COSINES
FEW_CHANNELS = 16


def fast_tucker(
    data: np.ndarray,
    rank: int = methods.FAST_TUCKER_RANK,
    padding: float = methods.FAST_TUCKER_PADDING,
) -> np.ndarray:
    return solve(FastTucker(data, rank, padding), 1e-5, 200)


def sth_lrtc(data: np.ndarray, rank: int = methods.STH_LRTC_RANK, **options: float) -> np.ndarray:
    return solve(STHLRTC(data, rank, **options), 1e-5, 200)


FILLS: dict[str, Fill] = {
    methods.PAPER: lambda data: methods.paper(data, POLES).filled,
    methods.DEFAULT: lambda data: methods.ours(data, POLES).filled,
    methods.FAST_TUCKER: fast_tucker,
}


def problems(s: int, n: int, seeds: range) -> list[tuple[np.ndarray, np.ndarray]]:
    return [draw_cosines(s, n, COSINES, sample_count(6.5, s, n, COSINES), seed) for seed in seeds]


def rows(fills: Mapping[str, Fill], s: int, lengths: Sequence[int], trials: int) -> list[list[str]]:
    columns = [problems(s, n, range(trials)) for n in lengths]
    return [
        [name, *(error_and_time(*score(fill, column)) for column in columns)]
        for name, fill in fills.items()
    ]


def run(settings: Settings) -> Report:
    s, lengths, trials = (48, [287], 1) if settings.quick else (768, [511, 767, 1023], 2)
    header = [f"n = {n}" for n in lengths]
    full_size = rows(FILLS, s, lengths, trials)
    if not settings.quick:
        full_size += reported.rows(reported.TABLE_V, error_and_time)
    shrunk = rows({**FILLS, methods.STH_LRTC: sth_lrtc}, FEW_CHANNELS, lengths, trials)
    return Report(
        [
            f"Mean error and time. Trials: {trials} (the paper: 20, at s = 768). {machine()}",
            table([f"s = {s}", *header], full_size),
            f"Shrunk to {FEW_CHANNELS} channels, so that STH-LRTC can take part:",
            table([f"s = {FEW_CHANNELS}", *header], shrunk),
        ]
    )
