"""Measure reading and writing large files against pandas, and print a Markdown table."""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from scalht_fast import io

from .fresh_process import ROOT, peak_resident_bytes, python
from .measure import timed
from .problems import WrongAnswer
from .tables import machine, table, table_row
from .targets.row import HEADER, Row, ratio

LOGGER_CHANNELS, ROWS_IN_50_MB = 8, 575_000
DAY_CHANNELS, DAY_RATE = 16, 30
CLOCKS = ("elapsed", "processor time")
FILL = 1 / 3  # It has all the digits that a real fill has.
IN_A_NEW_PROCESS = """
import json, sys
sys.path.append(sys.argv[1])
from asv_benchmarks.files import costs
print(json.dumps(costs(*sys.argv[2:])))
"""


def _values(channels: int, rows: int) -> np.ndarray:
    """Noisy tones to four decimals, with 2% missing."""
    rng, values = np.random.default_rng(0), np.empty((channels, rows))
    for number, row in enumerate(values):
        row[:] = np.round(40 * np.sin(0.03 * np.arange(rows) + number) + rng.normal(size=rows), 4)
        row[rng.random(rows) < 0.02] = np.nan
    return values


def _save(path: Path, values: np.ndarray, rate: int) -> Path:
    if path.suffix == ".npy":
        np.save(path, values)
        return path
    unit, ticks = ("s", 1) if rate == 1 else ("ms", 1000)
    elapsed = np.rint(np.arange(values.shape[1]) * ticks / rate).astype(f"m8[{unit}]")
    columns = {f"c{number}": pa.array(row, from_pandas=True) for number, row in enumerate(values)}
    write = pyarrow.csv.write_csv if path.suffix == ".csv" else pyarrow.parquet.write_table
    write(pa.table({"time": np.datetime64("2024-01-01", "s") + elapsed, **columns}), path)
    return path


def _filled(data: np.ndarray) -> np.ndarray:
    filled = data.copy()
    for row in filled:
        row[np.isnan(row)] = FILL
    return filled


def _clocked(call: Callable[[], Any]) -> tuple[np.ndarray, Any]:
    """The seconds on each of `CLOCKS`. Other work on the machine hardly moves the second."""
    began = time.process_time()
    seconds, value = timed(call)
    return np.array([seconds, time.process_time() - began]), value


def _ratios(figure: str, ours: Any, theirs: Any, at_most: float | None) -> Iterator[Row]:
    for clock, slow, fast in zip(CLOCKS, ours, theirs, strict=True):
        yield ratio(f"{figure}, {clock}", slow, fast, at_most=at_most)


def costs(source: str, target: str) -> dict[str, Any]:
    """The seconds to read a file and to write it filled, and the peak bytes so far."""
    before = peak_resident_bytes()
    read, recording = _clocked(lambda: io.read(source))
    read_peak = peak_resident_bytes() - before
    filled = _filled(recording.data)
    write, _ = _clocked(lambda: io.write(target, filled, like=recording))
    peak, total = peak_resident_bytes(), float(filled.sum())
    return {"read": [*read], "write": [*write], "read peak": read_peak, "peak": peak, "sum": total}


def _fresh_costs(source: Path, values: np.ndarray) -> dict[str, Any]:
    target = source.with_stem("filled")
    found = json.loads(python("-c", IN_A_NEW_PROCESS, str(ROOT), str(source), str(target)))
    target.unlink()
    if not np.isclose(found["sum"], np.nansum(values) + FILL * np.isnan(values).sum(), 1e-9, 0):
        raise WrongAnswer(f"{source.name} was misread")
    return found


def against_pandas(folder: Path) -> Iterator[Row]:
    values = _values(LOGGER_CHANNELS, ROWS_IN_50_MB)
    source, target = _save(folder / "logger.csv", values, 1), folder / "out.csv"
    recording, frame = io.read(source), pd.read_csv(source, parse_dates=["time"]).fillna(FILL)
    filled, size = _filled(recording.data), source.stat().st_size
    calls = {
        "read": lambda: io.read(source),
        "read_csv": lambda: pd.read_csv(source),
        "with dates": lambda: pd.read_csv(source, parse_dates=["time"]),
        "write": lambda: io.write(target, filled, like=recording),
        "to_csv": lambda: frame.to_csv(folder / "pandas.csv", index=False),
    }
    rounds = [[_clocked(call)[0] for call in calls.values()] for _ in range(3)]
    seconds = dict(zip(calls, np.median(rounds, axis=0), strict=True))
    if not np.array_equal(io.read(target).data, _filled(values)):
        raise WrongAnswer("the table was not written back exactly")
    what = f"a {size / 1e6:.0f} MB CSV with dates"
    yield from _ratios(f"reading {what} / `read_csv`", seconds["read"], seconds["read_csv"], 3)
    yield from _ratios(
        "the same / with `parse_dates`", seconds["read"], seconds["with dates"], None
    )
    yield from _ratios("writing it back / `to_csv`", seconds["write"], seconds["to_csv"], 2)
    peak = _fresh_costs(source, values)["read peak"]
    yield Row("memory to read it / its size", peak / size, "×", None, 5, f"{peak / 1e6:.0f} MB")


def growth(folder: Path) -> Iterator[Row]:
    found = []
    for rows in (ROWS_IN_50_MB, 10 * ROWS_IN_50_MB):
        values = _values(LOGGER_CHANNELS, rows)
        found.append(_fresh_costs(_save(folder / "logger.csv", values, 1), values))
    small, large = found
    for key, doing in (("read", "reading"), ("write", "writing")):
        yield from _ratios(f"ten times the size: {doing}", large[key], small[key], 12)
    yield Row("ten times the size: memory", large["read peak"] / small["read peak"], "×", None, 12)


def whole_day(folder: Path) -> Iterator[Row]:
    """The peak is the whole process's, with the recording and its filled copy in it."""
    values = _values(DAY_CHANNELS, 86_400 * DAY_RATE)
    for suffix in (".npy", ".parquet", ".csv"):
        source = _save(folder / f"day{suffix}", values, DAY_RATE)
        found = _fresh_costs(source, values)
        source.unlink()
        figure = f"{values.size / 1e6:.0f} million values in and out of {suffix}: peak memory"
        times = f"{found['read'][0]:.1f} s in, {found['write'][0]:.1f} s out"
        yield Row(figure, found["peak"] / 1e9, " GB", None, 1.5, times)


GROUPS = {"pandas": against_pandas, "growth": growth, "day": whole_day}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.files", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, metavar="NAME", help=", ".join(GROUPS))
    names = parser.parse_args(argv).only or GROUPS
    print(table(HEADER, []))
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            for row in GROUPS[name](Path(folder)):
                print(table_row(row.cells()), flush=True)
    print("\n" + machine(f"{min(pa.cpu_count(), 4)} threads"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
