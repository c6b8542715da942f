"""A float32 Zarr store filled into another on two workers of 1 GB, beside one a tenth as long.

python -m asv_benchmarks.large_store [--gigabytes G] [--channels N] [--folder DIR]
python -m asv_benchmarks.large_store --against-memory
"""

import argparse
import logging
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import psutil
import zarr
from distributed import Client, LocalCluster
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import scalht_fast

from .fresh_process import peak_resident_bytes

_CHUNK_VALUES = 1 << 21


def sensors(channels: int, first: int, length: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The truth and the gaps from column `first` on: two cycles, shared drift and drop-outs."""
    mixing = np.random.default_rng(seed).normal(size=(channels, 4))
    rng, times = np.random.default_rng([seed, first]), first + np.arange(length)
    shocks = rng.standard_normal((channels + 2, length), np.float32)
    truth = lfilter([0.05], [1, -0.95], shocks[2:] + mixing[:, 2:] @ shocks[:2])
    truth += mixing[:, :2] @ [np.cos(2 * np.pi * times / 97.3), np.sin(2 * np.pi * times / 600)]
    gaps = np.zeros(truth.shape, bool)
    for start in rng.integers(gaps.size, size=gaps.size // 1000):
        gaps.reshape(-1)[start : start + 20] = True
    return truth.astype(np.float32), gaps


def clouded_field(shape: tuple[int, int, int], seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """The truth and the gaps of time × y × x."""
    rng = np.random.default_rng(seed)
    wide, fine, clouds = (
        (smooth := gaussian_filter(rng.standard_normal(shape, np.float32), sizes)) / smooth.std()
        for sizes in ((3, 6, 6), (1, 1.5, 1.5), (0, 3, 3))
    )
    return 280 + wide + 0.3 * fine + 0.05 * rng.standard_normal(shape, np.float32), clouds > 0.5


def _chunk(channels: int, block_info: Any) -> np.ndarray:
    first, stop = block_info[None]["array-location"][1]
    truth, gaps = sensors(channels, first, stop - first)
    return np.where(gaps, np.nan, truth)


@contextmanager
def workers(count: int, memory: str = "1GB") -> Iterator[Client]:
    """A warm cluster on loopback, with no dashboard."""
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            memory_limit=memory,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
    ):
        client.run(_warm_up)
        _warm_up()
        yield client


def _warm_up() -> None:

    import scalht_fast._lazy.complete

    for (truth, gaps), axis in (sensors(8, 0, 17_000), 1), (clouded_field((16, 20, 20)), 0):
        scalht_fast.complete(np.where(gaps, np.nan, truth), axis=axis, threads=1)


def _cpu_seconds() -> float:
    """Of this process and its workers."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(each.cpu_times()[:2]) for each in family)


def store_to_store(folder: Path, channels: int, gigabytes: float) -> tuple[float, float]:
    """Print one run's figures, and return its seconds and its workers' peak memory."""
    length, paths = int(gigabytes * 1e9 / (4 * channels)) + 1, [folder / name for name in "abc"]
    chunks = da.empty((channels, length), chunks=(-1, _CHUNK_VALUES // channels)).chunks
    made = da.map_blocks(_chunk, channels, chunks=chunks, meta=np.empty((0, 0), np.float32))
    made.to_zarr(str(paths[0]))
    with workers(2) as client:
        began, spent, data = time.perf_counter(), _cpu_seconds(), da.from_zarr(str(paths[0]))
        addresses = set(client.nthreads())
        result = scalht_fast.complete(data, lazy=True)
        planned, arrays = time.perf_counter() - began, (result.filled, result.std)
        stores = [a.to_zarr(str(p), compute=False) for a, p in zip(arrays, paths[1:], strict=True)]
        dask.compute(*stores)
        seconds, spent = time.perf_counter() - began, _cpu_seconds() - spent
        peak = max(client.run(peak_resident_bytes).values())
        assert set(client.nthreads()) == addresses, "a worker was restarted"
    filled = da.from_zarr(str(paths[1]))
    kept = da.where(da.isnan(data), da.isfinite(filled), data.view("u4") == filled.view("u4"))
    assert kept.all().compute(), "an observed value has changed, or a gap is left"
    tasks = len(dict(result.filled.dask) | dict(result.std.dask))
    print(
        f"{data.nbytes / 1e9:.2f} GB: {seconds:.1f} s ({planned:.1f} s in the call), "
        f"{spent:.0f} CPU-s, {data.nbytes / 1e6 / spent:.1f} MB a CPU-second, {tasks:,} tasks, "
        f"{peak / 1e6:.0f} MB a worker, {peak_resident_bytes() / 1e6:.0f} MB in the client",
        flush=True,
    )
    return seconds, peak


def against_memory(cores: int, seed: int) -> None:
    """Print the lazy call's error and time over those of the call in memory."""
    records = {
        "16 x 600,000": (sensors(16, 0, 600_000, seed), 1, (16, 100_000)),
        "200 x 96 x 96": (clouded_field((200, 96, 96), seed), 0, (20, 96, 96)),
    }
    with workers(cores), tempfile.TemporaryDirectory() as folder:
        for number, (name, ((truth, gaps), axis, chunks)) in enumerate(records.items()):
            data, figures = np.where(gaps, np.nan, truth), []
            zarr.array(data, chunks=chunks, store=f"{folder}/{number}")
            stored = da.from_zarr(f"{folder}/{number}")
            for given, options in (data, {"threads": cores}), (stored, {"lazy": True}):
                began, spent = time.perf_counter(), _cpu_seconds()
                result = scalht_fast.complete(given, axis=axis, **options)
                filled, _ = dask.compute(result.filled, result.std)
                seconds, spent = time.perf_counter() - began, _cpu_seconds() - spent
                figures.append([np.sqrt(np.mean((filled - truth)[gaps] ** 2)), seconds, spent])
            error, seconds, spent = np.divide(figures[1], figures[0])
            print(
                f"{name}: in memory {figures[0][1]:.1f} s and {figures[0][2]:.1f} CPU-s; lazily "
                f"{error:.3f} of the error, {seconds:.2f} of the time, {spent:.2f} of the CPU time",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.large_store", description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1)
    parser.add_argument("--channels", type=int, default=16)
    parser.add_argument("--folder", help="where the stores go; they take three times the size")
    parser.add_argument("--against-memory", action="store_true")
    parser.add_argument("--cores", type=int, default=2, help="of --against-memory")
    parser.add_argument("--seed", type=int, default=0, help="of --against-memory")
    given = parser.parse_args()
    warnings.simplefilter("ignore", scalht_fast.ScalHTWarning)
    if given.against_memory:
        return against_memory(given.cores, given.seed)
    runs = []
    for gigabytes in (given.gigabytes / 10, given.gigabytes):
        with tempfile.TemporaryDirectory(dir=given.folder) as folder:
            runs.append(store_to_store(Path(folder), given.channels, gigabytes))
    seconds, peak = np.divide(runs[1], runs[0])
    print(f"ten times the length: {seconds:.1f} times the time, {peak:.2f} times the memory")


if __name__ == "__main__":
    main()
