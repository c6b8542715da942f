"""Figure 5: directions of arrival at a sparse linear array that loses a tenth of its samples."""

import numpy as np

import scalht_fast

from ..peers.anm import ANM
from ..peers.iteration import solve
from ..problems import observe
from ..tables import table
from . import methods
from .plots import STYLES, line_chart
from .report import Report
from .settings import Settings

SENSORS = [2, 4, 6, 10, 20, 21, 23, 30, 33, 38, 39, 40, 49, 50, 51, 56, 62]
ANGLES = np.array([1.0, 2.0, 4.0, 6.0])
ELEMENTS, SNAPSHOTS, KEPT = 64, 32, 0.9
ANM_TRIALS = 10
ESTIMATE, MUSIC, BOUND = "ours, `doa.estimate`", "MUSIC alone", "Cramér-Rao bound"
CURVE_STYLES = {
    **{f"{name} + MUSIC": style for name, style in STYLES.items()},
    ESTIMATE: ("#56B4E9", "D-"),
    MUSIC: ("#E69F00", "v--"),
    BOUND: ("#000000", ":"),
}


def draw_scene(variance: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Sources of unit power, and the noisy snapshots of the whole grid with NaN where unseen."""
    rng = np.random.default_rng(seed)

    def gaussian(columns: int) -> np.ndarray:
        return rng.standard_normal((SNAPSHOTS, columns, 2)) @ [1, 1j] / np.sqrt(2)

    amplitudes = gaussian(len(ANGLES))
    steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians(ANGLES)), SENSORS))
    received = amplitudes @ steering + np.sqrt(variance) * gaussian(len(SENSORS))
    data = np.full((SNAPSHOTS, ELEMENTS), np.nan, complex)
    data[:, SENSORS] = observe(received, round(KEPT * received.size), rng)
    return amplitudes, data


def squared_errors(variance: float, seed: int, with_anm: bool) -> dict[str, float]:
    """Each method's squared error in degrees, summed over the sources."""
    doa, sources = scalht_fast.doa, len(ANGLES)
    amplitudes, data = draw_scene(variance, seed)
    seen = ~np.isnan(data)
    completed = {
        methods.PAPER: methods.paper(data, sources).signal,
        methods.DEFAULT: methods.ours(data, sources).signal,
    }
    if with_anm:
        anm = ANM(data, noise=np.sqrt(variance * seen.sum()), penalty=methods.ANM_PENALTY)
        completed[methods.ANM_ADMM] = solve(anm, methods.ANM_TOLERANCE, methods.MAX_ITER)
    misses = {
        f"{name} + MUSIC": doa.music(signal, sources).angles - ANGLES
        for name, signal in completed.items()
    }
    misses[MUSIC] = doa.music(data, sources).angles - ANGLES
    misses[ESTIMATE] = doa.estimate(data, sources) - ANGLES
    misses[BOUND] = doa.cramer_rao_bound(ANGLES, amplitudes, variance, seen)
    return {name: float(miss @ miss) for name, miss in misses.items()}


def run(settings: Settings) -> Report:
    levels, trials = ([10, 40], 1) if settings.quick else ([0, 10, 20, 30, 40, 50], 100)
    curves: dict[str, list[float]] = {}
    for snr in levels:
        variance = 10 ** (-snr / 10)
        results = [squared_errors(variance, seed, seed < ANM_TRIALS) for seed in range(trials)]
        for name in results[0]:
            squares = [result[name] for result in results if name in result]
            curves.setdefault(name, []).append(np.sqrt(np.mean(squares)))
    figure = line_chart(
        "Direction of arrival",
        levels,
        curves,
        CURVE_STYLES,
        xlabel="SNR (dB)",
        ylabel="RMSE (degrees)",
        yscale="log",
    )
    note = (
        f"RMSE in degrees. Trials at each SNR: {trials}, and for ANM the first "
        f"{min(trials, ANM_TRIALS)} of them (the paper: 100)."
    )
    rows = [[name, *(f"{value:.2g}" for value in curve)] for name, curve in curves.items()]
    return Report([note, table(["SNR", *(f"{snr} dB" for snr in levels)], rows)], figure)
