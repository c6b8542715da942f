"""Real recordings, beside linear interpolation and a general-purpose imputer."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ..peers import imputer, interpolation
from ..tables import error_and_time, machine, table
from . import methods
from .report import Report
from .settings import Settings

# `paper` cannot choose a rank. These were picked with the truth in view; a recording that is not
# listed gets the rank that the default chose.
PAPER_RANKS = {"ruler": 20, "pmu": 11, "mrs": 10, "traffic_p40": 5, "traffic_p60": 5}
PAPER_STEPS = 150
# Voltages swing by a tiny share of their mean, which would flatter every method's error.
LARGE_MEANS = {"pmu"}
QUICK_CHANNELS = 8


def compare(path: Path, quick: bool) -> list[str]:
    with np.load(path) as archive:
        channels = slice(QUICK_CHANNELS if quick else None)
        truth, seen = archive["truth"][channels], archive["observed"][channels].astype(bool)
    truth = truth.astype(np.result_type(truth, float))
    data = np.where(seen, truth, np.nan)
    centred = path.stem in LARGE_MEANS
    swing = truth - truth.mean(axis=1, keepdims=True) if centred else truth
    offset = np.nanmean(data, axis=1, keepdims=True) if centred else 0
    ranks: list[int] = []

    def cell(fill: Callable[[np.ndarray], np.ndarray]) -> str:
        began = time.perf_counter()
        estimate = fill(data)
        seconds = time.perf_counter() - began
        error = np.linalg.norm((estimate - truth)[~seen]) / np.linalg.norm(swing[~seen])
        return error_and_time(float(error), seconds)

    def default(data: np.ndarray) -> np.ndarray:
        result = methods.ours(data)
        ranks.append(result.rank)
        return result.filled

    def paper(data: np.ndarray) -> np.ndarray:
        ranks.append(PAPER_RANKS.get(path.stem, ranks[0]))
        options = {"method": "paper", "step": 0.25, "tol": 0, "max_iter": PAPER_STEPS}
        return offset + methods.ours(data - offset, ranks[-1], **options).filled

    return [
        f"`{path.stem}`, {truth.shape[0]} × {truth.shape[1]}",
        *(f"{cell(fill)} (rank {ranks[-1]})" for fill in (default, paper)),
        cell(interpolation.fill),
        cell(imputer.fill),
    ]


def run(settings: Settings) -> Report:
    assert settings.recordings is not None
    header = ["recording", methods.DEFAULT, methods.PAPER, methods.INTERPOLATION, methods.IMPUTER]
    rows = [compare(path, settings.quick) for path in sorted(settings.recordings.glob("*.npz"))]
    note = f"Error over the hidden entries, and time, with each file's own mask. {machine()}"
    if settings.quick:
        note += f" Shrunk to the first {QUICK_CHANNELS} channels."
    return Report([note, table(header, rows)])
