"""The Cholesky factor of each channel's own precision on its gaps."""

import numpy as np

from scalht_kernels.background import banded
from scalht_kernels.simd.packs import RUN, SIDE, TILE

from .._runtime.memory import aligned_empty
from .._samples.observations import offsets
from .gaps import Gaps
from .process import Process


class BandFactor:
    """Channels with the same gaps and the same filter share one factor, up to a scale."""

    def __init__(self, process: Process, gaps: Gaps) -> None:
        self._gaps, self._dtype, order = gaps, process.taps.dtype, process.order
        self._sources = np.arange(len(gaps.counts))
        if len(sharing := np.flatnonzero(process.shared)) > 1 and gaps.alike:
            self._sources[sharing] = sharing[0]
        levels = process.gains[:, 0].astype(float)
        self._scales = (levels[self._sources] / levels) ** 2
        is_source = self._sources == np.arange(len(levels))
        self._firsts = offsets(-(-gaps.counts // SIDE) * is_source)
        self._ends = np.empty(self._firsts[-1] + 1, np.int64)
        where = self._firsts, self._ends
        banded.measure_band.bind(gaps.starts, gaps.cols, order, *where)()

        self._band = aligned_empty(self._ends[-1] * TILE, self._dtype)
        tails = aligned_empty((order + 3) * (order // SIDE * SIDE + SIDE + RUN), self._dtype)
        tails[:] = 0
        filters = process.taps, process.gains, process.block
        fill = banded.fill_band(self._dtype)
        fill.bind(*filters, gaps.starts, gaps.cols, *where, tails, self._band)()
        self._ring = order // SIDE + 2
        diagonals = aligned_empty((self._ring + 1) * TILE, self._dtype)
        diagonals[-TILE:] = np.eye(SIDE).ravel()
        banded.factor_band(self._dtype).bind(self._ends, diagonals, self._band)()

    def solve(self, values: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """Q⁻¹ values, times each channel's weight. Both have one value for each gap."""
        out, scratch = np.empty_like(values), np.empty(self._gaps.longest + SIDE, self._dtype)
        factor = self._sources, self._firsts, self._ends, self._band, self._scales * weights
        banded.solve_band(self._dtype).bind(self._gaps.starts, *factor, values, scratch, out)()
        return out

    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of Q⁻¹."""
        ring, gaps, out = self._ring, self._gaps, np.empty((len(self._ends) - 1) * SIDE)
        scratch = aligned_empty((ring * ring + ring + 1) * TILE, self._dtype)
        scratch[-TILE:] = 0
        banded.invert_band(self._dtype).bind(self._ends, self._band, ring, scratch, out)()
        shifts = SIDE * self._firsts[self._sources] - gaps.starts[:-1]
        return out[shifts[gaps.rows] + np.arange(len(gaps.rows))] * self._scales[gaps.rows]
