"""MUSIC: the directions whose steering vectors lie closest to the signal subspace."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from scipy.optimize import minimize_scalar

from .._errors import ReliabilityWarning
from .._runtime.memory import require_memory
from ._array import LinearArray, read_snapshots

_POINTS_PER_BEAM = 32
_FEWEST_POINTS = 3600
_BLOCK = 512  # Steering vectors built at a time.
_ROUNDING = 1e-15


@dataclass(frozen=True, eq=False)
class MusicSpectrum:
    """The result of `music`.

    Attributes
    ----------
    angles : ndarray
        The highest peaks, refined between the grid's points, as sorted degrees.
    grid : ndarray
        Evenly spaced degrees from −90 to 90.
    spectrum : ndarray
        The pseudo-spectrum on `grid`, as a power ratio with a maximum of 1.
    """

    angles: np.ndarray
    grid: np.ndarray = field(repr=False)
    spectrum: np.ndarray = field(repr=False)


def music(
    snapshots: ArrayLike,
    sources: int,
    *,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
) -> MusicSpectrum:
    """Return the MUSIC pseudo-spectrum and the directions of its peaks.

    Parameters
    ----------
    snapshots : array_like
        Complex snapshots × sensors, with NaN for gaps. The `signal` of their completion will do.
    sources : int
        How many there are. MUSIC needs as many snapshots, and sources that are not coherent.
    spacing : float
        The pitch of the array's grid, in wavelengths.
    positions : array of int, optional
        The grid index of each column, in any order. The default is 0, 1, 2, …
    """
    if sources is None:
        raise TypeError("MUSIC needs the number of sources; len(estimate(snapshots)) finds it")
    values, array = read_snapshots(snapshots, sources, spacing, positions)
    if len(values) < sources:
        raise ValueError(
            f"MUSIC needs at least {sources} snapshots for {sources} sources, and there are "
            f"{len(values)}; estimate works from a single one"
        )
    subspace = _signal_subspace(values, sources)
    peaks = _peaks(subspace, array)
    if len(peaks) < sources:
        warnings.warn(
            f"the MUSIC spectrum has only {len(peaks)} of the {sources} peaks asked for",
            ReliabilityWarning,
            stacklevel=2,
        )
    grid = np.linspace(-90, 90, _point_count(array) + 1)
    distance = _distance(array.spacing * np.sin(np.radians(grid)), subspace, array)
    return MusicSpectrum(array.angles(peaks), grid, distance.min() / distance)


def _point_count(array: LinearArray) -> int:
    return max(_FEWEST_POINTS, _POINTS_PER_BEAM * array.length)


def _signal_subspace(values: np.ndarray, sources: int) -> np.ndarray:
    sensors = values.shape[1]
    require_memory(64.0 * sensors**2, f"the covariance of {sensors} sensors", "use estimate")
    seen = ~np.isnan(values)
    filled = np.where(seen, values, 0)
    if not filled.any():
        raise ValueError("every sample is zero, so there is no direction to find")
    filled /= np.abs(filled).max()
    # Each pair of sensors is averaged over the snapshots that both have, so that a sensor
    # with many gaps does not pass for a weak one.
    pairs = np.maximum(seen.T.astype(float) @ seen, 1)
    covariance = filled.T @ filled.conj() / pairs
    return eigh(covariance, subset_by_index=(sensors - sources, sensors - 1))[1]


def _distance(frequencies: np.ndarray, subspace: np.ndarray, array: LinearArray) -> np.ndarray:
    """The share of each steering vector's energy that lies outside the subspace."""
    inside = []
    for first in range(0, len(frequencies), _BLOCK):
        steering = array.steering(frequencies[first : first + _BLOCK])
        inside.append((np.abs(subspace.conj().T @ steering) ** 2).sum(axis=0))
    return np.maximum(1 - np.concatenate(inside) / len(subspace), _ROUNDING)


def _peaks(subspace: np.ndarray, array: LinearArray) -> np.ndarray:
    """The spatial frequencies of the highest peaks, one for each column of the subspace."""
    # The search goes round the circle of frequencies. In degrees, the skirt of a source near
    # +90° would come back as a false peak at −90°.
    count, sources = _point_count(array), subspace.shape[1]
    frequencies = np.arange(count) / count - 0.5
    distance = _distance(frequencies, subspace, array)
    is_dip = (distance < np.roll(distance, 1)) & (distance <= np.roll(distance, -1))
    dips = np.flatnonzero(is_dip & array.is_visible(frequencies))
    peaks = []
    for centre in frequencies[dips[np.argsort(distance[dips])[:sources]]]:
        best = minimize_scalar(
            lambda shift, centre: _distance(np.array([centre + shift]), subspace, array)[0],
            args=(centre,),
            bounds=(-1 / count, 1 / count),
            method="bounded",
            options={"xatol": 1e-7 / count},
        )
        peaks.append((centre + best.x + 0.5) % 1 - 0.5)
    return np.array(peaks)
