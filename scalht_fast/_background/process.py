"""The background's parameters, estimated from a grid whose gaps hold a guess."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from scalht_kernels.background.prediction import innovate, innovate_adjoint, lag_grams
from scalht_kernels.simd.packs import RUN, TILE

from .._statistics.autoregression import lag_one_correlations
from .._statistics.spectrum import squared
from .coherence import Coherence
from .gaps import Gaps
from .levels import LEAST_VARIANCE, estimated_gains

_TAP_PRIOR = 0.3  # Tap k is expected to be about 1 / sqrt(0.3 k), on innovations of unit variance.
# Samples for each tap that a channel's own filter borrows from the others. Without them, one spike
# in a short record can shape it.
_LEANING = 8
_OWN_FILTER = 0.5  # The fall in log variance that earns a channel a filter of its own.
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

    def innovations(
        self, values: np.ndarray, where: Gaps | None = None, out: np.ndarray | None = None
    ) -> np.ndarray:
        """D A x in single precision. x is the grid `values`, or is zero but for them at `where`."""
        if out is None:
            out = np.empty(self.gains.shape, np.float32 if values.dtype == float else np.complex64)
        places = _WHOLE_GRID if where is None else (where.starts, where.cols)
        arrays = self.taps, self.gains, *places, values.reshape(-1), self._scratch(2), out
        innovate(values.dtype).bind(*arrays)()
        return out

    def adjoint(self, innovations: np.ndarray, where: Gaps) -> np.ndarray:
        """Aᴴ D innovations, at these places."""
        out = np.empty(len(where.cols), self.taps.dtype)
        arrays = innovations, where.starts, where.cols, self._scratch(2), out
        innovate_adjoint(out.dtype).bind(self.taps, self.gains, *arrays)()
        return out

    def lag_grams(self, grid: np.ndarray, order: int) -> np.ndarray:
        """Each channel's Gram matrix of its lags 0 to `order`, weighted by the squared gains."""
        grams = np.empty((len(grid), order + 1, order + 1), grid.dtype)
        scratch = self._scratch(3), np.zeros(2 * TILE, grid.dtype)
        out = grams.reshape(-1, order + 1)
        lag_grams(grid.dtype).bind(self.gains, self.block, grid, *scratch, out)()
        return grams

    def _scratch(self, rows: int) -> np.ndarray:
        return np.zeros((rows, self.gains.shape[1] + self.order + RUN), self.taps.dtype)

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


def estimate(grid: np.ndarray, before: Process, order: int, *, coherent: bool) -> Process:
    """The process that fits a completed grid: an M step, weighted by the gains of the last one."""
    length = grid.shape[1]
    taps, own = _filters(before.lag_grams(grid, order), length - order)
    block, innovations = max(4, order // 8), Process.steady(taps, 1.0, length).innovations(grid)
    gains = estimated_gains(innovations, block, own)
    if coherent:
        innovations *= gains
    return Process(taps, gains, block, ~own, Coherence(innovations) if coherent else None)


def _filters(grams: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """The taps, and which channels have their own. One filter keeps the channels coherent."""
    channels, order = len(grams), grams.shape[1] - 1
    common = _best_taps(grams.sum(axis=0, keepdims=True))
    if channels == 1:
        return common, np.ones(1, bool)
    taps = _best_taps(grams + min(1.0, _LEANING * order / samples) * grams.mean(axis=0))
    saved = np.log(
        _residual_squares(grams, np.broadcast_to(common, taps.shape))
        / _residual_squares(grams, taps)
    )
    own = saved > _OWN_FILTER + 2 * order / samples
    if not own.all():
        taps[~own] = _best_taps(grams[~own].sum(axis=0, keepdims=True)) if own.any() else common
    return taps, own


def _best_taps(grams: np.ndarray) -> np.ndarray:
    """The taps that minimise each Gram matrix's form, under their prior."""
    lags = np.arange(1, grams.shape[1])
    matrices = grams[:, 1:, 1:].copy()
    matrices[:, lags - 1, lags - 1] += _TAP_PRIOR * lags + 1e-14 * grams[:, :1, 0].real
    taps = np.ones(grams.shape[:2], grams.dtype)
    taps[:, 1:] = -np.linalg.solve(matrices, grams[:, 1:, :1])[..., 0]
    return taps


def _residual_squares(grams: np.ndarray, taps: np.ndarray) -> np.ndarray:
    """The squares of the innovations that these taps leave."""
    squares = (taps.conj()[:, None] @ grams @ taps[:, :, None]).real.ravel()
    return np.maximum(squares, 1e-15 * grams[:, 0, 0].real + 1e-300)
