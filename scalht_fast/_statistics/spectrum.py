"""Power spectra, and distances between frequencies."""

import numpy as np


def squared(values: np.ndarray) -> np.ndarray:
    """|values|², without the square root."""
    if getattr(values, "dtype", None) == np.float64:
        return values * values
    return values.real**2 + values.imag**2


def summed_squares(transforms: np.ndarray) -> np.ndarray:
    """Σ_l |transforms[l]|² in double precision, for contiguous complex rows."""
    parts = transforms.view(transforms.real.dtype)
    squares = np.einsum("lf,lf->f", parts, parts)
    return np.add(squares[::2], squares[1::2], dtype=float)


def mirrored(half: np.ndarray, size: int) -> np.ndarray:
    """A real signal's power at all `size` frequencies, from those up to one half."""
    return np.concatenate([half, half[(size - 1) // 2 : 0 : -1]])


def wrapped(angles: np.ndarray) -> np.ndarray:
    """The same angles, in [−π, π]."""
    return angles - 2 * np.pi * np.rint(angles / (2 * np.pi))


def angular_distance(angles: np.ndarray, angle: float | np.ndarray) -> np.ndarray:
    """Distances round the circle, in radians."""
    return abs(wrapped(angles - angle))
