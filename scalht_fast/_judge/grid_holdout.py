"""Holding samples out of a grid of several axes, as its gaps lie: points, whole lines or holes."""

import numpy as np

from .._runtime.lazy import ndimage
from .._samples.observations import Observations

_SHARE = 0.12
_MOST_COPIES = 50
_HOLE = 5  # Points along each axis that a gap must span to be a hole, and not scattered points.


def under_shifted_grid_gaps(observations: Observations, rng: np.random.Generator) -> np.ndarray:
    """Marks samples that lie under shifted copies of the gaps, about `_SHARE` of them.

    Every channel is shifted alike and draws the same lots, so one mask stays one mask.
    """
    shape, axes = observations.shape, range(len(observations.shape))
    empty = observations.column_counts.reshape(shape) == 0
    shared = (
        2 * observations.channels * empty.sum()
        >= observations.channels * empty.size - observations.size
    )
    missing = empty[None] if shared else observations.missing().reshape(-1, *shape)
    places = observations.cols if shared else observations.places()
    lots = np.full(observations.size, np.inf)
    for _ in range(_MOST_COPIES):
        copy = np.where(missing, _lots(missing, rng), np.inf)
        copy = np.roll(copy, rng.integers(shape), [1 + axis for axis in axes])
        np.minimum(lots, copy.ravel()[places], out=lots)
        if np.isfinite(lots).mean() >= _SHARE * 0.75:
            break
    held = np.isfinite(lots) & (lots <= np.quantile(lots, _SHARE, method="lower"))
    if observations.rate < 0.7:  # No gap is like a point inside a fully sampled core.
        held &= ndimage.maximum_filter(missing, (1, *(3 for _ in axes))).ravel()[places]
    return held


def _lots(missing: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A random number for each point. A missing line has one, and so has each part of a hole."""
    lots, shape = rng.random(missing.shape), missing.shape[1:]
    if missing.mean() < 0.6:
        box = (1, *(min(_HOLE, n) for n in shape))
        solid = ndimage.maximum_filter(ndimage.minimum_filter(missing, box), box)
        parts = np.ix_(*(np.arange(n) * 3 // n for n in shape))
        lots = np.where(solid, rng.random((3,) * len(shape))[parts], lots)
    for axis, n in enumerate(shape, 1):
        whole = missing.all(axis, keepdims=True)
        if whole.mean() > 2 * missing.mean() ** n:  # More than scattered gaps would leave.
            lots = np.where(whole, lots.take([0], axis), lots)
    return lots
