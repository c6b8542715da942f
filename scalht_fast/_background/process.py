"""The background's parameters, and the first guess at them."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from scalht_kernels.background.learning import LEAST_VARIANCE
from scalht_kernels.background.prediction import innovate, innovate_adjoint
from scalht_kernels.simd.packs import RUN

from .._statistics.autoregression import lag_one_correlations
from .._statistics.spectrum import squared
from .coherence import Coherence
from .gaps import Gaps

_WHOLE_GRID = np.zeros(0, np.int64), np.zeros(0, np.int32)


class Process(NamedTuple):
    """Filtering by `taps` and scaling by `gains` leaves innovations white in time."""

    taps: np.ndarray  # (s, p + 1)
    gains: np.ndarray  # (s, n), in single precision: one over the innovations' level.
    block: int  # Samples over which a gain is constant.
    shared: np.ndarray  # Marks the channels with one common filter, and gains in proportion.
    coherence: Coherence | None

    @classmethod
    def steady(cls, taps: np.ndarray, gains: np.ndarray | float, length: int) -> "Process":
        """Independent channels, each with one gain throughout."""
        table = np.empty((len(taps), length), np.float32)
        table.T[:] = gains
        return cls(taps, table, length, np.zeros(len(taps), bool), None)

    @property
    def order(self) -> int:
        return self.taps.shape[1] - 1

    def innovations(self, values: np.ndarray, where: Gaps | None = None) -> np.ndarray:
        """D A x in single precision. x is the grid `values`, or is zero but for them at `where`."""
        out = np.empty(self.gains.shape, np.float32 if values.dtype == float else np.complex64)
        places = _WHOLE_GRID if where is None else (where.starts, where.cols)
        arrays = self.taps, self.gains, *places, values.reshape(-1), self.scratch(), out
        innovate(values.dtype).bind(*arrays)()
        return out

    def adjoint(self, innovations: np.ndarray, where: Gaps) -> np.ndarray:
        """Aᴴ D innovations, at these places."""
        out = np.empty(len(where.cols), self.taps.dtype)
        arrays = innovations, where.starts, where.cols, self.scratch(), out
        innovate_adjoint(out.dtype).bind(self.taps, self.gains, *arrays)()
        return out

    def scratch(self) -> np.ndarray:
        return np.zeros((2, self.gains.shape[1] + self.order + RUN), self.taps.dtype)

    def white_gain(self) -> np.ndarray:
        """Each filter's power gain at the quiet frequencies, where there is only white noise."""
        response = squared(fft.fft(self.taps, 8 * self.taps.shape[1]))
        top = np.sort(response, axis=1)[:, response.shape[1] // 2 :]
        return np.maximum(top.mean(axis=1), top[:, -1] / 1.5)


def first_process(grid: np.ndarray, missing: np.ndarray) -> Process:
    """A process of order 1, from neighbouring samples alone. It fills smooth data with lines."""
    both = ~(missing[:, 1:] | missing[:, :-1])
    now, before = grid[:, 1:] * both, grid[:, :-1] * both
    power = (squared(now) + squared(before)).sum(axis=1) / 2
    product = (now * before.conj()).sum(axis=1)
    # With no neighbours to go by, the signal is taken to be smooth.
    ratio, left = lag_one_correlations(
        product + 1e-3 * 0.99, power + 1e-3, both.sum(axis=1), LEAST_VARIANCE
    )
    taps = np.column_stack([np.ones_like(ratio), -ratio])
    return Process.steady(taps, left**-0.5, grid.shape[1])
