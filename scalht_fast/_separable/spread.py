"""The variances of the gaps under a separable process.

An entry whose neighbours are all known has the variance 1 / Q_ii. A gap among gaps has more, by a
factor that one draw of the error shows, as a function of the gaps around it along each axis.
"""

import numpy as np

from .conditional import descend
from .process import Separable

_REACHES = 1, 6  # Entries on each side, along an ordered axis.
_STEPS = 12
_SAMPLED, _NEWTON_STEPS = 8192, 6


def crowding(process: Separable, places: np.ndarray) -> np.ndarray:
    """At these flat places: 1, and the shares of gaps in lines of several lengths through them."""
    features = [np.ones(len(places), "f4")]
    for axis, size in enumerate(process.missing.shape):
        if size == 1:
            continue
        stride = int(np.prod(process.missing.shape[axis + 1 :]))
        sums = np.cumsum(process.missing, axis, dtype=np.int32).ravel()
        at = places // stride % size
        for reach in _REACHES if process.ordered[axis] else (size,):
            back, ahead = np.minimum(at, reach + 1), np.minimum(size - 1 - at, reach)
            gaps = sums[places + ahead * stride] - (at > reach) * sums[places - back * stride]
            # What lies beyond an end is unknown too.
            seen = np.minimum(at, reach) + ahead + 1 - gaps
            features.append(1 - seen.astype("f4") / min(2 * reach, size - 1))
    return np.array(features)


def crowding_slopes(process: Separable, places: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The slopes of the log of that factor on `crowding`, by a gamma regression on these gaps."""
    basis, precision = process.basis, process.precision
    diagonal, error = basis.diagonal(precision), np.zeros_like(process.values)
    # Random coefficients in place of the samples' move the gaps by a draw of their error.
    kick = rng.standard_normal(error.shape, np.float32) / np.sqrt(precision)
    descend(error, kick.astype(error.dtype), process.missing / diagonal, basis, precision, _STEPS)
    places = places[:: len(places) // _SAMPLED | 1]
    ratios = abs(error.flat[places]) ** 2 * diagonal.flat[places]
    features = crowding(process, places).astype(float)
    inverse = np.linalg.inv(features @ features.T + np.eye(len(features)))
    slopes = np.log(ratios.mean() + 1e-9) * np.eye(len(features))[0]
    for _ in range(_NEWTON_STEPS):
        slopes += inverse @ features @ (ratios * np.exp(-slopes @ features) - 1)
    return slopes


def variances_at(process: Separable, slopes: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The variance of the error at these flat places."""
    factors = np.exp(np.maximum(slopes.astype("f4") @ crowding(process, places), 0))
    factors /= 1 - process.missing.mean()  # The variances were learnt from a fill that is smooth.
    return factors / process.basis.diagonal(process.precision).ravel()[places]
