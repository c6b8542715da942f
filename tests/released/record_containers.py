"""Pickle the installed release's result for each container, and its reading of each format."""

import lzma
import pickle
import warnings
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from scalht_fast import __version__, complete, io

from . import samples

LIBRARIES = "pandas", "polars", "xarray", "dask"
UNSUPPORTED = TypeError, ValueError, AttributeError  # An early release lacks some of it.


def shown(value):
    """Its axes and columns as plain arrays: floats for numbers, and text for the rest."""
    if isinstance(value, np.ndarray):
        parts = {"values": value}
    elif hasattr(value, "coords"):
        dataset = value if hasattr(value, "data_vars") else value.to_dataset()
        parts = {f"{name} {each.dims}": each for name, each in dataset.variables.items()}
    else:
        frame = value.to_frame() if len(value.shape) == 1 else value
        frame = frame.to_pandas() if hasattr(frame, "to_pandas") else frame.reset_index()
        parts = {f"{place} {name}": frame[name] for place, name in enumerate(frame)}
    return {"type": np.array(type(value).__name__)} | {
        name: np.asarray(part, float)
        if part.dtype.kind in "iuf"
        else np.array([*map(str, np.ravel(np.asarray(part, object)))])
        for name, part in parts.items()
    }


def contents(result):
    readers = {"filled": lambda: result.filled, "std": lambda: result.std}
    readers |= {"forecast": lambda: result.forecast(3)}
    found = {}
    for kind, read in readers.items():
        with suppress(*UNSUPPORTED):
            found |= {f"{kind} {name}": part for name, part in shown(read()).items()}
    with suppress(*UNSUPPORTED):
        found["rate"] = np.array(result.sample_rate, float)
    return found


def main():
    warnings.simplefilter("ignore")
    results, recordings = {}, {}
    for name, data, options in samples.containers():
        with suppress(*UNSUPPORTED):
            result = complete(data, **options)
            results[name] = pickle.dumps(result, 4), contents(result)
    with TemporaryDirectory() as folder:
        for path, options in samples.files(Path(folder)):
            with suppress(*UNSUPPORTED):
                recording, target = io.read(path, **options), path.with_stem("written")
                io.write(target, np.nan_to_num(recording.data, nan=0.25), like=recording)
                stored = pickle.dumps(replace(recording, path=Path(path.name)), 4)
                recordings[path.name] = stored, target.read_bytes(), options
    held = {"results": results, "recordings": recordings}
    held["libraries"] = {name: version(name) for name in LIBRARIES}
    path = Path(__file__).parent / __version__ / "containers.xz"
    path.write_bytes(lzma.compress(pickle.dumps(held, 4)))


if __name__ == "__main__":
    main()
