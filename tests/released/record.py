"""Record the installed release: its public surface, some pickles, and what they held."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import scalht_fast
from scalht_fast import Samples, complete

from . import surface

SCALARS = (
    *("rank", "shape", "method", "stages", "converged", "stop_reason", "iterations"),
    *("residual", "noise_level", "expected_error"),
)


def results():
    rng, t = np.random.default_rng(0), np.arange(48)
    waves = rng.normal(size=(4, 2)) @ np.exp(np.outer([0.5j, -0.02 + 1.7j], t))
    gaps = np.where(rng.random(waves.shape) < 0.25, np.nan, 0)
    noisy = waves.real + gaps + 0.01 * rng.normal(size=waves.shape)
    for method in ("auto", "accelerated", "paper"):
        yield f"{method}_complex", complete(waves + gaps, 2, method=method)
        yield f"{method}_real", complete(noisy, 4, method=method, max_iter=300)
    rows, cols = np.nonzero(gaps == 0)
    yield "samples", complete(Samples(rows, cols, 1e30 * noisy[rows, cols], (5, 48)))
    index = pd.date_range("2020-01-01", periods=48, freq="h")
    frame = pd.DataFrame(noisy.T, index, pd.Index(list("abcd"), dtype=object))
    yield "frame", complete(frame.drop(index[[7, 20]]))
    yield "series", complete(pd.Series(noisy[0], name="a"))
    yield "robust", complete(noisy + 9 * (rng.random(waves.shape) < 0.03), robust=True)
    yield "units", complete(noisy * np.array([[1], [1e3], [1], [1e3]]))
    drifting = noisy + 0.2 * rng.normal(size=waves.shape).cumsum(axis=1)
    yield "drifting", complete(drifting)
    yield "options", complete(drifting, max_gap=1, periods=[12.5])


def contents(result):
    """Everything that a user can read off a result, as arrays."""
    outliers = result.outliers
    found = {name: repr(getattr(result, name)) for name in SCALARS} | {
        "warnings": repr(result.warnings),
        "history": result.history,
        "filled": result.filled,
        "signal": result.signal,
        "forecast": result.forecast(5),
        "at": result.at([0], [3]),
        "outliers": outliers.toarray() if hasattr(outliers, "toarray") else outliers,
        "condition_number": result.condition_number,
        "incoherence": result.incoherence,
    }
    if hasattr(result, "std"):
        found["std"] = result.std
    if hasattr(result.filled, "index"):
        found["labels"] = repr([[*map(str, axis)] for axis in result.filled.axes])
    return {name: np.asarray(value) for name, value in found.items()}


def main():
    warnings.simplefilter("ignore")
    folder = Path(__file__).parent / scalht_fast.__version__
    folder.mkdir()
    held = {}
    for name, result in results():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result, 4))
        held |= {f"{name}.{key}": value for key, value in contents(result).items()}
        if name == "auto_real":
            modes = result.modes(10)
            (folder / "modes.pickle").write_bytes(pickle.dumps(modes, 4))
            held |= {f"modes.{key}": value for key, value in vars(modes).items() if key[0] != "_"}
    np.savez_compressed(folder / "contents.npz", **held)
    offered = {"names": surface.names(), "flags": surface.flags()}
    rows = (
        f'"{part}": {{\n'
        + ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
        + "\n}"
        for part, table in offered.items()
    )
    (folder / "surface.json").write_text("{" + ",\n".join(rows) + "}\n")


if __name__ == "__main__":
    main()
