"""Whether a residual is white noise: if so, no background could fill the gaps any better."""

import numpy as np

from .._samples.observations import Observations
from .._statistics.whiteness import are_independent, drifts, is_steady, is_uncorrelated

_PAIRED_CHANNELS, _PAIRED_COLUMNS = 32, 4096  # The corner of a large record that is compared.


def is_white(misfit: Observations, poles: np.ndarray) -> bool:
    """Whether what `poles` leave is uncorrelated in time and across channels, and steady."""
    if drifts(misfit.values, misfit.real):
        return False
    columns = poles.reshape(len(poles), len(misfit.shape)).T
    return all(_is_white_along(misfit, *each) for each in enumerate(columns)) and (
        misfit.channels == 1 or _independent(misfit, len(poles))
    )


def _is_white_along(misfit: Observations, axis: int, poles: np.ndarray) -> bool:
    shape, cols, values = misfit.shape, misfit.cols, misfit.values
    if axis < len(shape) - 1:  # Lay the grid out so that this axis runs fastest.
        turned = np.moveaxis(np.arange(misfit.length).reshape(shape), axis, -1)
        cols = np.argsort(turned.ravel()).astype(np.int32)[cols]
        order = np.lexsort((cols, misfit.rows()))
        cols, values = cols[order], values[order]
    others = tuple(each for each in range(len(shape)) if each != axis)
    counts, squares = (
        sums.reshape(shape).sum(others) for sums in (misfit.column_counts, misfit.column_squares)
    )
    samples = misfit.starts, cols, values
    return is_uncorrelated(samples, misfit.length, misfit.real, poles) and is_steady(
        counts, squares, misfit.real
    )


def _independent(misfit: Observations, rank: int) -> bool:
    if misfit.channels > _PAIRED_CHANNELS or misfit.length > _PAIRED_COLUMNS:
        misfit = misfit.rows_of(slice(0, min(misfit.channels, _PAIRED_CHANNELS)))
        first = int(misfit.cols.min(initial=max(misfit.length - _PAIRED_COLUMNS, 0)))
        misfit = misfit.window(slice(first, min(first + _PAIRED_COLUMNS, misfit.length)))
    grid, free = misfit.grid(), max(1.0 - rank * misfit.channels / max(misfit.size, 1), 0.0)
    return are_independent(grid, (grid != 0).astype(float), free)
