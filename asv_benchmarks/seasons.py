"""Scores `complete` on public imputation benchmarks and on a cloudy field, beside peers.

    python -m asv_benchmarks.seasons published FOLDER [--only WORD ...] [--peers]
    python -m asv_benchmarks.seasons field FILE [--seeds N ...]

docs/seasons-and-fields.md says what the files hold. Times are CPU seconds on one thread.
"""

import argparse
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from threadpoolctl import threadpool_limits

from .measure import solve
from .peers import dineof, lrtc_tnn

# The records on which LRTC-TNN's authors ran it, with the period that they gave it.
PERIODS = {"hangzhou": 108, "birmingham": 18}


def published(folder: Path, only: Sequence[str], peers: bool) -> None:
    """Print a row for each case of each record."""
    print("| case | ours | published | by | ratio | in two std | s | LRTC-TNN | s |")
    ratios: list[float] = []
    for path in sorted(folder.glob("*.npz")):
        file = dict(np.load(path))
        for k, pattern in enumerate(file["cases"]):
            name, truth = f"{path.stem}/{pattern}", file["truth"].astype(float)
            if only and not any(word in name for word in only):
                continue
            data, scored = np.where(file["observed"][k], truth, np.nan), file["scored"][k]
            if not ratios:
                solve(data)  # Loads the kernels.
            seconds, (filled, std) = _cpu(partial(_ours, data))
            error = _error(filled, file, scored)
            ratios.append(error / file["published"][k])
            covered = _covered(filled - truth, std, scored)
            row = (
                f"| {name} | {error:.4g} | {file['published'][k]:.4g} | {file['model'][k]} "
                f"| {ratios[-1]:.2f} | {covered:.0%} | {seconds:.1f} |"
            )
            if peers and path.stem in PERIODS:
                seconds, filled = _cpu(partial(lrtc_tnn.fill, data, PERIODS[path.stem]))
                row += f" {_error(filled, file, scored):.4g} | {seconds:.1f} |"
            print(row, flush=True)
    print(f"geometric mean of the ratios: {np.exp(np.mean(np.log(ratios))):.3f}")


def field(path: Path, seeds: Sequence[int]) -> None:
    """Print a row for each draw of clouds over a `truth` of time × latitude × longitude."""
    truth = np.load(path)["truth"].astype(float)
    anomalies = truth - truth.mean(axis=0)
    print("| seed | ours | in two std | s | DINEOF | s |")
    for seed in seeds:
        cloud = gaussian_filter(np.random.default_rng(seed).normal(size=truth.shape), (0, 3, 3))
        hidden = (cloud > np.quantile(cloud, 0.6)) & np.isfinite(truth)
        data, size = np.where(hidden, np.nan, truth), np.linalg.norm(anomalies[hidden])
        if seed == seeds[0]:
            solve(data, axis=0)
        seconds, (filled, std) = _cpu(partial(_ours, data, axis=0))
        its_seconds, theirs = _cpu(partial(dineof.fill, data.reshape(len(data), -1).T))
        ours, theirs = filled - truth, theirs.T.reshape(truth.shape) - truth
        print(
            f"| {seed} | {np.linalg.norm(ours[hidden]) / size:.3f} "
            f"| {_covered(ours, std, hidden):.0%} | {seconds:.2f} "
            f"| {np.linalg.norm(theirs[hidden]) / size:.3f} | {its_seconds:.2f} |",
            flush=True,
        )


def _ours(data: np.ndarray, **options: Any) -> tuple[np.ndarray, np.ndarray]:
    result = solve(data, **options)
    return result.filled, result.std


def _cpu(call: Callable[[], Any]) -> tuple[float, Any]:
    began, value = time.process_time(), call()
    return time.process_time() - began, value


def _error(filled: np.ndarray, file: dict[str, np.ndarray], scored: np.ndarray) -> float:
    misses = abs((filled - file["truth"]) / file["scale"][:, None])[scored]
    return float(misses.mean() if file["metric"] == "mae" else np.sqrt(np.mean(misses**2)))


def _covered(errors: np.ndarray, std: np.ndarray, where: np.ndarray) -> float:
    return float(np.mean(abs(errors[where]) <= 2 * std[where]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["published", "field"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--only", nargs="*", default=())
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--seeds", nargs="*", type=int, default=range(10))
    given = parser.parse_args()
    with threadpool_limits(1):
        if given.what == "published":
            published(given.path, given.only, given.peers)
        else:
            field(given.path, given.seeds)
