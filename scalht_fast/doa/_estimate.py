"""Directions from the poles of a completion: each snapshot is a channel along the array."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._complete import solve
from .._errors import ReliabilityWarning, ScalHTWarning
from .._inputs.samples import Samples
from ._array import LinearArray, read_snapshots
from ._count import Covariance


def estimate(
    snapshots: ArrayLike,
    sources: int | None = None,
    *,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
) -> np.ndarray:
    """Estimate the directions of narrowband, far-field sources. They may be coherent.

    Parameters
    ----------
    snapshots : array_like
        Complex snapshots × sensors, with NaN for gaps. A 1-D array is one snapshot.
    sources : int, optional
        How many there are. By default this is found from the data.
    spacing : float
        The pitch of the array's grid, in wavelengths. Over 0.5 it warns of ambiguity.
    positions : array of int, optional
        The grid index of each column, in any order. The default is 0, 1, 2, …

    Returns
    -------
    ndarray
        Sorted degrees from broadside, in [−90, 90].

    Examples
    --------
    >>> import numpy as np
    >>> positions = np.array([0, 1, 4, 9, 15, 22, 32, 34])
    >>> steering = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-20, 35])), positions))
    >>> snapshots = np.random.default_rng(0).normal(size=(16, 2)) @ steering
    >>> estimate(snapshots, 2, positions=positions).round(3)
    array([-20.,  35.])
    """
    values, array = read_snapshots(snapshots, sources, spacing, positions)
    fit = _counted_fit(values, array) if sources is None else _fit(values, array, sources)
    doubts = list(fit.warnings)
    if sources is not None and len(fit.frequencies) < sources:
        doubts.append(
            ReliabilityWarning(
                f"the snapshots hold only {len(fit.frequencies)} of the {sources} sources asked for"
            )
        )
    if not array.is_visible(fit.frequencies).all():
        doubts.append(
            ReliabilityWarning(
                "a wave varies faster along the array than any direction allows at a spacing of "
                f"{spacing:g} wavelengths, and is given as ±90°; check spacing and sources"
            )
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return array.angles(fit.frequencies)


class _Fit(NamedTuple):
    frequencies: np.ndarray
    warnings: tuple[ScalHTWarning, ...]


def _counted_fit(values: np.ndarray, array: LinearArray) -> _Fit:
    covariance = Covariance.of(values)
    if covariance is not None and (sources := covariance.count()):
        fit = _fit(values, array, sources)
        if covariance.is_explained_by(array.steering(fit.frequencies)):
            return fit
    return _fit(values, array, None)


def _fit(values: np.ndarray, array: LinearArray, sources: int | None) -> _Fit:
    rows, sensors = np.nonzero(~np.isnan(values))
    # A record holds at most half its length in poles, so a short array gets empty places.
    shape = len(values), max(array.length, 2 * (sources or 0))
    samples = Samples(rows, array.positions[sensors], values[rows, sensors], shape)
    result = solve(samples, sources, damped=False, background=False)
    modes = result.modes()
    frequencies = modes.frequency[~modes.insignificant] if sources is None else modes.frequency
    return _Fit(frequencies, result.warnings)
