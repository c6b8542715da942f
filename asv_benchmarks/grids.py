"""Grids of several sampled axes: exact poles beside Cadzow's iteration, and a large noisy grid.

    python -m asv_benchmarks.grids race [--seed N] [--one-mask]
    python -m asv_benchmarks.grids large [--seed N] [--one-mask] [--channels S ...]

Times are CPU seconds on one thread.
"""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from scalht_fast import complete

from .peers.cadzow import Cadzow

GOAL = 1e-8


def problem(
    channels: int,
    shape: tuple[int, ...],
    rank: int,
    share: float,
    seed: int = 0,
    *,
    real: bool = False,
    one_mask: bool = False,
    noise: float = 0.0,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The poles (rank x axes), the clean signal, and its noisy samples with NaN in the gaps.

    A pole fades by up to a neper along each axis. `noise` is relative to the signal.
    """
    rng, size = np.random.default_rng(seed), (rank, len(shape))

    def gaussian(*sizes: int) -> np.ndarray:
        return rng.standard_normal((*sizes, 2)).view(complex)[..., 0]

    poles = -rng.random(size) / shape + 2j * np.pi * rng.uniform(-0.5, 0.5, size)
    waves = np.exp(np.tensordot(poles, np.indices(shape), 1))
    truth = np.tensordot(gaussian(channels, rank), waves, 1)
    data = truth + noise * truth.std() / 2**0.5 * gaussian(*truth.shape)
    seen = rng.random(shape if one_mask else truth.shape) < share
    if real:
        truth, data = truth.real, data.real
    return poles, truth, np.where(seen, data, np.nan)


def error(fill: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(fill - truth) / np.linalg.norm(truth))


def fill(data: np.ndarray, rank: int | None = None, **options: Any) -> np.ndarray:
    return complete(data, rank, axis=tuple(range(1, data.ndim)), threads=1, **options).filled


def _timed(call: Callable[[], np.ndarray], repeats: int) -> tuple[float, np.ndarray]:
    seconds = []
    for _ in range(repeats):
        began = time.process_time()
        filled = call()
        seconds.append(time.process_time() - began)
    return min(seconds), filled


def race(seed: int = 0, one_mask: bool = False) -> dict[str, tuple[float, float]]:
    """Each method's seconds and error on 32 channels of 32 x 32, with 10 poles and 10% observed.

    Cadzow is given the rank, and stopped by a look at the truth.
    """
    _, truth, data = problem(32, (32, 32), 10, 0.1, seed, one_mask=one_mask)

    def cadzow() -> np.ndarray:
        solver = Cadzow(data, 10)
        for _ in range(1500):
            solver.step()
            if error(solver.signal(), truth) <= GOAL:
                break
        return solver.signal()

    timed = {
        "default": _timed(lambda: fill(data, tol=GOAL / 5), 20),
        "accelerated": _timed(lambda: fill(data, 10, method="accelerated", tol=GOAL / 5), 7),
        "paper": _timed(lambda: fill(data, 10, method="paper", tol=GOAL / 5), 2),
        "Cadzow": _timed(cadzow, 1),
    }
    return {name: (seconds, error(filled, truth)) for name, (seconds, filled) in timed.items()}


def large(channels: int = 64, seed: int = 0, one_mask: bool = False) -> tuple[float, float]:
    """The seconds and error on 128 x 128 at 10%, with 50 poles and a tenth as much noise."""
    fill(problem(2, (16, 16), 3, 0.5, noise=0.1)[2])  # Compiles.
    _, truth, data = problem(channels, (128, 128), 50, 0.1, seed, one_mask=one_mask, noise=0.1)
    seconds, filled = _timed(lambda: fill(data), 1)
    return seconds, error(filled[np.isnan(data)], truth[np.isnan(data)])


def main() -> None:
    import resource  # Windows has none, and the tests import this module.

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", choices=("race", "large"))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--one-mask", action="store_true", help="the same gaps in every channel")
    parser.add_argument("--channels", type=int, nargs="+", default=[64])
    given = parser.parse_args()
    if given.which == "race":
        results = race(given.seed, given.one_mask)
        for name, (seconds, missed) in results.items():
            times = results["Cadzow"][0] / seconds
            print(f"{name:12}{1e3 * seconds:9.1f} ms  error {missed:.1e}  {times:6.0f} x Cadzow")
    for channels in given.channels if given.which == "large" else ():
        seconds, missed = large(channels, given.seed, given.one_mask)
        unit = 1 if sys.platform == "darwin" else 1024
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
        print(f"{channels:5} channels {seconds:7.2f} s  error {missed:.4f}  peak {peak:.2f} GB")


if __name__ == "__main__":
    main()
