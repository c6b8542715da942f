"""The AR(1) coefficient of each channel, from the samples that have a neighbour."""

import numpy as np

from .spectrum import squared

_BORROWED = 30.0  # A channel leans on the others as on this many pairs of its own.


def lag_one_correlations(
    products: np.ndarray, powers: np.ndarray, pairs: np.ndarray, least_variance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's coefficient, and the share of its variance that is innovation.

    Over a channel's `pairs` of neighbours, `products` sums x[t] conj x[t − 1], and `powers` the
    mean of their squares. No share is under `least_variance`.
    """
    ratios, pairs = products / np.maximum(powers, 1e-300), pairs + 1e-9
    own, weights = pairs / (pairs + _BORROWED), pairs / pairs.sum()

    def shrunk(values: np.ndarray) -> np.ndarray:
        return own * values + (1 - own) * (values @ weights)

    # Coefficients near 1 differ by orders of magnitude in what they leave.
    left = np.exp(shrunk(np.log(np.maximum(1 - squared(ratios), least_variance))))
    phases = shrunk(ratios)
    return phases / (abs(phases) + 1e-300) * np.sqrt(1 - left), left
