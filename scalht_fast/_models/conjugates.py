"""For real data, each pole is real or has its conjugate beside it."""

import numpy as np

from scalht_kernels.poles.tables import pair_poles

_TOUCHING = 0.3  # Radians or nepers over the whole record.


def on_real_axis(poles: np.ndarray) -> np.ndarray:
    """Frequency 0 or 1/2, where a pole is its own conjugate."""
    return (poles.imag == 0) | (abs(poles.imag) == np.pi)


def _is_own(poles: np.ndarray) -> np.ndarray:
    return on_real_axis(poles) if poles.ndim == 1 else np.all(on_real_axis(poles), axis=1)


def partners(poles: np.ndarray) -> np.ndarray:
    """The index of each pole's conjugate."""
    if poles.ndim == 2:
        twins = (poles[:, None] == poles.conj()).all(axis=2) & ~_is_own(poles)
        return np.where(twins.any(axis=1), twins.argmax(axis=1), np.arange(len(poles)))
    index = np.empty(len(poles), np.int64)
    pair_poles.bind(np.array(poles, complex), index)()
    return index


def with_conjugates(poles: np.ndarray) -> np.ndarray:
    return np.concatenate([poles, poles[~_is_own(poles)].conj()])


def paired(poles: np.ndarray) -> np.ndarray:
    """`poles` if they pair up already, or else the conjugate set of their upper half."""
    closed = with_conjugates(poles[upper_half(poles)])
    if len(closed) == len(poles) and np.isin(closed, poles).all():
        return poles
    return closed if len(closed) else with_conjugates(poles)


def upper_half(poles: np.ndarray) -> np.ndarray:
    """Marks one of each conjugate pair of poles, and those that are their own."""
    if poles.ndim == 1:
        return (poles.imag > 0) | on_real_axis(poles)
    turning = ~on_real_axis(poles)
    first = poles.imag[np.arange(len(poles)), turning.argmax(axis=1)]
    return (first > 0) | ~turning.any(axis=1)


def crossings(poles: np.ndarray, length: int) -> list[np.ndarray]:
    """The sets with two touching real poles made a pair, or a touching pair made two real poles.

    Steps that keep the symmetry cannot pass from one to the other.
    """
    reach, angles = _TOUCHING * np.maximum(1 / length, -poles.real), abs(poles.imag)
    if np.count_nonzero(np.minimum(angles, np.pi - angles) < reach) < 2:
        return []
    roots, real, partner, sets = np.exp(poles), on_real_axis(poles), partners(poles), []
    for j, k in np.argwhere(np.triu(abs(roots[:, None] - roots) < reach * abs(roots), 1)):
        if (real[j] and real[k]) or partner[j] == k:
            axis = np.pi * (roots[j].real < 0)
            middle, crossed = (poles[j].real + poles[k].real) / 2 + 1j * axis, poles.copy()
            if real[j]:
                crossed[j] = middle + 1j * reach[j] * (-1 if axis else 1)
                crossed[k] = crossed[j].conjugate()
            else:
                crossed[j], crossed[k] = middle + reach[j], middle - reach[j]
            sets.append(crossed)
    return sets
