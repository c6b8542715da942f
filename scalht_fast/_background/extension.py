"""Carrying a background on past the end of its record."""

import numpy as np

from .._statistics.spectrum import squared
from .learning import highest_order


def extended(past: np.ndarray, count: int) -> np.ndarray:
    """The next `count` values of each row, as they fade to its mean."""
    from scipy.signal import lfilter, lfiltic  # Slow to import, and needed only here.

    means = past.mean(axis=1, keepdims=True)
    past, out = past - means, np.empty((len(past), count), past.dtype)
    for row, taps in enumerate(_burg(past, highest_order(*past.shape))):
        state = lfiltic([1.0], taps, past[row, ::-1][: len(taps) - 1])
        out[row] = lfilter([1.0], taps, np.zeros(count, past.dtype), zi=state)[0] if count else 0
    out += means
    return out


def _burg(rows: np.ndarray, order: int) -> np.ndarray:
    """Prediction filters by Burg's recursion. Unlike those of least squares, they are stable."""
    taps = np.zeros((len(rows), order + 1), rows.dtype)
    taps[:, 0] = 1
    forward = backward = rows
    for step in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = (squared(forward) + squared(backward)).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward.conj()).sum(axis=1, keepdims=True) / (power + 1e-300)
        taps[:, 1 : step + 1] += reflection * taps[:, step - 1 :: -1].conj()
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
    return taps
