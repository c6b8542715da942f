"""For real data, each pole is real or has its conjugate beside it."""

import numpy as np

from scalht_kernels.poles.steps import pair_poles

_TOUCHING = 0.3  # Radians or nepers over the whole record.


def on_real_axis(poles: np.ndarray) -> np.ndarray:
    """Frequency 0 or 1/2, where a pole is its own conjugate."""
    return (poles.imag == 0) | (abs(poles.imag) == np.pi)


def partners(poles: np.ndarray) -> np.ndarray:
    """The index of each pole's conjugate."""
    index = np.empty(len(poles), np.int64)
    pair_poles.bind(np.array(poles, complex), index)()
    return index


def with_conjugates(poles: np.ndarray) -> np.ndarray:
    return np.concatenate([poles, poles[~on_real_axis(poles)].conj()])


def paired(poles: np.ndarray) -> np.ndarray:
    """`poles` if they pair up already, or else the conjugate set of their upper half."""
    closed = with_conjugates(poles[(poles.imag > 0) | on_real_axis(poles)])
    if len(closed) == len(poles) and np.isin(closed, poles).all():
        return poles
    return closed if len(closed) else with_conjugates(poles)


def grid_partners(poles: np.ndarray) -> np.ndarray:
    """The index of each pole's conjugate, for rank × axes poles from `grid_paired`."""
    own, pairs = np.arange(len(poles)), np.count_nonzero(~on_real_axis(poles).all(axis=1))
    return np.where(own < pairs, own ^ 1, own)


def upper_half(poles: np.ndarray) -> np.ndarray:
    """Marks one of each conjugate pair of rank × axes poles, and those that are their own."""
    turning = ~on_real_axis(poles)
    first = poles.imag[np.arange(len(poles)), turning.argmax(axis=1)]
    return (first > 0) | ~turning.any(axis=1)


def grid_paired(half: np.ndarray) -> np.ndarray:
    """Rank × axes poles, each followed by its conjugate. Those that are their own come last."""
    alone = on_real_axis(half).all(axis=1)
    pairs = np.stack([half[~alone], half[~alone].conj()], axis=1)
    return np.concatenate([pairs.reshape(-1, half.shape[1]), half[alone]])


def crossings(poles: np.ndarray, length: int) -> list[np.ndarray]:
    """The sets with two touching real poles made a pair, or a touching pair made two real poles.

    Steps that keep the symmetry cannot pass from one to the other.
    """
    roots, real, partner = np.exp(poles), on_real_axis(poles), partners(poles)
    reach = _TOUCHING * np.maximum(1 / length, -poles.real)
    sets = []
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
