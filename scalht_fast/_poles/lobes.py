"""Side lobes: with long or periodic gaps, a pole fits nearly as well some way off its place."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from .._models.conjugates import on_real_axis, with_conjugates
from .._runtime.fft import smooth_size
from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .fitter import PoleFit
from .periodogram import summits
from .search import Search

_HIGH = 0.2  # Of the main lobe's power. The search treats lower peaks as side lobes anyway.
_MOST_LOBES = 4
_ENOUGH, _LARGEST = 128, 1 << 20  # The samples that show the pattern; the most grid to spend on it.
_STRAYS = 0.1  # Of the steps between samples.
_REFINED = 3  # Of the hops, those that look best before their poles are refined.


def side_lobes(observations: Observations) -> np.ndarray:
    """The positive angles at which the spectrum of the gap pattern is high, highest first."""
    if (1 / observations.rate - 1) ** 2 < _HIGH:  # No lobe can be higher than this.
        return np.zeros(0)
    channels, starts, length = observations.channels, observations.starts, observations.length
    count = min(channels, 3 + _ENOUGH * channels // observations.size, 1 + _LARGEST // length)
    masks = np.zeros((count, smooth_size(4 * length)), np.float32)
    for mask, row in zip(masks, range(0, channels, channels // count), strict=False):
        mask[observations.cols[starts[row] : starts[row + 1]]] = 1
    pattern = squared(fft.rfft(masks)).sum(axis=0, dtype=float)
    if not ((pattern[1:] > pattern[:-1]) & (pattern[1:] > _HIGH * pattern[0])).any():
        return np.zeros(0)
    angles, heights = summits(np.concatenate([pattern, pattern[-2:0:-1]]), True, _MOST_LOBES + 1)
    return angles[(heights > _HIGH * pattern[0]) & (angles > 0)]


def lattice_step(observations: Observations) -> int:
    """The spacing of a lattice that holds all the samples but for some strays, or else 1."""
    if observations.axes:
        return observations.spacing
    steps = np.diff(observations.cols[:_LARGEST])
    steps = steps[steps > 0]
    usual = int(np.bincount(steps).argmax()) if len(steps) else 1
    return usual if usual > 1 and np.mean(steps % usual > 0) < _STRAYS else observations.spacing


def hopped(search: Search, fit: PoleFit, lobes: np.ndarray) -> list[PoleFit]:
    """Move one sinusoid at a time to a better lobe. Returns the last fits tried, the best first."""
    for _ in range(4 * fit.rank):
        glances = (
            search.fitter(poles, slopes=False, posterior=False)
            for poles in _hops(search, fit, lobes)
        )
        likely = sorted(glances, key=lambda glance: glance.squares)[:_REFINED]
        tried = sorted((search.refined(glance.poles) for glance in likely), key=lambda t: t.squares)
        # A gain under a tenth of one sample's share is the same minimum again.
        if not tried or tried[0].squares > fit.squares * (1 - 0.1 / fit.observations.size):
            return [fit, *tried]
        fit = tried[0]
        if search.halted or search.exact(fit):
            break
    return [fit]


def _hops(search: Search, fit: PoleFit, lobes: np.ndarray) -> Iterator[np.ndarray]:
    real, length = search.observations.real, search.observations.length
    poles = fit.poles[(fit.poles.imag > 0) | on_real_axis(fit.poles)] if real else fit.poles
    for k in np.flatnonzero(~search.fitter.is_pinned(poles)):
        for shift in (*lobes, *-lobes):
            moved, angle = poles.copy(), math.remainder(poles[k].imag + shift, 2 * math.pi)
            if real:
                if on_real_axis(poles[k]):
                    continue  # Off the axis it would be two poles.
                angle = min(max(abs(angle), 0.5 / length), math.pi - 0.5 / length)
            if abs(np.delete(poles, k).imag - angle).min(initial=1) > 1 / length:
                moved[k] = poles[k].real + 1j * angle
                yield with_conjugates(moved) if real else moved
