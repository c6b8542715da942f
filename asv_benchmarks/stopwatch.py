"""Each feature through the interface that its users call, on small and large inputs.

python -m asv_benchmarks.stopwatch [BASELINE_PYTHON] [--seed N] [--only WORD ...]
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
import warnings
import zlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.signal import lfilter

import scalht_fast

from .fresh_process import CALL, ROOT
from .measure import timed, traced
from .tables import duration, table, table_row

Call = Callable[[], Any]
Job = Callable[[np.random.Generator, Path], Call]  # It makes its input, and returns what is timed.
_LEAST_SECONDS, _ROUNDS = 1.0, 3  # The versions take turns, as the machine drifts.
_COMPILES = "command, first ever"


def logger(rng: np.random.Generator, channels: int, length: int, lost: float = 0.1) -> np.ndarray:
    """A daily cycle and drifts, some shared, with scattered gaps and an outage in each channel."""
    drifts = lfilter([0.1], [1, -0.98], rng.normal(size=(channels + 3, length)))
    day = np.cos(2 * np.pi * np.arange(length) / 24 + rng.uniform(0, 1, (channels, 1)))
    data = 20 + day + drifts[3:] + rng.normal(size=(channels, 3)) @ drifts[:3]
    since = np.arange(length) - rng.integers(0, length, (channels, 1))
    gaps = (rng.random(data.shape) < lost) | ((since >= 0) & (since < lost * length / 4))
    return np.where(gaps, np.nan, data)


def fill(data: Any, threads: int = 1, **options: Any) -> tuple[Any, Any]:
    result = scalht_fast.complete(data, threads=threads, **options)
    return result.filled, result.std


def _frame(data: np.ndarray) -> Any:
    import pandas as pd

    times = pd.date_range("2024", periods=data.shape[1], freq="h", name="time")
    return pd.DataFrame(data.T, times).add_prefix("c")


def _array(*shape: int, lost: float = 0.1, **options: Any) -> Job:
    cells = int(np.prod(shape[:-1]))
    return lambda rng, _: partial(
        fill, logger(rng, cells, shape[-1], lost).reshape(shape), **options
    )


def _table(convert: Callable[[Any], Any]) -> Job:
    return lambda rng, _: partial(fill, convert(_frame(logger(rng, 4, 200))))


def _polars(frame: Any) -> Any:
    import polars

    return polars.from_pandas(frame.reset_index())


def _five_gaps(length: int) -> Job:
    def job(rng: np.random.Generator, _: Path) -> Call:
        data = logger(rng, 8, length, 0)
        data[2, length // 2 :][:5] = np.nan
        return partial(fill, data)

    return job


def _recording(name: str, lost: float, call: Callable[[Any], Any]) -> Job:
    def job(rng: np.random.Generator, _: Path) -> Call:
        if not (folder := os.environ.get("SCALHT_CORPUS")):
            raise NotImplementedError("SCALHT_CORPUS does not name the folder of recordings")
        truth = np.load(Path(folder, f"{name}.npz"))["truth"]
        return partial(call, np.where(rng.random(truth.shape[1]) < lost, np.nan, truth))

    return job


def _modes(data: np.ndarray) -> Any:
    return scalht_fast.complete(data, threads=1).modes()


def _imputer(rng: np.random.Generator, _: Path) -> Call:
    imputer = scalht_fast.sklearn.HankelImputer(options={"threads": 1})
    return partial(imputer.fit_transform, _frame(logger(rng, 4, 200)))


def _batch(rng: np.random.Generator, _: Path) -> Call:
    return partial(scalht_fast.complete_many, [logger(rng, 1, 300) for _ in range(50)], workers=1)


def _forecast(rng: np.random.Generator, _: Path) -> Call:
    data = logger(rng, 4, 1000)
    return lambda: scalht_fast.complete(data, threads=1).forecast(48)


def _pickle(rng: np.random.Generator, _: Path) -> Call:
    result = scalht_fast.complete(_frame(logger(rng, 4, 1000)), threads=1)
    return lambda: pickle.loads(pickle.dumps(result)).filled


def _directions(count: int) -> Job:
    def job(rng: np.random.Generator, _: Path) -> Call:
        waves, noise = (rng.normal(size=(count, k, 2)) @ [1, 1j] for k in (2, 8))
        snapshots = waves @ np.exp(1j * np.outer([-1.0, 1.2], np.arange(8))) + noise
        return partial(scalht_fast.doa.locate, snapshots, 2)

    return job


def _lazy(rng: np.random.Generator, _: Path) -> Call:
    import dask.array

    chunked = dask.array.from_array(logger(rng, 16, 500_000).astype("f4"), (16, 100_000))

    def call() -> Any:
        with dask.config.set(scheduler="synchronous"):
            return scalht_fast.complete(chunked, lazy=True).filled.compute()

    return call


def _command(channels: int, length: int, compiles: bool = False) -> Job:
    def job(rng: np.random.Generator, folder: Path) -> Call:
        _frame(logger(rng, channels, length)).to_csv(folder / "in.csv", float_format="%.4f")
        words = ["-m", "scalht_fast", "complete", "in.csv", "-o", "out.csv", "--threads", "1"]
        cache = {"NUMBA_CACHE_DIR": str(folder / "cache")} if compiles else {}
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        return partial(run, [sys.executable, *words], env=os.environ | cache)

    return job


_SHAPES = (1, 100), (4, 1000), (30, 2000), (2000, 30), (300, 3000), (8, 200_000)
JOBS: dict[str, Job] = {
    **{f"array {s} x {n}": _array(s, n) for s, n in _SHAPES},
    "two threads, 30 x 2000": _array(30, 2000, threads=2),
    "no gaps in 8 x 8000": _array(8, 8000, lost=0),
    "five gaps in 8 x 8000": _five_gaps(8000),
    "five gaps in 8 x 200000": _five_gaps(200_000),
    "robust, 8 x 4000": _array(8, 4000, robust=True),
    "field, 40 x 40 x 100": _array(40, 40, 100),
    "an NMR decay, half its samples": _recording("nmr_fid_espy", 0.5, fill),
    "a ruler, half its columns": _recording("ruler", 0.5, fill),
    **{
        f"modes of {name}": _recording(name, 0, _modes)
        for name in ("vib_impact_vtb", "tide_honolulu", "vib_building_palisaden")
    },
    "pandas 4 x 200": _table(lambda frame: frame),
    "polars 4 x 200": _table(_polars),
    "xarray 4 x 200": _table(lambda frame: frame.to_xarray()),
    "scikit-learn 4 x 200": _imputer,
    "batch of 50, 1 x 300": _batch,
    "forecast, 4 x 1000": _forecast,
    "pickle, 4 x 1000": _pickle,
    **{f"directions, {count} snapshots": _directions(count) for count in (100, 10_000)},
    "lazy 16 x 500000": _lazy,
    "command, small CSV": _command(4, 200),
    "command, large CSV": _command(8, 100_000),
    _COMPILES: _command(4, 200, compiles=True),
}
# Shapes, each beside one with ten times the channels or the length.
GROWTH = {
    "2000 x 30, channels": ((2000, 30), (20_000, 30)),
    "2000 x 30, length": ((2000, 30), (2000, 300)),
    "30 x 2000, channels": ((30, 2000), (300, 2000)),
    "30 x 2000, length": ((30, 2000), (30, 20_000)),
    "field, cells": ((40, 40, 100), (126, 127, 100)),
    "field, length": ((40, 40, 100), (40, 40, 1000)),
}


def _least_seconds(call: Call) -> float:
    seconds = [timed(call)[0]]  # The first call loads the kernels.
    while len(seconds) < 2 or sum(seconds[1:]) < _LEAST_SECONDS:
        seconds.append(timed(call)[0])
    return min(seconds)


def seconds_of(name: str, seed: str = "0") -> float | None:
    """The least time of a job. None if its input is not at hand."""
    rng = np.random.default_rng([int(seed), zlib.crc32(name.encode())])
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            call = JOBS[name](rng, Path(folder))
        except NotImplementedError:
            return None
        return timed(call)[0] if name == _COMPILES else _least_seconds(call)


def growth_of(name: str, seed: int = 0) -> tuple[float, float]:
    """How many times the time and the memory the larger of two shapes takes."""
    calls = [_array(*shape)(np.random.default_rng(seed), ROOT) for shape in GROWTH[name]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        small, large = ((_least_seconds(call), traced(call)[0]) for call in calls)
    return large[0] / small[0], large[1] / small[1]


def _measured_by(interpreter: str, name: str, seed: int) -> float | None:
    words = [str(ROOT), "asv_benchmarks.stopwatch", "seconds_of", name, str(seed)]
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(subprocess.check_output([interpreter, "-c", CALL, *words], cwd=folder))


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.stopwatch", description=__doc__)
    parser.add_argument("baseline", nargs="?", help="an interpreter with a version to compare with")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", nargs="+", default=[""], help="the jobs with these in their names"
    )
    parser.add_argument("--growth", action="store_true", help="compare small and large shapes")
    given, gains = parser.parse_args(), []
    if given.growth:
        print(table(["from, along", "time", "memory"], []))
        for name in GROWTH:
            print(
                table_row([name, *(f"{x:.1f}×" for x in growth_of(name, given.seed))]), flush=True
            )
        return

    print(table(["job", "time", *["speed-up"] * bool(given.baseline)], []))
    interpreters = [sys.executable, *filter(None, [given.baseline])]
    for name in (name for name in JOBS if any(word in name for word in given.only)):
        turns = range(_ROUNDS if given.baseline else 1)
        rounds = [[_measured_by(each, name, given.seed) for each in interpreters] for _ in turns]
        if rounds[0][0] is not None:
            seconds, *before = np.min(np.array(rounds, float), axis=0)
            gains += (own := [each / seconds for each in before])
            print(table_row([name, duration(seconds), *(f"{x:.2f}×" for x in own)]), flush=True)
    if gains:
        print(table_row(["geometric mean", "", f"{np.exp(np.log(gains).mean()):.2f}×"]))


if __name__ == "__main__":
    main()
