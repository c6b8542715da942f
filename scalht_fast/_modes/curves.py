"""Amplitude spectra to draw the modes on: that of the fill, and that of the background.

Each is an RMS over the channels, in the caller's units, at frequencies in cycles a sample.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._statistics.spectrum import squared
from .fitted import Fitted
from .modes import Modes
from .sample import searched_channels, searched_stretch

_VALUES_AT_ONCE = 1 << 20
_CELLS = 48  # The background is drawn through about so many points, and more near zero.
_PEAK = 5.0  # A power so many times the median of its cell is a peak, and is left out.


class Curve(NamedTuple):
    frequencies: np.ndarray
    amplitudes: np.ndarray


def fill_curve(fitted: Fitted, *, has_background: bool, without_offset: bool) -> Curve:
    orientation, model = fitted.orientation, fitted.model
    signals = fitted.completed() if has_background else None
    if signals is None:
        mixing, table = model.mixing, model.table
        if orientation.real:
            mixing = np.hstack([mixing.real, -mixing.imag])
            table = np.hstack([table.real, table.imag])
        # These few combinations have the same summed spectrum as all the channels.
        signals = np.linalg.qr(mixing, mode="r") @ table.T
    powers, step = np.zeros(orientation.length), max(_VALUES_AT_ONCE // orientation.length, 1)
    for first in range(0, len(signals), step):
        powers += squared(fft.fft(signals[first : first + step])).sum(axis=0)
    curve = _curve(powers / (len(orientation.active) * orientation.length**2), fitted)
    kept = (curve.frequencies != 0) | (not without_offset)
    return Curve(curve.frequencies[kept], curve.amplitudes[kept])


def background_curve(fitted: Fitted, modes: Modes, sample_rate: float) -> Curve | None:
    """What the `modes` leave, smoothed. It includes what gaps leak, which also hides weak modes.

    None for an exact fit, and where the channels have too few samples for a spectrum.
    """
    orientation, observations = fitted.orientation, fitted.observations
    if fitted.exact or not len(channels := searched_channels(observations)):
        return None
    first = round(modes.onset.max(initial=0) * sample_rate)
    part = searched_stretch(observations.take_channels(channels), first)
    times = (first + np.arange(part.length)) / sample_rate
    listed = modes._of_channels(orientation.active[channels]).evaluate(times) / orientation.unit
    left = (part.grid() - listed) * ~part.missing()
    powers = squared(fft.fft(left)).sum(axis=0) / (part.size * orientation.length)
    frequencies, amplitudes = _curve(powers, fitted)
    cells = [cell for cell in _cells(frequencies * part.length) if len(cell)]
    heights = []
    for cell in cells:
        own = amplitudes[cell] / (amplitudes[cell].max() or 1.0)
        floor = own[own <= _PEAK**0.5 * np.median(own)]
        heights.append(amplitudes[cell].max() * np.sqrt(np.mean(floor**2)))
    return Curve(np.array([frequencies[cell].mean() for cell in cells]), np.array(heights))


def _curve(powers: np.ndarray, fitted: Fitted) -> Curve:
    amplitudes = np.sqrt(powers) * fitted.orientation.unit
    if fitted.orientation.real:  # A cosine has two halves.
        return Curve(fft.rfftfreq(len(powers)), 2 * amplitudes[: len(powers) // 2 + 1])
    return Curve(fft.fftshift(fft.fftfreq(len(powers))), fft.fftshift(amplitudes))


def _cells(bins: np.ndarray) -> list[np.ndarray]:
    """Runs of these ascending bins, narrower towards zero, where a background is often steep."""
    edges, widest = [0.5], max(len(bins) / _CELLS, 16)
    while edges[-1] < abs(bins).max():
        edges.append(edges[-1] + min(max(edges[-1] / 2, 6), widest))
    places = np.searchsorted(bins, [*-np.array(edges[::-1]), *edges])
    return [np.arange(*ends) for ends in pairwise(places) if bins[slice(*ends)].any()]
