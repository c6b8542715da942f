"""How far the waveforms of poles coincide, and the energy of those that cancel."""

import numpy as np

from ..._statistics.spectrum import angular_distance

CANCELLING = 4.0  # Waveforms cancel if they hold this many times the energy of their sum.
OVERLAPPING = 0.3  # A squared overlap: that of equal peaks 1.5 full widths apart.


def overlaps(poles: np.ndarray, length: int) -> np.ndarray:
    """The mean of conj(a_j) a_k over the record, for waveforms a of unit RMS."""
    exponents = poles.conj()[:, None] + poles
    exponents -= 2j * np.pi * np.rint(exponents.imag / (2 * np.pi))
    exponents[exponents == 0] = 1e-150
    sums = np.expm1(exponents * length) / np.expm1(exponents)
    norms = np.sqrt(sums.diagonal().real)
    return sums / np.outer(norms, norms)


def skirts(poles: np.ndarray, length: int) -> np.ndarray:
    """The share of each pole's gain that shows at each other: `overlaps` squared, less its nulls."""
    widths = abs(poles.real) + 2 / length
    distances = angular_distance(poles.imag[:, None], poles.imag)
    return 4 * np.outer(widths, widths) / ((widths + widths[:, None]) ** 2 + distances**2)


def without_cancelling(poles: np.ndarray, mixing: np.ndarray, length: int) -> np.ndarray:
    """Each pole's energy. Overlapping poles that cancel share the energy of their sum."""
    overlap = overlaps(poles, length)
    products = ((mixing.conj().T @ mixing) * overlap).real
    energies = products.diagonal().copy()
    groups = chains(abs(overlap) ** 2 > OVERLAPPING)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = np.flatnonzero(groups == group)
        own, joint = energies[members].sum(), max(products[np.ix_(members, members)].sum(), 0.0)
        if own > CANCELLING * joint:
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
