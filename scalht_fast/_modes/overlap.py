"""How far the waveforms of poles coincide, and the energy of those that cancel."""

import numpy as np

from .._statistics.spectrum import angular_distance

NEIGHBOURHOOD = 2.5  # Bins, beyond both widths.
_CANCELLING = 4.0  # Waveforms cancel if they hold this many times the energy of their sum.
_OVERLAPPING = 0.3  # A squared overlap: that of equal peaks 1.5 full widths apart.


def overlaps(poles: np.ndarray, length: int) -> np.ndarray:
    """The mean of conj(a_j) a_k over the record, for waveforms a of unit RMS."""
    exponents = poles.conj()[:, None] + poles
    exponents -= 2j * np.pi * np.rint(exponents.imag / (2 * np.pi))
    exponents[exponents == 0] = 1e-150
    sums = np.expm1(exponents * length) / np.expm1(exponents)
    norms = np.sqrt(sums.diagonal().real)
    return sums / np.outer(norms, norms)


def skirts(sources: np.ndarray, poles: np.ndarray, length: int) -> np.ndarray:
    """Sources × poles: the share of a gain that shows there, as `overlaps` squared, less nulls."""
    own, widths = abs(sources.real)[:, None] + 2 / length, abs(poles.real) + 2 / length
    distances = angular_distance(sources.imag[:, None], poles.imag)
    return 4 * own * widths / ((own + widths) ** 2 + distances**2)


def neighbours(poles: np.ndarray, length: int) -> np.ndarray:
    """Poles × poles: whether two are close enough to help each other with a peak."""
    widths = abs(poles.real)
    reach = NEIGHBOURHOOD * 2 * np.pi / length + widths + widths[:, None]
    return angular_distance(poles.imag[:, None], poles.imag) < reach


def isolated(poles: np.ndarray, length: int) -> np.ndarray:
    """Marks the poles that have no `neighbours`."""
    return neighbours(poles, length).sum(axis=1) == 1


def is_slow(poles: np.ndarray, length: int) -> np.ndarray:
    """Marks those with under about a cycle while they last, which may be no oscillation at all."""
    return abs(poles.imag) < np.maximum(2 * abs(poles.real), 2.5 * np.pi / length)


def without_cancelling(poles: np.ndarray, mixing: np.ndarray, length: int) -> np.ndarray:
    """Each pole's energy. Overlapping poles that cancel share the energy of their sum."""
    overlap = overlaps(poles, length)
    products = ((mixing.conj().T @ mixing) * overlap).real
    energies = products.diagonal().copy()
    groups = chains(abs(overlap) ** 2 > _OVERLAPPING)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = np.flatnonzero(groups == group)
        own, joint = energies[members].sum(), max(products[np.ix_(members, members)].sum(), 0.0)
        if own > _CANCELLING * joint:
            energies[members] *= joint / own
    return energies


def chains(linked: np.ndarray) -> np.ndarray:
    """For each item, the lowest index that a chain of these symmetric links leads to."""
    labels = np.arange(len(linked))
    while True:
        lowest = np.minimum(labels, np.where(linked, labels, len(labels)).min(axis=1))
        if np.array_equal(lowest, labels):
            return labels
        labels = lowest[lowest]
