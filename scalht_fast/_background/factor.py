"""The Cholesky factor of each channel's own precision on its gaps."""

import numpy as np

from scalht_kernels.background import banded
from scalht_kernels.simd.packs import RUN, SIDE, TILE

from .._runtime.memory import aligned_empty, aligned_zeros
from .._samples.observations import offsets
from .gaps import Gaps
from .process import Process


class BandFactor:
    """Room for the factor, which `condition` fills.

    Channels with the same gaps and the same filter share one, up to a scale.
    """

    def __init__(self, process: Process, gaps: Gaps) -> None:
        self._gaps, self._dtype, order = gaps, process.taps.dtype, process.order
        self._sources, self._scales = np.arange(len(gaps.counts)), np.ones(len(gaps.counts))
        counts = (gaps.counts + (SIDE - 1)) // SIDE
        if gaps.alike and len(sharing := process.shared.nonzero()[0]) > 1:
            self._sources[sharing], counts[sharing[1:]] = sharing[0], 0
            levels = process.gains[:, 0].astype(float)
            self._scales = (levels[self._sources] / levels) ** 2
        self._firsts = offsets(counts)
        self._ends = np.empty(self._firsts[-1] + 1, np.int64)
        banded.measure_band.bind(gaps.starts, gaps.cols, order, self._firsts, self._ends)()

        self._ring, self.is_filled = order // SIDE + 2, False
        self._band = aligned_empty(int(self._ends[-1]) * TILE, self._dtype)
        self._tails = aligned_zeros((order + 3) * (order // SIDE * SIDE + SIDE + RUN), self._dtype)
        self._diagonals = aligned_zeros((self._ring + 1) * TILE, self._dtype)
        self._diagonals[-TILE :: SIDE + 1] = 1

    def arrays(self, weights: np.ndarray) -> tuple[np.ndarray, ...]:
        """Its part of a kernel's `System`. A solve is multiplied by each channel's weight."""
        band = self._sources, self._firsts, self._ends, self._band, self._scales * weights
        return *band, self._tails, self._diagonals

    def inverse_diagonal(self) -> np.ndarray:
        """The diagonal of Q⁻¹."""
        ring, gaps, out = self._ring, self._gaps, np.empty((len(self._ends) - 1) * SIDE)
        scratch = aligned_zeros((ring * ring + ring + 1) * TILE, self._dtype)
        banded.invert_band(self._dtype).bind(self._ends, self._band, ring, scratch, out)()
        shifts = SIDE * self._firsts[self._sources] - gaps.starts[:-1]
        return out[shifts[gaps.rows] + np.arange(len(gaps.rows))] * self._scales[gaps.rows]
