"""Where to put new poles on a grid: the peaks of the channels' summed N-D periodogram."""

import math

import numpy as np
from scipy import fft

from ..._models.conjugates import upper_half
from ..._models.waveforms import clip_grid_growth
from ..._runtime.threads import ThreadPool
from ..._samples.hankel import flat_product
from ..._samples.lattices import slowest_aliases
from ..._samples.observations import Observations
from ..periodogram import Peaks

_ENTRIES_AT_ONCE = 1 << 17
_MOST_PEAKS = 1024  # On a lattice, where each two are compared.
_LOWEST_PEAK = 0.1  # Of the highest. Weaker ones may be its side lobes, and can wait.


def periodogram(observations: Observations, decays: np.ndarray, team: ThreadPool) -> np.ndarray:
    """The gain of a pole with these decays, at two frequencies a sample along each axis."""
    shape = observations.shape
    sizes = [2 * fft.next_fast_len(n) for n in shape]
    fading = [np.exp(-decay * np.arange(n)) for decay, n in zip(decays, shape, strict=True)]
    envelope = flat_product(fading)
    weight = envelope**2 @ observations.column_counts / observations.channels
    if not (weight and observations.energy):
        return np.zeros(sizes)
    unit = math.sqrt(observations.energy / observations.size)  # For single precision.
    envelope /= unit
    stride = max(1, _ENTRIES_AT_ONCE // math.prod(sizes))

    def of_rows(part: slice) -> np.ndarray:
        squares = np.zeros(2 * math.prod(sizes), np.float32)
        for first in range(part.start, part.stop, stride):
            some = observations.rows_of(slice(first, min(first + stride, part.stop)))
            block = np.zeros((some.channels, *shape), np.complex64)
            block.reshape(-1)[some.places()] = some.values * envelope[some.cols]
            for axis, size in enumerate(sizes, 1):  # One at a time, so that no zeros are turned.
                block = fft.fft(block, size, axis, overwrite_x=True)
            both = block.reshape(len(block), -1).view(np.float32)
            squares += np.einsum("lf,lf->f", both, both)
        return squares[::2] + squares[1::2]

    parts = team.ranges(observations.channels, periodogram_flops(observations))
    return np.sum(team.map(of_rows, parts), axis=0, dtype=float).reshape(sizes) * (unit**2 / weight)


def periodogram_flops(observations: Observations) -> float:
    """About what `periodogram` costs, in the flops that a fit does in the same time."""
    return 100.0 * observations.channels * observations.length * 2 ** len(observations.shape) + 1e6


def fading(observations: Observations) -> np.ndarray:
    """The rate at which the samples' size falls along each axis, or 0 where it does not."""
    shape, rates = observations.shape, []
    sums = np.reshape([observations.column_squares, observations.column_counts], (2, *shape))
    for axis, n in enumerate(shape, 1):
        squares, counts = np.moveaxis(sums, axis, 1).reshape(2, n, -1).sum(axis=2)
        times = np.flatnonzero(squares)
        squares, counts = squares[times], counts[times]
        times = times - times @ counts / max(counts.sum(), 1)
        slope = (counts * times) @ np.log(squares / counts) / max(counts @ times**2, 1)
        rates.append(max(-slope / 2, 0.0))
    return np.array(rates)


def find_peaks(
    observations: Observations, decays: list[np.ndarray], team: ThreadPool, count: int
) -> Peaks:
    """Up to `count` peaks, at the decays that have the highest. Real data: one of each pair."""
    spectra = ((periodogram(observations, rates, team), rates) for rates in decays)
    spectrum, rates = max(spectra, key=lambda pair: pair[0].max())
    angles, heights = _summits(spectrum)
    if observations.spacing > 1:  # Aliases fit alike, and the slowest of them is the likeliest.
        cycles = slowest_aliases(angles[:_MOST_PEAKS] / (2 * np.pi), observations.lattice)
        apart = abs((cycles[:, None] - cycles + 0.5) % 1 - 0.5) * observations.shape
        first = np.flatnonzero(~np.tril(apart.max(axis=2) < 0.5, -1).any(axis=1))
        angles, heights = 2 * np.pi * cycles[first], heights[first]
    poles = clip_grid_growth(-rates + 1j * angles, observations.shape)
    if observations.real:
        kept = upper_half(poles)
        kept[0] |= not kept.any()
        poles, heights = poles[kept], heights[kept]
    return Peaks(poles[:count], heights[:count], spectrum.mean())


def _summits(spectrum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angles and heights of the local maxima, highest first."""
    flat, sizes = spectrum.ravel(), np.array(spectrum.shape)
    floor = flat.mean()
    places = np.flatnonzero(flat >= min(floor + _LOWEST_PEAK * (flat.max() - floor), flat.max()))
    points = np.array(np.unravel_index(places, spectrum.shape))

    def beside(step: np.ndarray) -> np.ndarray:
        return flat[np.ravel_multi_index(tuple(points + step[:, None]), spectrum.shape, "wrap")]

    units = np.eye(len(sizes), dtype=int)
    corners = [a + sign * b for k, a in enumerate(units) for b in units[:k] for sign in (1, -1)]
    for step in (*units, *corners):
        top = (flat[places] >= beside(step)) & (flat[places] >= beside(-step))
        places, points = places[top], points[:, top]
    order = np.argsort(-flat[places], kind="stable")
    heights, points = flat[places[order]], points[:, order]

    # A parabola through the logarithms along each axis. It leaves a real pole on its axis.
    logs = np.log(np.array([(beside(-unit), heights, beside(unit)) for unit in units]) + 1e-300)
    bend = np.minimum(logs[:, 0] - 2 * logs[:, 1] + logs[:, 2], -1e-12)
    shifts = np.round(np.clip((logs[:, 0] - logs[:, 2]) / (2 * bend), -0.5, 0.5), 3)
    return 2 * np.pi * ((points + shifts).T / sizes), heights
