"""The spectrum of a filled grid over two of its sampled axes, for drawing."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._runtime.memory import require_memory
from .completion import Completion

_LEAST_SIZE = 256  # Frequencies along an axis, for smooth contours.


class Plane(NamedTuple):
    frequencies: list[np.ndarray]  # Along the two axes, ascending, in cycles a sample.
    amplitudes: np.ndarray  # RMS over the channels, and the highest along any other axes.


def spectrum_plane(result: Completion, axes: tuple[int, int]) -> Plane:
    """`axes` are positions among the sampled ones. A Hann window keeps the side lobes down."""
    shape = result._observations.shape
    sizes = [max(2 * n, min(8 * n, _LEAST_SIZE)) if a in axes else n for a, n in enumerate(shape)]
    require_memory(48.0 * np.prod(sizes, dtype=float), "this spectrum", "plot a part of the grid")
    window, power = np.ones(()), np.zeros(sizes)
    for n in shape:
        window = np.multiply.outer(window, np.hanning(n + 2)[1:-1])
    orientation, points = result._orientation, np.arange(window.size)
    for channel in orientation.active:
        signal = result._grids.at(np.full(window.size, channel), points) / orientation.unit
        power += abs(fft.fftn(signal.reshape(shape) * window, sizes)) ** 2
    others = tuple(range(2, len(shape)))
    power = fft.fftshift(np.moveaxis(power, axes, (0, 1)).max(others))
    amplitudes = np.sqrt(power / len(orientation.active)) * (orientation.unit / window.sum())
    return Plane([fft.fftshift(fft.fftfreq(size)) for size in power.shape], amplitudes)
