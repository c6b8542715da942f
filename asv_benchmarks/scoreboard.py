"""Scores `complete(data)` on real recordings under three patterns of gaps, or three regular ones.

    python -m asv_benchmarks.scoreboard run FOLDER OUT.json [--regular] [--seed N] [--only WORD ...]
    python -m asv_benchmarks.scoreboard compare OLD.json NEW.json [--rows]

FOLDER holds .npz files with a `truth` of channels x samples. Times compare only within one sitting.
"""

import argparse
import json
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicSpline

from .measure import solve
from .peers.interpolation import fill as linear

Scores = dict[str, dict[str, float]]
PATTERNS = ("random", "runs", "columns")
REGULAR = ("weekends", "slow", "outage")


def observed(shape: tuple[int, ...], pattern: str, seed: int) -> np.ndarray:
    """Half the entries; all but six runs of n/40 in each channel; or half the columns.

    The regular ones hide two columns of each seven; five samples of each six in a quarter of the
    channels; or one stretch of 30% in a quarter of the channels.
    """
    rng, (s, n), seen = np.random.default_rng(seed), shape, np.ones(shape, bool)
    t = np.arange(n)
    if pattern == "weekends":
        seen[:, (t + rng.integers(1, 4)) % 7 > 4] = False
        return seen
    if pattern in REGULAR:
        for row in rng.choice(s, max(1, s // 4), replace=False):
            first = rng.integers(1, int(0.7 * n))
            seen[row] = t % 6 == 0 if pattern == "slow" else (t < first) | (t >= first + 0.3 * n)
        return seen
    if pattern == "random":
        return rng.random(shape) > 0.5
    if pattern == "columns":
        seen[:, 1 + rng.choice(n - 1, n // 2, replace=False)] = False
        return seen
    run = max(3, n // 40)
    for row in seen:
        for first in rng.integers(1, n - run, 6):
            row[first : first + run] = False
    return seen


def cases(
    folder: Path, seed: int, only: Sequence[str], patterns: Sequence[str] = PATTERNS
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    for path in sorted(folder.glob("*.npz")):
        if not only or any(word in path.stem for word in only):
            truth = np.load(path)["truth"]
            for pattern in patterns:
                if pattern == "slow" and len(truth) == 1:
                    continue
                key = zlib.crc32((path.stem + pattern).encode()) + seed
                yield f"{path.stem}/{pattern}", truth, observed(truth.shape, pattern, key)


def error(fill: np.ndarray, truth: np.ndarray, seen: np.ndarray) -> float:
    """On the hidden entries, relative to the truth less each channel's mean."""
    centred = truth - truth.mean(axis=1, keepdims=True)
    return float(np.linalg.norm((fill - truth)[~seen]) / np.linalg.norm(centred[~seen]))


def spline(data: np.ndarray) -> np.ndarray:
    t, rows = np.arange(data.shape[1]), []
    for row in data:
        at = t[~np.isnan(row)]
        rows.append(CubicSpline(at, row[at], bc_type="natural")(np.clip(t, at[0], at[-1])))
    return np.array(rows)


def soft_thresholding(data: np.ndarray, rounds: int = 200) -> np.ndarray:
    """Iterative soft thresholding of each channel's spectrum, the usual choice in NMR."""
    seen, n, real = ~np.isnan(data), data.shape[1], np.isrealobj(data)
    mean = np.nanmean(data, axis=1, keepdims=True) if real else 0
    kept, fill = np.zeros((len(data), 2 * n), complex), np.zeros(data.shape, complex)
    for k in range(rounds):
        spectrum = np.fft.fft(np.where(seen, data - mean - fill, 0), 2 * n)
        size = abs(spectrum)
        cut = size.max(axis=1, keepdims=True) * 0.98 * (1 - k / rounds)
        kept += spectrum * np.maximum(1 - cut / (size + 1e-300), 0)
        fill = np.fft.ifft(kept)[:, :n]
    return (fill.real if real else fill) + mean


def regression(data: np.ndarray) -> np.ndarray:
    """Each channel from the whole ones at the same instant, by ridge; with none, its mean."""
    fill, whole = data.copy(), data[~np.isnan(data).any(axis=1)]
    for row in fill:
        gap = np.isnan(row)
        x = whole - whole[:, ~gap].mean(axis=1, keepdims=True)
        gram, mean = x[:, ~gap].conj() @ x[:, ~gap].T, row[~gap].mean()
        gram += np.diag(1e-3 * np.diag(gram) + 1e-30)
        row[gap] = mean + np.linalg.solve(gram, x[:, ~gap].conj() @ (row[~gap] - mean)) @ x[:, gap]
    return fill


def run(
    folder: Path,
    seed: int = 0,
    only: Sequence[str] = (),
    modes: bool = False,
    patterns: Sequence[str] = PATTERNS,
) -> Scores:
    """Return each case's scores. With `modes`, its seconds are those of the table of modes."""
    scores: Scores = {}
    warm = set()
    for name, truth, seen in cases(folder, seed, only, patterns):
        data = np.where(seen, truth, np.nan)
        if data.dtype not in warm:
            warm.add(data.dtype)
            solve(data).modes()
        began = time.process_time()
        result = solve(data)
        fill, seconds = result.filled, time.process_time() - began
        if modes:
            began = time.process_time()
            result.modes()
            seconds = time.process_time() - began
        scores[name] = {
            "error": error(fill, truth, seen),
            "seconds": seconds,
            "peer": min(
                error(f(data), truth, seen) for f in (linear, spline, soft_thresholding, regression)
            ),
            "warned": bool(result.warnings),
        }
        if hasattr(result, "std"):  # Two deviations hold 95% of real errors and 98% of complex.
            scores[name]["covered"] = float(np.mean((abs(fill - truth) <= 2 * result.std)[~seen]))
    return scores


def _column(scores: Scores, key: str, names: Iterable[str]) -> np.ndarray:
    return np.array([scores[name].get(key, np.nan) for name in names], float)


def standing(scores: Scores) -> dict[str, float]:
    """Return one run's figures, against the best peer of each case."""
    error, peer, seconds, covered = (
        _column(scores, key, scores) for key in ("error", "peer", "seconds", "covered")
    )
    return {
        "cases": len(scores),
        "error_over_the_peers": float(np.exp(np.log(error / peer).mean())),
        "behind_a_peer_by_10_percent": int((error > 1.1 * peer).sum()),
        "worst_against_a_peer": float((error / peer).max()),
        "median_seconds": float(np.median(seconds)),
        "longest_seconds": float(seconds.max()),
        "median_covered": float(np.median(covered)),
        "covered_under_80_percent": int((~(covered >= 0.8)).sum()),
    }


def summary(old: Scores, new: Scores) -> dict[str, float]:
    """Return the new run's figures, and how it compares with the old one."""
    errors, times = (
        _column(new, key, new) / _column(old, key, new) for key in ("error", "seconds")
    )
    return standing(new) | {
        "error_ratio": float(np.exp(np.log(errors).mean())),
        "worse_by_15_percent": int((errors > 1.15).sum()),
        "worst_ratio": float(errors.max()),
        "speed_up": float(np.exp(-np.log(times).mean())),
    }


def _print_figures(figures: dict[str, float]) -> None:
    for key, value in figures.items():
        print(f"{key:28} {value:.3g}")


def _compare(before: Scores, after: Scores, rows: bool) -> None:
    for case, now in after.items() if rows else ():
        was = before[case]
        errors = f"error {was['error']:8.3g} -> {now['error']:8.3g}  peer {now['peer']:8.3g}"
        print(f"{case:34} {errors}  {was['seconds']:5.1f} -> {now['seconds']:5.2f} s")
    _print_figures(summary(before, after))


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.scoreboard", description=__doc__)
    parser.add_argument("verb", choices=["run", "compare"])
    parser.add_argument("paths", nargs=2, type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="*", default=())
    parser.add_argument("--regular", action="store_true", help="weekends, slow channels, outages")
    parser.add_argument("--rows", action="store_true")
    parser.add_argument("--modes", action="store_true", help="time modes() in place of the fill")
    given = parser.parse_args()
    first, second = given.paths
    if given.verb == "compare":
        _compare(json.loads(first.read_text()), json.loads(second.read_text()), given.rows)
    elif scores := run(
        first, given.seed, given.only, given.modes, REGULAR if given.regular else PATTERNS
    ):
        second.write_text(json.dumps(scores, indent=0))
        _print_figures(standing(scores))
    else:
        parser.error(f"no recordings in {first}")


if __name__ == "__main__":
    main()
