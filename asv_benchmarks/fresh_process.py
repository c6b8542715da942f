"""What only a new interpreter can show: start-up time and peak resident memory."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from .measure import timed
from .problems import SMALL, Size, add_noise, relative_error, require

ROOT = Path(__file__).resolve().parents[1]
FIRST_SOLVE = """
import json, sys, warnings, numpy, scalht_fast
warnings.simplefilter("ignore")
result = scalht_fast.complete(numpy.load("data.npy"), **json.loads(sys.argv[1]))
numpy.save("signal.npy", result.signal)
"""
FIRST_CALLS = "noisy", "paper", "every stage"
# The checkout goes last on the path, so that the installed package is the one measured.
CALL = """
import importlib, json, sys
sys.path.append(sys.argv[1])
print(json.dumps(getattr(importlib.import_module(sys.argv[2]), sys.argv[3])(*sys.argv[4:])))
"""


def python(*arguments: str, folder: str | None = None, **variables: str) -> str:
    command = [sys.executable, *arguments]
    environment = os.environ | variables
    return subprocess.run(
        command, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def call(module: str, function: str) -> Any:
    """The value, as JSON carries it, of a function without arguments."""
    with tempfile.TemporaryDirectory() as folder:
        return json.loads(python("-c", CALL, str(ROOT), module, function, folder=folder))


def peak_resident_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's peak too.
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS


def _first_call(name: str) -> tuple[np.ndarray, np.ndarray, dict[str, Any], float]:
    """The truth, the data, the options, and the error allowed."""
    truth, data = SMALL.draw()
    if name == "noisy":
        return truth, add_noise(data, 40), {}, 1e-2
    if name == "paper":
        return truth, data, {"rank": SMALL.rank, "method": "paper"}, 1e-6
    # Thin samples call for the tensor's kernels beside the poles', and drift for the background's.
    truth, data = Size(24, 96, 4, 0.15).draw()
    drift = 0.01 * np.random.default_rng(0).standard_normal(truth.shape).cumsum(axis=1)
    return truth + drift, data + drift, {}, 0.3


def start_up_seconds(name: str, later_runs: int = 3) -> tuple[float, float]:
    """A whole process that solves once: with an empty kernel cache, then with that cache filled."""
    truth, data, options, limit = _first_call(name)
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "data.npy"), data)
        cache = str(Path(folder, "cache"))

        def run() -> float:
            arguments = "-c", FIRST_SOLVE, json.dumps(options)
            seconds, _ = timed(lambda: python(*arguments, folder=folder, NUMBA_CACHE_DIR=cache))
            signal = np.load(Path(folder, "signal.npy"))
            require(relative_error(signal, truth), limit, f"{name} in a new process")
            return seconds

        return run(), float(np.median([run() for _ in range(later_runs)]))
