"""FFTW plans on buffers that the solver owns."""

import importlib
import importlib.machinery
import importlib.util
import math
import sys
import threading
from functools import cache, lru_cache
from types import ModuleType

import numpy as np

from scalht_kernels.compiling.compiler import HELD_AT_FORK
from scalht_kernels.simd.lanes import BLOCK

# FFTW's planner is not thread-safe, and pyFFTW guards making a plan but not destroying one.
_PLANNER = threading.RLock()
HELD_AT_FORK.append(_PLANNER)


@cache
def _fftw() -> ModuleType:
    """Return pyFFTW's compiled module. Importing the package would load Dask where installed."""
    name = "pyfftw.pyfftw"
    package = None if "pyfftw" in sys.modules else importlib.util.find_spec("pyfftw")
    if package is not None and name not in sys.modules:
        spec = importlib.machinery.PathFinder.find_spec(name, package.submodule_search_locations)
        if spec is not None and spec.loader is not None:
            try:
                module = sys.modules[name] = importlib.util.module_from_spec(spec)
                spec.loader.exec_module(module)
                return module
            except ImportError:  # This build needs its package to find the FFTW libraries.
                sys.modules.pop(name, None)
    return importlib.import_module("pyfftw")


@lru_cache(maxsize=256)
def smooth_size(length: int, block: int = BLOCK) -> int:
    """Return the least multiple of `block`, from `length` up, with no prime factor above 5."""
    blocks = -(-length // block)
    odd_parts = (
        3**threes * 5**fives
        for threes in range(int(math.log(blocks, 3)) + 2)
        for fives in range(int(math.log(blocks, 5)) + 2)
    )
    return block * min(odd << (-(-blocks // odd) - 1).bit_length() for odd in odd_parts)


def fft_flops(rows: int, length: int) -> int:
    """Return the flops of `rows` transforms, at the customary 5 N log2 N each."""
    return round(5 * rows * length * math.log2(length))


class Plan:
    """The unscaled transform of each row of `source` into `target`. `source` is left intact."""

    def __init__(self, source: np.ndarray, target: np.ndarray, inverse: bool = False) -> None:
        direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        axes = tuple(range(1, source.ndim))
        with _PLANNER:
            # Measured plans cost more to make than most solves take, and vary from run to run.
            self._plan = _fftw().FFTW(source, target, axes, direction, ("FFTW_ESTIMATE",))

    def __call__(self) -> None:
        self._plan.execute()

    def __del__(self, planner: threading.RLock = _PLANNER) -> None:
        with planner:
            self._plan = None
