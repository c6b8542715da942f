"""The Cramér-Rao bound on directions, for any pattern of gaps."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from .._containers.samples import numeric_array
from ._array import check_spacing, checked_positions

_SINGULAR = 1e-13


def cramer_rao_bound(
    angles: ArrayLike,
    amplitudes: ArrayLike,
    noise_variance: float,
    mask: ArrayLike,
    *,
    spacing: float = 0.5,
    positions: ArrayLike | None = None,
) -> np.ndarray:
    """The least standard deviation that an unbiased estimate of each direction can have.

    This is the deterministic bound: the amplitudes are unknown constants, and the noise is
    white, circular and Gaussian.

    Parameters
    ----------
    angles : array_like
        The true directions, in degrees from broadside.
    amplitudes : array_like
        Snapshots × sources: each source's complex amplitude at grid index 0.
    noise_variance : float
        The mean of |noise|² in one sample.
    mask : array of bool
        Snapshots × sensors, True where a sample is observed. One row stands for all.
    spacing, positions
        As in `estimate`.

    Returns
    -------
    ndarray
        Degrees, in the order of `angles`; infinite where the samples do not fix a direction.

    Examples
    --------
    >>> import numpy as np
    >>> cramer_rao_bound([0.0], np.ones((10, 1)), 0.1, np.ones(8, bool)).round(3)
    array([0.199])
    """
    degrees = _checked_angles(angles)
    gains = _checked_amplitudes(amplitudes, len(degrees))
    seen = _checked_mask(mask, len(gains))
    if not isinstance(noise_variance, Real) or not 0 <= noise_variance < math.inf:
        raise ValueError(f"noise_variance must be a number, 0 or more, not {noise_variance!r}")
    check_spacing(spacing)
    phase_per_sine = 2 * np.pi * spacing * checked_positions(positions, seen.shape[1])[:, None]

    steering = np.exp(1j * phase_per_sine * np.sin(np.radians(degrees)))
    scale = np.abs(gains).max() or 1.0
    information = _information(steering, 1j * phase_per_sine * steering, gains / scale, seen)
    variances = _inverse_diagonal(information)
    known = np.isfinite(variances) & (np.abs(degrees) < 90)
    bound = np.full(len(degrees), np.inf)
    sine_std = np.sqrt(variances[known] / 2) * (math.sqrt(noise_variance) / scale)
    bound[known] = np.degrees(sine_std / np.cos(np.radians(degrees[known])))
    return bound


def _information(
    steering: np.ndarray, slopes: np.ndarray, gains: np.ndarray, seen: np.ndarray
) -> np.ndarray:
    """Fisher's information on the sines at a noise variance of 2, amplitudes eliminated."""
    sources = steering.shape[1]
    information = np.zeros((sources, sources))
    patterns, pattern_of = np.unique(seen, axis=0, return_inverse=True)
    for number, pattern in enumerate(patterns):
        if pattern.sum() <= sources:  # The amplitudes alone would fit such a snapshot.
            continue
        triangle = np.linalg.qr(np.hstack([steering[pattern], slopes[pattern]])).R
        # The slopes, less their part along the steering vectors.
        unexplained = triangle[sources:, sources:]
        shared = gains[pattern_of.ravel() == number]
        information += ((unexplained.conj().T @ unexplained) * (shared.conj().T @ shared)).real
    return information


def _inverse_diagonal(information: np.ndarray) -> np.ndarray:
    """The diagonal of the inverse, infinite for parameters that touch the null space."""
    sizes = np.diag(information).copy()
    sizes[sizes == 0] = 1
    values, vectors = np.linalg.eigh(information / np.sqrt(np.outer(sizes, sizes)))
    regular = values > _SINGULAR
    variances = (vectors[:, regular] ** 2 / values[regular]).sum(axis=1) / sizes
    return np.where((vectors[:, ~regular] ** 2).sum(axis=1) > _SINGULAR, np.inf, variances)


def _checked_angles(angles: ArrayLike) -> np.ndarray:
    degrees = np.atleast_1d(numeric_array(angles, "angles"))
    is_list = degrees.ndim == 1 and degrees.size > 0 and not np.iscomplexobj(degrees)
    if not is_list or not (np.abs(degrees) <= 90).all():
        raise ValueError("angles must be a list of degrees from broadside, each from −90 to 90")
    if len(np.unique(degrees)) < len(degrees):
        raise ValueError("angles repeats a direction; sources that share one count as one")
    return degrees.astype(float)


def _checked_amplitudes(amplitudes: ArrayLike, sources: int) -> np.ndarray:
    gains = np.atleast_2d(numeric_array(amplitudes, "amplitudes"))
    if gains.ndim != 2 or gains.shape[1] != sources or not len(gains):
        raise ValueError(
            f"amplitudes must be snapshots × sources, with {sources} columns, "
            f"but its shape is {np.shape(amplitudes)}"
        )
    if not np.isfinite(gains).all():
        raise ValueError("amplitudes must be finite; mark the gaps in mask")
    return gains.astype(complex)


def _checked_mask(mask: ArrayLike, snapshots: int) -> np.ndarray:
    flags = np.atleast_2d(mask)
    if np.ndim(mask) not in (1, 2) or len(flags) not in (1, snapshots) or not flags.size:
        raise ValueError(
            f"mask must be snapshots × sensors, with {snapshots} rows like amplitudes or with "
            f"one, but its shape is {np.shape(mask)}"
        )
    if not np.isin(flags, (0, 1)).all():
        raise ValueError("mask must be boolean, or hold only 0 and 1; True means observed")
    return np.broadcast_to(flags.astype(bool), (snapshots, flags.shape[1]))
