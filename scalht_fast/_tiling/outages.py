"""Gaps that are longer than a window, filled from an overview of the whole record.

The overview is one tile of evenly spread columns, so it bridges such a gap from both sides.
Between its columns, a channel follows those that are observed, by regression.
"""

from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._judge.tile import fill_tile
from .._predictors.context import Context
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.compression import compress_dense
from .._samples.observations import Observations
from .._samples.options import Options
from .._statistics.spectrum import squared
from .amplitudes import Baseline, on_grid
from .layout import CYCLES, WINDOW, Box, Layout
from .source import Reduction, varying_channels

_COLUMNS = WINDOW // 8
_LONE_STEP = 0.02  # Of the squares of all.
MEMORY = 256  # Samples over which a tile's own fit is believed: past its longest filter.


class Overview(NamedTuple):
    """Of what the lasting lines leave in one block."""

    times: np.ndarray
    values: np.ndarray  # Channels × times, filled.
    variances: np.ndarray  # Likewise.
    covariance: np.ndarray  # Across channels, of what is too fast for these times to follow.
    absent: np.ndarray  # Marks the channels that have a window with no samples.

    def over(self, times: slice) -> "Overview":
        """The part that it takes to fill these times."""
        low, high = np.searchsorted(self.times, [times.start, times.stop])
        part = slice(max(low - 1, 0), high + 1)
        return self._replace(
            times=self.times[part], values=self.values[:, part], variances=self.variances[:, part]
        )

    def bridge(
        self, signal: np.ndarray, variance: np.ndarray, samples: Observations, first: int
    ) -> None:
        """Overwrite the gaps that run out of a tile, away from the tile's samples."""
        times, counts = np.arange(samples.length), samples.counts
        cols = np.append(samples.cols, 0)
        begins = np.where(counts, cols[samples.starts[:-1]], np.inf)
        ends = np.where(counts, cols[samples.starts[1:] - 1], -np.inf)
        cut = self.absent & ((begins > MEMORY) | (ends < samples.length - MEMORY))
        if not cut.any():
            return
        slow = np.array([np.interp(first + times, self.times, row) for row in self.values])
        others = ~cut & (counts > 0) & (self.covariance.diagonal().real > 0)
        across = self.covariance[np.ix_(others, cut)]
        gains = np.linalg.solve(self.covariance[np.ix_(others, others)], across).conj().T
        fills = slow[cut] + gains @ (signal[others] - slow[others])
        left = self.covariance.diagonal().real[cut] - (gains * across.T).sum(axis=1).real
        doubts = left[:, None] + squared(gains) @ variance[others]
        for row, fill, doubt in zip(np.flatnonzero(cut), fills, doubts, strict=True):
            weight = disbelief(np.maximum(begins[row] - times, times - ends[row]))
            doubt = np.maximum(doubt, np.interp(first + times, self.times, self.variances[row]))
            signal[row] += weight * (fill - signal[row])
            variance[row] += weight * (doubt - variance[row])


def disbelief(distances: np.ndarray) -> np.ndarray:
    """How much of a tile's own fit is given up, at these distances from its samples."""
    return 1 - np.exp(1 - (np.maximum(distances, MEMORY) / MEMORY) ** 2)


def overview_of(
    layout: Layout, block: Box, baseline: Baseline, absent: np.ndarray, options: Options
) -> Reduction:
    """The jobs that give a block's `Overview`. `baseline` is that block's."""
    cuts, jobs = np.arange(_COLUMNS + 1) * layout.shape[-1] // _COLUMNS, []
    for times in map(layout.times, layout.runs):
        # A bin is searched as far as it lies in the strip where it begins.
        if len(own := cuts[(cuts >= times.start) & (cuts < times.stop)]):
            edges = np.append(own, times.stop) - times.start
            jobs.append(((*block, times), partial(_fullest_columns, edges, times.start, baseline)))
    return Reduction(
        jobs, _side_by_side, partial(_filled, baseline.spreads.ravel(), absent, options)
    )


def _fullest_columns(
    edges: np.ndarray, first: int, baseline: Baseline, samples: Observations
) -> tuple[np.ndarray, ...]:
    """Of the column with the most samples in each bin: the time, the residual and the slow lines.

    The residual is NaN in the gaps.
    """
    counts, model = samples.column_counts, baseline.model()
    cols = np.array([low + counts[low:high].argmax() for low, high in pairwise(edges.tolist())])
    values = np.where(samples.missing()[:, cols], np.nan, samples.grid()[:, cols])
    is_slow = abs(model.poles.imag) * model.length < 2 * np.pi * CYCLES
    lines, slow = (
        on_grid(each, slice(first, first + samples.length), samples.real)[:, cols]
        for each in (model, replace(model, mixing=model.mixing * is_slow))
    )
    return first + cols, values - lines, slow


def _side_by_side(parts: list[tuple[np.ndarray, ...]]) -> tuple[np.ndarray, ...]:
    return tuple(map(np.hstack, zip(*parts, strict=True)))


def _filled(
    spreads: np.ndarray, absent: np.ndarray, options: Options, columns: tuple[np.ndarray, ...]
) -> Overview:
    # A slow line may only trace a step, so the overview has to vouch for it anew.
    times, grid, slow = columns
    seen = ~np.isnan(grid)
    samples = compress_dense(grid + slow, seen)
    varying = varying_channels(samples)
    values, variances = np.zeros_like(grid), np.outer(spreads**2, np.ones(len(times)))
    if varying.any():
        some = samples.take_channels(np.flatnonzero(varying))
        filled = fill_tile(some, None, None, Context(options, ThreadPool(), Monitor()))
        values[varying] = np.where(seen[varying], grid[varying], filled.signal - slow[varying])
        variances[varying] = filled.variance
    steps = np.diff(values) / np.sqrt(2)
    # Nor may one step, such as a recalibration, pass for a fast change.
    steps[
        :, (squared(steps) > _LONE_STEP * squared(steps).sum(axis=1, keepdims=True)).any(axis=0)
    ] = 0
    covariance = steps @ steps.conj().T / steps.shape[1]
    # Few steps overfit many channels.
    fitted = np.maximum(seen.sum(axis=1), 1)
    ridge = np.minimum(len(grid) / fitted, 1) ** 2 * covariance.diagonal().real
    return Overview(times, values, variances, covariance + np.diag(ridge), absent & varying)
