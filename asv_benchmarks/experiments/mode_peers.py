"""Frequencies and damping ratios, beside PyDMD's BOPDMD and pyOMA-2's SSI."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from ..peers import bopdmd, interpolation, ssi
from ..tables import duration, machine, table
from . import methods, mode_signals
from .mode_signals import BUILDING_HERTZ, Trial
from .report import Report
from .settings import Settings

Finder = Callable[[np.ndarray], np.ndarray]
POLES = 6  # Every record here has three real modes.
FOUND_WITHIN = 0.05  # Of the true frequency.
HEADER = ["method", "modes found", "frequency error, %", "damping error, %", "time"]
RING_DOWNS: dict[str, Callable[[int], Trial]] = {
    "ring-down, white noise": mode_signals.ring_down,
    "ring-down, red noise": partial(mode_signals.ring_down, colour="red"),
    "ring-down, white noise, 30% missing": partial(mode_signals.ring_down, missing=0.3),
}
SSI: dict[str, Finder] = {
    f"SSI, order {order}, {rows} block rows": partial(ssi.poles, order=order, block_rows=rows)
    for order in (POLES, 20, 40)
    for rows in (10, 20, 40)
}
DMD: dict[str, Finder] = {
    f"BOPDMD, rank {rank}, {delays} delays": partial(bopdmd.poles, rank=rank, delays=delays)
    for rank in (POLES, 10)
    for delays in (2, 10, 30)
}
DMD_OF_COVARIANCES: dict[str, Finder] = {
    f"BOPDMD, rank {POLES}, on {lags} lags of the covariances": partial(
        bopdmd.poles_of_covariances, rank=POLES, lags=lags
    )
    for lags in (20, 60, 120)
}


class Score(NamedTuple):
    poles: np.ndarray  # Trials × modes: the nearest to each true one, or NaN if none is near.
    truth: np.ndarray
    seconds: float

    def errors(self, of: Callable[[np.ndarray], np.ndarray]) -> float:
        """RMS and relative, over the modes found."""
        found = ~np.isnan(self.poles)
        ratios = of(self.poles[found]) / of(self.truth[found])
        return float(np.sqrt(np.mean((ratios - 1) ** 2))) if found.any() else np.inf

    def cells(self) -> list[str]:
        found = f"{np.count_nonzero(~np.isnan(self.poles))} of {self.poles.size}"
        errors = (f"{100 * self.errors(of):.2g}" for of in (np.imag, damping_ratio))
        return [found, *errors, duration(self.seconds)]


def installed() -> bool:
    return all(find_spec(name) for name in ("pydmd", "pyoma2"))


def damping_ratio(poles: np.ndarray) -> np.ndarray:
    return -poles.real / abs(poles)


def ours(data: np.ndarray) -> np.ndarray:
    modes = methods.ours(data).modes()
    return (2j * np.pi * modes.frequency - modes.damping)[~modes.insignificant]


def score(find: Finder, trials: Sequence[Trial]) -> Score:
    nearest, seconds = [], []
    for data, truth in trials:
        given = data if find is ours else interpolation.fill(data)
        began = time.process_time()
        found = np.append(find(given), np.inf)
        seconds.append(time.process_time() - began)
        best = found[abs(found - truth[:, None]).argmin(axis=1)]
        nearest.append(np.where(abs(best.imag / truth.imag - 1) < FOUND_WITHIN, best, np.nan))
    truths = np.array([trial.poles for trial in trials])
    return Score(np.array(nearest), truths, float(np.median(seconds)))


def contestants(
    families: Sequence[dict[str, Finder]], draw: Callable[[int], Trial], quick: bool
) -> dict[str, Finder]:
    """Each peer at the setting that comes nearest the truth on seeds of its own."""
    trials = [draw(seed) for seed in methods.TUNING_SEEDS[: 1 if quick else 3]]

    def badness(find: Finder) -> tuple[int, float]:
        result = score(find, trials)
        misses = abs(result.poles - result.truth) / abs(result.truth.real)
        return int(np.isnan(misses).sum()), float(np.nansum(misses**2))

    ours(trials[0].data)  # So that no timed call loads a kernel.
    choices = [list(family.items())[: 1 if quick else None] for family in families]
    best = (min(family, key=lambda item: badness(item[1])) for family in choices)
    return {methods.DEFAULT: ours, **dict(best)}


def compared(name: str, finders: dict[str, Finder], trials: Sequence[Trial]) -> str:
    rows = [[label, *score(find, trials).cells()] for label, find in finders.items()]
    return table([name, *HEADER[1:]], rows)


def on_the_building(finders: dict[str, Finder], data: np.ndarray) -> str:
    trial, rows = Trial(data / data.std(), mode_signals.building(0).poles), []
    for label, find in finders.items():
        result = score(find, [trial])
        found, error, _, seconds = result.cells()
        ratios = ", ".join(f"{100 * ratio:.2f}" for ratio in damping_ratio(result.poles[0]))
        rows.append([label, found, error, ratios.replace("nan", "none"), seconds])
    return table(["the building", *HEADER[1:3], "damping ratios, %", "time"], rows)


def run(settings: Settings) -> Report:
    seeds, quick = range(1 if settings.quick else 20), settings.quick
    paragraphs = [
        f"RMS relative errors over the modes found, and the median processor time. Trials: "
        f"{len(seeds)}. PyDMD {version('pydmd')}, pyOMA-2 {version('pyOMA-2')}. {machine()}"
    ]
    for name, draw in RING_DOWNS.items():
        finders = contestants([DMD, SSI], draw, quick)
        paragraphs.append(compared(name, finders, [draw(seed) for seed in seeds]))
    finders = contestants([DMD_OF_COVARIANCES, SSI], mode_signals.building, quick)
    trials = [mode_signals.building(seed) for seed in seeds]
    paragraphs.append(compared("simulated building", finders, trials))
    if settings.building is not None:
        with np.load(settings.building) as archive:
            data = archive["truth"].astype(float)
        known = ", ".join(map(str, BUILDING_HERTZ))
        paragraphs += [f"Against {known} Hz:", on_the_building(finders, data)]
    return Report(paragraphs)
