"""Every channel's amplitudes of the lasting lines, from normal equations summed over strips."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._models.conjugates import partners
from .._models.poles import PoleModel
from .._models.waveforms import split_tables, waveforms
from .._runtime.products import mixed
from .._samples.observations import Observations
from .layout import WINDOW, Box, Layout
from .source import Reduction, Source, seed_at, thinned

_SAMPLES_A_POLE = 256  # Their error adds a 256th to the variance of what the lines leave.
_ENTRIES_AT_ONCE = 1 << 18


class Baseline(NamedTuple):
    """The lasting lines, which are taken off before a tile is filled."""

    poles: np.ndarray
    length: int
    mixing: np.ndarray  # The shape of the channels, and then the poles.
    spreads: np.ndarray  # The RMS of what the lines leave in each channel.

    def of(self, block: Box) -> "Baseline":
        return self._replace(mixing=self.mixing[block], spreads=self.spreads[block])

    def model(self) -> PoleModel:
        return PoleModel(self.poles, self.mixing.reshape(-1, len(self.poles)), self.length)


def on_grid(model: PoleModel, times: slice, real: bool) -> np.ndarray:
    """Channels × these times of the model's signal."""
    table = waveforms(model.poles, model.length, times.start, times.stop - times.start)
    return mixed(model.mixing, table, real)


def fit_baseline(
    source: Source, layout: Layout, poles: np.ndarray, seed: int, white: bool = False
) -> Baseline:
    """The fit of these poles. All samples count only if what they leave is `white`."""
    length, (levels,) = source.shape[-1], np.nonzero(poles == 0)
    mixing = np.zeros((*source.counts.shape, len(poles)), complex)
    spreads = np.sqrt(source.variances)
    if poles.any():
        # A falling spectrum is at most this high at each pole, were all its power slower.
        heights = None if white else np.pi / np.maximum(abs(poles), np.pi / length) * (poles != 0)
        solve = partial(_amplitudes, heights, length)
        fits = source.reduce(
            _reductions(source, layout, poles, seed, white, False, solve), "amplitudes"
        )
        for block, (amplitudes, left) in zip(layout.blocks, fits, strict=True):
            mixing[block] = amplitudes.reshape(mixing[block].shape)
            spreads[block] = left.reshape(spreads[block].shape)
    mixing[..., levels[:1]] += source.means[..., None]
    return Baseline(poles, length, mixing, spreads)


def polished(source: Source, layout: Layout, poles: np.ndarray, still: np.ndarray) -> np.ndarray:
    """The poles after one Gauss-Newton step on all samples. Those in `still` do not move."""
    parts = source.reduce(_reductions(source, layout, poles, 0, True, True, _slopes), "poles")
    hessian, gradient = (np.sum(each, axis=0) for each in zip(*parts, strict=True))
    free, step = ~np.isin(poles, [0, *still]), np.zeros(len(poles))
    step[free] = np.linalg.lstsq(hessian[np.ix_(free, free)].real, gradient[free].imag)[0]
    if source.real:
        step = (step - step[partners(poles)]) / 2
    return poles + 1j * step / source.shape[-1]


def _reductions(
    source: Source,
    layout: Layout,
    poles: np.ndarray,
    seed: int,
    whole: bool,
    slopes: bool,
    finish: Callable[[np.ndarray], Any],
) -> list[Reduction]:
    length, reductions = source.shape[-1], []
    wanted = np.inf if whole else max(_SAMPLES_A_POLE * len(poles), WINDOW // 8)
    for block in layout.blocks:
        means = source.means[block].ravel() * (poles == 0).any()
        shares = wanted / np.maximum(source.counts[block].ravel(), 1)
        sums = partial(_sums, poles, length, means, shares, slopes, seed)
        reductions.append(Reduction.over_strips(layout, block, sums, sum, finish))
    return reductions


def _sums(
    poles: np.ndarray,
    length: int,
    means: np.ndarray,
    shares: np.ndarray,
    slopes: bool,
    seed: int,
    box: Box,
    samples: Observations,
) -> np.ndarray:
    """For each channel the Gram matrix of its waveforms, their slopes, a one and its samples."""
    samples, first = thinned(samples, shares, seed_at(seed, box)), box[-1].start
    coarse, fine, shift, _, _ = split_tables(poles, length, first, samples.length)
    rank, width = len(poles), len(poles) * (1 + slopes) + 2
    sums = np.zeros((samples.channels, width, width), complex)
    # Channels are padded with zeros to one length, so that a product serves many at once.
    steps = max(min(samples.longest, _ENTRIES_AT_ONCE // width), 1)
    group = max(_ENTRIES_AT_ONCE // (width * steps), 1)
    for low in range(0, samples.channels, group):
        rows = slice(low, low + group)
        for begin in range(0, int(samples.counts[rows].max()), steps):
            numbers = np.arange(begin, min(begin + steps, samples.longest))
            present = numbers < samples.counts[rows, None]
            at = (samples.starts[:-1][rows, None] + numbers) * present
            cols, table = samples.cols[at], np.empty((*at.shape, width), complex)
            np.multiply(coarse[cols >> shift], fine[cols & (len(fine) - 1)], table[..., :rank])
            if slopes:
                times = cols / length + (first / length - 0.5)
                np.multiply(table[..., :rank], times[..., None], table[..., rank:-2])
            table[..., -2], table[..., -1] = 1, samples.values[at] - means[rows, None]
            table[~present] = 0
            sums[rows] += table.conj().transpose(0, 2, 1) @ table
    return sums


def _solved(sums: np.ndarray, rank: int, ridge: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes under this diagonal ridge, and the mean square that they leave."""
    gram, right = sums[:, :rank, :rank], sums[:, :rank, -1:]
    amplitudes = np.linalg.solve(gram + ridge[..., None] * np.eye(rank), right)
    explained = (amplitudes.conj() * (2 * right - gram @ amplitudes)).real.sum(axis=(1, 2))
    energy, counts = sums[:, -1, -1].real, sums[:, -2, -2].real
    # The difference of such sums is rounding noise below this share of them.
    left = np.maximum(energy - explained, 1e-15 * energy) / np.maximum(counts - rank, 1)
    return amplitudes[..., 0], left


def _regularised(
    sums: np.ndarray, rank: int, heights: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`_solved` and its ridge, for a prior that a line may hold all of a channel's power."""
    power = sums[:, -1, -1].real / np.maximum(sums[:, -2, -2].real, 1)
    ridge = np.ones((len(sums), rank))
    for _ in range(3):
        amplitudes, left = _solved(sums, rank, ridge)
        share = np.divide(left, power, np.ones(len(sums)), where=power > 0)
        ridge = np.minimum(share, 1)[:, None] * (np.ones(rank) + heights)
    return amplitudes, left, ridge


def _amplitudes(
    heights: np.ndarray | None, length: int, sums: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    rates = sums[:, -2, -2:-1].real / length
    amplitudes, left, _ = _regularised(
        sums, sums.shape[1] - 2, 0.0 if heights is None else rates * heights
    )
    return amplitudes, np.sqrt(left)


def _slopes(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian and gradient of variable projection, each channel weighed by its noise."""
    rank = sums.shape[1] // 2 - 1
    amplitudes, left, ridge = _regularised(sums, rank, 0.0)
    timed = slice(rank, 2 * rank)
    mixed_gram, gram = (
        sums[:, timed, :rank],
        sums[:, :rank, :rank] + ridge[..., None] * np.eye(rank),
    )
    curvature = sums[:, timed, timed] - mixed_gram @ np.linalg.solve(gram, sums[:, :rank, timed])
    pull = sums[:, timed, -1] - (mixed_gram @ amplitudes[..., None])[..., 0]
    weighed = amplitudes.conj() * np.divide(1, left, np.zeros(len(left)), where=left > 0)[:, None]
    hessian = np.einsum("lj,ljk,lk->jk", weighed, curvature, amplitudes)
    return hessian, (weighed * pull).sum(axis=0)
