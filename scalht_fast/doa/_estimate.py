"""Directions from the poles of a completion: each snapshot is a channel along the array."""

import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._complete import solve
from .._containers.samples import Samples
from .._errors import ReliabilityWarning, ScalHTWarning
from .._modes.modes import find_modes
from .._runtime.blas import serial_blas
from .._time.durations import Rate
from ._array import LinearArray, read_snapshots
from ._count import Covariance
from ._waves import Waves


@dataclass(frozen=True, eq=False)
class Sources:
    """The result of `locate`.

    Attributes
    ----------
    angles : ndarray
        Sorted degrees from broadside, as `estimate` returns them.
    angle_std : ndarray
        Their standard errors in degrees, from the noise and from the array's visible errors of
        calibration. Infinite at ±90°.
    power : ndarray
        Each source's mean |amplitude|² at one sensor.
    noise_variance : float
        The mean of |noise|² in one sample.
    """

    angles: np.ndarray
    angle_std: np.ndarray
    power: np.ndarray
    noise_variance: float


Sources.__module__ = "scalht_fast.doa"  # So that pickles name no private module.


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
    return array.angles(_found(values, array, sources, spacing).waves.frequencies)


def locate(
    snapshots: ArrayLike,
    sources: int | None = None,
    *,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
) -> Sources:
    """Return the directions of `estimate`, with their standard errors and the sources' powers.

    Parameters
    ----------
    snapshots : array_like
        Complex snapshots × sensors, with NaN for gaps. A 1-D array is one snapshot.
    sources : int, optional
        How many there are. By default this is found from the data.
    spacing : float
        The pitch of the array's grid, in wavelengths.
    positions : array of int, optional
        The grid index of each column, in any order. The default is 0, 1, 2, …

    Examples
    --------
    >>> import numpy as np
    >>> phases = np.exp(2j * np.pi * np.random.default_rng(0).random((20, 1)))
    >>> found = locate(3 * phases * np.exp(0.5j * np.pi * np.arange(8)))
    >>> found.angles.round(3), found.power.round(3)
    (array([30.]), array([9.]))
    """
    values, array = read_snapshots(snapshots, sources, spacing, positions)
    waves, unit, *_ = _found(values, array, sources, spacing)
    order = np.argsort(waves.frequencies, kind="stable")
    angles, noise = array.angles(waves.frequencies), waves.noise_variance * unit * unit
    if not len(order):
        return Sources(angles, np.zeros(0), np.zeros(0), noise)
    with serial_blas():
        sine_errors, powers = waves.frequency_errors()[order] / array.spacing, waves.powers()[order]
    errors = np.where(
        abs(angles) < 90, np.degrees(sine_errors / np.cos(np.radians(angles))), np.inf
    )
    return Sources(angles, errors, powers * unit * unit, noise)


class _Fit(NamedTuple):
    waves: Waves
    unit: float  # What the snapshots were divided by.
    warnings: list[ScalHTWarning]
    leaves_a_wave: bool


def _found(values: np.ndarray, array: LinearArray, sources: int | None, spacing: float) -> _Fit:
    fit = _counted_fit(values, array) if sources is None else _fit(values, array, sources)
    doubts, frequencies = list(fit.warnings), fit.waves.frequencies
    if fit.leaves_a_wave:
        with serial_blas():
            if not fit.waves.leaves_only_mismatch():
                doubts.append(
                    ReliabilityWarning(
                        f"the snapshots hold more than these {len(frequencies)} sources, or the "
                        "array is badly calibrated; raise sources, or check the sensors' gains"
                    )
                )
    if sources is not None and len(frequencies) < sources:
        doubts.append(
            ReliabilityWarning(
                f"the snapshots hold only {len(frequencies)} of the {sources} sources asked for"
            )
        )
    if not array.is_visible(frequencies).all():
        doubts.append(
            ReliabilityWarning(
                "a wave varies faster along the array than any direction allows at a spacing of "
                f"{spacing:g} wavelengths, and is given as ±90°; check spacing and sources"
            )
        )
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)
    return fit


def _counted_fit(values: np.ndarray, array: LinearArray) -> _Fit:
    covariance = Covariance.of(values)
    if covariance is not None and (sources := covariance.count()):
        fit = _fit(values, array, sources)
        if covariance.is_explained_by(array.steering(fit.waves.frequencies)):
            return fit
        with serial_blas():
            if fit.waves.leaves_only_mismatch():
                return fit
    fit = _fit(values, array, None)
    with serial_blas():
        return fit._replace(waves=fit.waves.without_ghosts())


def _fit(values: np.ndarray, array: LinearArray, sources: int | None) -> _Fit:
    rows, sensors = np.nonzero(~np.isnan(values))
    # A record holds at most half its length in poles, so a short array gets empty places.
    shape = len(values), max(array.length, 2 * (sources or 0))
    samples = Samples(rows, array.positions[sensors], values[rows, sensors], shape)
    result = solve(samples, sources, damped=False, background=False)
    # Noise is white along an array, and each pole is a source.
    fitted = result._fitted()._replace(white=True, rank_given=True)
    frequencies = np.sort(fitted.model.poles.imag) / (2 * np.pi)
    if sources is None or not fitted.observations.energy:
        modes = find_modes(fitted, None, Rate())
        frequencies = modes.frequency[~modes.insignificant]
    doubts = result._contents.quality.doubts
    others = result._container.warnings(each for each in doubts if each.kind != "low rank")
    waves = Waves(fitted.observations, frequencies)
    return _Fit(waves, fitted.orientation.unit, [*others], len(others) < len(doubts))
