"""Scores `complete(data, axis=axes)` on real recordings with several sampled axes.

    python -m asv_benchmarks.grid_scoreboard FOLDER [--seed N] [--only WORD ...] [--no-peers]

FOLDER holds .npz files with a `truth`, whose first axis is the channels, and its sampled `axes`.
The truth is noisy, so no error reaches zero. Times compare only within one sitting.
"""

import argparse
import time
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .measure import solve
from .peers.grid_methods import by_frequency, rank_reduction, sake, soft_thresholding

Shape = tuple[int, ...]
Scores = dict[str, dict[str, float]]
PATTERNS = ("thin", "half", "hole")
# Rank reduction's ranks, one for each pattern, set with a look at the truth.
RANKS = {
    "nmr_hnco": (12, 40, 40),
    "nmr_hsqc": (60, 100, 100),
    "radar_cube": (100, 100, 100),
    "radar_range_doppler": (50, 50, 20),
    "seismic_stack": (12, 20, 20),
}


def poisson_gap(grid: Shape, share: float, rng: np.random.Generator) -> np.ndarray:
    """Poisson gaps along the anti-diagonals, short where the signal is early and loud."""
    late = np.sum([t / n for t, n in zip(np.indices(grid), grid, strict=True)], 0).ravel() / len(
        grid
    )
    order, scale = np.argsort(late, kind="stable"), 1 / share
    while True:
        picks, at = [], 0
        while at < late.size:
            picks.append(order[at])
            at += 1 + rng.poisson(scale * np.sin(np.pi / 2 * late[order[at]]))
        if abs(len(picks) - share * late.size) <= 2:
            return np.isin(np.arange(late.size), picks).reshape(grid)
        scale *= len(picks) / (share * late.size)


def observed(name: str, grid: Shape, pattern: str, seed: int) -> np.ndarray:
    """A quarter of the points (NMR: a tenth, by Poisson gaps); half; or all but one box.

    The box spans a quarter of each axis. MRI always keeps the 6 x 6 centre of k-space.
    """
    rng = np.random.default_rng(seed)
    if pattern == "hole":
        seen = np.ones(grid, bool)
        firsts = [rng.integers(1, n - n // 4) for n in grid]
        seen[tuple(slice(first, first + n // 4) for first, n in zip(firsts, grid, strict=True))] = (
            False
        )
    elif pattern == "thin" and name.startswith("nmr"):
        seen = poisson_gap(grid, 0.1, rng)
    else:
        seen = rng.random(grid) < (0.25 if pattern == "thin" else 0.5)
    if name.startswith("mri"):
        seen[tuple(slice(n // 2 - 3, n // 2 + 3) for n in grid)] = True
    return seen


def cases(
    folder: Path, seed: int, only: Sequence[str]
) -> Iterator[tuple[str, np.ndarray, Shape, np.ndarray]]:
    """Yields the name, the truth, the sampled axes and the mask, in the truth's shape."""
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            truth, axes = file["truth"], tuple(file["axes"].tolist())
        truth = truth.astype(np.result_type(truth, float))
        for pattern in PATTERNS:
            name, key = f"{path.stem}/{pattern}", zlib.crc32((path.stem + pattern).encode()) + seed
            if not only or any(word in name for word in only):
                seen = observed(path.stem, truth.shape[1:], pattern, key)
                yield name, truth, axes, np.broadcast_to(seen, truth.shape)


def error(fill: np.ndarray, truth: np.ndarray, seen: np.ndarray) -> float:
    """On the hidden entries, relative to the truth: zeros score 1."""
    return float(np.linalg.norm((fill - truth)[~seen]) / np.linalg.norm(truth[~seen]))


def low_rank(name: str, data: np.ndarray) -> np.ndarray:
    """The fill by the low-rank method that the case's own field would use."""
    stem, pattern = name.split("/")
    if stem.startswith("mri"):
        return by_frequency(sake, data, 0.3 if stem == "mri_brain" else 0.7)
    return by_frequency(rank_reduction, data, RANKS.get(stem, (10,) * 3)[PATTERNS.index(pattern)])


def run(folder: Path, seed: int = 0, only: Sequence[str] = (), peers: bool = True) -> Scores:
    """Each case's errors and CPU seconds, and the share of our errors within two `std`."""
    scores: Scores = {}
    for name, truth, axes, seen in cases(folder, seed, only):
        data = np.where(seen, truth, np.nan)
        if not scores:
            solve(data, axis=axes)  # The first call compiles.
        began = time.process_time()
        filled = (result := solve(data, axis=axes)).filled
        row = scores[name] = {"seconds": time.process_time() - began}
        row["error"] = error(filled, truth, seen)
        row["within_two_std"] = float(np.mean((abs(filled - truth) <= 2 * result.std)[~seen]))
        for peer in ("thresholding", "low_rank") if peers else ():
            began = time.process_time()
            fill = (
                low_rank(name, data)
                if peer == "low_rank"
                else by_frequency(soft_thresholding, data)
            )
            row[f"{peer}_seconds"] = time.process_time() - began
            row[f"{peer}_error"] = error(fill, truth, seen)
        if peers:
            row["error_ratio"] = row["error"] / min(
                row["thresholding_error"], row["low_rank_error"]
            )
    return scores


def summary(scores: Scores) -> dict[str, float]:
    """Sums of the times, geometric means of the errors, and the median of the coverage."""
    columns = {
        key: np.array([row[key] for row in scores.values()]) for key in next(iter(scores.values()))
    }
    figures = {
        key: column.sum()
        if "seconds" in key
        else np.exp(np.log(column).mean())
        if "error" in key
        else np.median(column)
        for key, column in columns.items()
    }
    if "error_ratio" in columns:
        figures["behind_by_10_percent"] = (columns["error_ratio"] > 1.1).sum()
    return {key: float(value) for key, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=())
    parser.add_argument("--no-peers", action="store_true")
    given = parser.parse_args()
    if not (scores := run(given.folder, given.seed, given.only, not given.no_peers)):
        parser.error(f"no cases in {given.folder}")
    for case, row in scores.items():
        print(f"{case:26}", *(f"{key} {value:.3f}" for key, value in row.items()))
    for key, value in summary(scores).items():
        print(f"{key:24} {value:.3g}")


if __name__ == "__main__":
    main()
