"""Error and time of whole calls: the measurement of Tables V and VI."""

import time
from collections.abc import Callable, Iterable

import numpy as np

from ..problems import relative_error

Fill = Callable[[np.ndarray], np.ndarray]


def score(fill: Fill, problems: Iterable[tuple[np.ndarray, np.ndarray]]) -> tuple[float, float]:
    """Mean relative error and mean seconds over (truth, data) pairs."""
    results = []
    for truth, data in problems:
        began = time.perf_counter()
        estimate = fill(data)
        seconds = time.perf_counter() - began
        results.append((relative_error(estimate, truth), seconds))
    error, seconds = np.mean(results, axis=0)
    return error, seconds
