"""The plain call on noisy and on long records, beside linear interpolation.

python -m asv_benchmarks.noisy [BASELINE_PYTHON] [--only NAME ...]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.signal import lfilter

from .fresh_process import CALL, ROOT, peak_resident_bytes
from .measure import solve, timed
from .peers import interpolation
from .problems import TABLE_III, Size, add_noise, relative_error
from .tables import duration, table, table_row

Problem = tuple[np.ndarray, np.ndarray]  # What a fill should be, and the data.
_LEAST_SECONDS, _MOST_CALLS = 0.5, 200
_QUICK, _ROUNDS = 1.0, 9  # The versions take turns on a quick call, as the machine drifts.
_SLOW = 20.0  # Seconds. Beside these, loading the kernels is too little to call again for.


def white(size: Size, seed: int = 0) -> Problem:
    truth, data = size.draw(seed)
    return truth, add_noise(data, 20, seed)


def red_table_iii() -> Problem:
    """AR(1) noise with coefficient 0.98, at 10 dB."""
    truth, data = TABLE_III.draw()
    noise = lfilter(
        [1], [1, -0.98], np.random.default_rng(0).normal(size=(*truth.shape, 2)) @ [1, 1j]
    )
    noise *= np.linalg.norm(truth) / np.linalg.norm(noise) * 10**-0.5
    return truth + noise, data + noise


def sine(length: int, coefficient: float = 0.0) -> Problem:
    """A tenth of it missing, in AR(1) noise."""
    rng, truth = np.random.default_rng(0), np.sin(2 * np.pi * np.arange(length) / 720)
    noisy = truth + lfilter([0.05], [1, -coefficient], rng.normal(size=length))
    return noisy if coefficient else truth, np.where(rng.random(length) < 0.1, np.nan, noisy)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "exact": TABLE_III.draw,
    "white": partial(white, TABLE_III),
    "red": red_table_iii,
    "small": partial(white, Size(32, 127, 4, 0.5)),
    "sine": partial(sine, 100_000),
    "red sine": partial(sine, 100_000, 0.98),
    "million": partial(sine, 1_000_000),
}


def gap_error(problem: Problem, filled: np.ndarray) -> float:
    gaps = np.isnan(problem[1])
    return relative_error(filled[gaps], problem[0][gaps])


def measure(name: str) -> tuple[float, float, int]:
    """The median seconds of a warm call, its error, and this process's peak bytes."""
    problem = PROBLEMS[name]()
    seconds: list[float] = []
    while (len(seconds) < 2 and sum(seconds) < _SLOW) or (
        sum(seconds[1:]) < _LEAST_SECONDS and 1 < len(seconds) < _MOST_CALLS
    ):
        took, filled = timed(lambda: solve(problem[1]).filled)
        seconds.append(took)
    warm = seconds[1:] or seconds
    return float(np.median(warm)), gap_error(problem, filled), peak_resident_bytes()


def _measured_by(interpreter: str, name: str) -> list[float]:
    command = [interpreter, "-c", CALL, str(ROOT), "asv_benchmarks.noisy", "measure", name]
    with tempfile.TemporaryDirectory() as folder:
        return list(json.loads(subprocess.check_output(command, cwd=folder)))


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.noisy", description=__doc__)
    parser.add_argument("baseline", nargs="?", help="an interpreter with a version to compare with")
    parser.add_argument("--only", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    given = parser.parse_args()
    heads = ["problem", "time", "error", "linear interpolation's", "peak memory"]
    print(table(heads + ["speed-up", "range", "baseline's error"] * bool(given.baseline), []))
    interpreters = [sys.executable, *filter(None, [given.baseline])]
    for name in given.only:
        rounds = [[_measured_by(each, name) for each in interpreters]]
        while given.baseline and rounds[0][1][0] < _QUICK and len(rounds) < _ROUNDS:
            rounds.append([_measured_by(each, name) for each in interpreters])
        (seconds, error, peak), *baseline = np.median(rounds, axis=0)
        truth, data = np.atleast_2d(*PROBLEMS[name]())
        linear = gap_error((truth, data), interpolation.fill(data))
        cells = [name, duration(seconds), f"{error:.3g}", f"{linear:.2g}", f"{peak / 1e9:.2f} GB"]
        if baseline:
            ratios = [before[0] / now[0] for now, before in rounds]
            spread = f"{min(ratios):.3g} to {max(ratios):.3g}" if len(rounds) > 1 else ""
            cells += [f"{np.median(ratios):.3g}×", spread, f"{baseline[0][1]:.3g}"]
        print(table_row(cells), flush=True)


if __name__ == "__main__":
    main()
