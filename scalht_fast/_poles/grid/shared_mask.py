"""The sums of `fit_channels` for a crowd of poles, where all channels have the same samples.

One factorisation then serves every channel, and the rest is a few large matrix products.
"""

from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from scalht_kernels.poles.grid_sums import moment_matrices
from scalht_kernels.poles.waves import gather_waveforms
from scalht_kernels.simd.lanes import BLOCK

from ..._models.waveforms import Tables
from ..._runtime.memory import aligned_zeros, padded, row_stride
from ..._samples.observations import Observations, offsets
from ..._statistics.spectrum import squared

_ENTRIES_AT_ONCE = 1 << 22  # Of the waveforms at the samples.


class SharedMask:
    """The packed points `cols` of every channel, laid out in lines along the last axis."""

    def __init__(self, observations: Observations, cols: np.ndarray, fields: np.ndarray) -> None:
        shape, self._cols = observations.shape, cols
        self._values = observations.values.reshape(observations.channels, -1)
        self._buffer = np.zeros(0, complex)
        self._middle = (np.array(shape) - 1) / 2  # Moments about it lose the fewest digits.
        points = (cols >> fields[1:, None]) & ((1 << -np.diff(fields)[:, None]) - 1)
        self._times = points - self._middle[:, None]

        self._lines, firsts, lines = np.unique(cols >> fields[-2], True, True)
        seen = np.zeros((len(firsts), shape[-1]), bool)
        seen[lines, points[-1]] = True
        by_gaps = 2 * seen.sum(axis=1) > shape[-1]
        listed = seen ^ by_gaps[:, None]
        along = listed.nonzero()[1].astype(np.int32)
        self._mask = offsets(listed.sum(axis=1)), along, by_gaps.astype(np.int64)

        # Moment (a, b) is weighed by factor a times factor b, of 1 and the axes' times.
        self._moments = list(combinations_with_replacement(range(len(shape) + 1), 2))
        ones = np.ones(len(firsts))
        outer = [ones, *self._times[:-1, firsts], ones]
        self._monomials = np.column_stack([outer[a] * outer[b] + 0j for a, b in self._moments])
        self._powers = np.array([pair.count(len(shape)) for pair in self._moments], np.int64)
        last = np.arange(shape[-1])[:, None] - self._middle[-1]
        self._last_times = last + 1j * last**2

    def flops(self, rank: int, slopes: bool) -> float:
        """About what `sums` costs, with the step that follows it."""
        axes = len(self._middle) * slopes
        moments = 6 * len(self._mask[1]) + (9 + 2 * len(self._moments)) * len(self._lines)
        products = 8.0 * (2 + axes) * self._values.size * rank
        return products + moments * rank**2 + 2 * ((1 + axes) * rank) ** 3

    def sums(
        self, tables: Tables, mates: np.ndarray, ridge: np.ndarray | None, slopes: bool
    ) -> tuple[Any, ...] | None:
        """The fields of a `PoleFit` from `amplitudes` on, or None for dependent waveforms."""
        channels, rank = len(self._values), tables[1].shape[1]
        moments = self._moment_matrices(tables, slopes)
        root, failed = lapack.zpotrf(moments[0] if ridge is None else moments[0] + ridge)
        if failed:
            return None
        inverse = _mirrored(lapack.zpotri(root)[0])

        stride = max(BLOCK, _ENTRIES_AT_ONCE // rank)
        parts = [slice(at, at + stride) for at in range(0, len(self._cols), stride)]
        kept = self._waveforms(tables, parts[0]) if len(parts) == 1 else None

        def waves(part: slice) -> np.ndarray:
            return self._waveforms(tables, part) if kept is None else kept

        seen = np.conj(sum(waves(part) @ self._values[:, part].conj().T for part in parts))
        amplitudes = np.ascontiguousarray(lapack.zpotrs(root, seen)[0].T)
        if len(mates):
            amplitudes = (amplitudes + amplitudes[:, mates].conj()) / 2

        squares, pulls = np.zeros(channels), np.zeros((rank, len(self._times) * channels), complex)
        for part in parts:
            table = waves(part)
            misfit = self._values[:, part] - amplitudes @ table
            squares += squared(misfit).sum(axis=1)
            if slopes:
                timed = self._times[:, None, part] * misfit.conj()
                pulls += table @ timed.reshape(-1, table.shape[1]).T

        hessian, gradient = np.zeros((0, 0), complex), np.zeros(0, complex)
        if slopes:
            centres = tables[-1].reshape(-1, rank) - self._middle[:, None]
            scatter = amplitudes.conj().T @ amplitudes
            pulls = np.einsum("kal,lk->ak", pulls.reshape(rank, -1, channels), amplitudes).conj()
            if ridge is not None:  # The misfit's own projection is what the ridge holds back.
                pulls -= centres * (ridge * scatter).sum(axis=1)
            hessian, gradient = self._hessian(moments, root, centres, scatter), pulls.ravel()
        variances = inverse.diagonal().real
        worth = squared(amplitudes).sum(axis=0) / variances
        posterior = channels * inverse, worth, variances
        held = 0.0 if ridge is None else np.vdot(amplitudes, amplitudes @ ridge.T).real
        totals = float(squares.sum()), float(held)
        return amplitudes, squares, *totals, slopes, hessian, gradient, *posterior

    def _waveforms(self, tables: Tables, part: slice) -> np.ndarray:
        cols, rank = self._cols[part], tables[1].shape[1]
        if len(self._buffer) < (size := rank * row_stride(len(cols))):
            self._buffer = aligned_zeros(2 * size)  # Fresh pages cost more than filling them.
        out = self._buffer[:size].reshape(rank, -1)[:, : padded(len(cols))]
        gather_waveforms.bind(cols, tables, np.arange(rank, dtype=np.int64), out)()
        return out[:, : len(cols)]

    def _moment_matrices(self, tables: Tables, slopes: bool) -> np.ndarray:
        """Their upper triangles. Without `slopes`, only the first: the Gram matrix."""
        rank, count = tables[1].shape[1], len(self._moments) if slopes else 1
        coarse, fine = (_aligned(len(rows), rank) for rows in (self._lines, tables[1]))
        coarse[:, :rank], fine[:, :rank] = tables[0][self._lines], tables[1]
        out = _aligned(count * rank, rank).reshape(count, rank, -1)
        weights = self._last_times, self._monomials, self._powers
        scratch = _aligned(len(fine), BLOCK), _aligned(count + 3, BLOCK)
        moment_matrices.bind(self._mask, coarse, fine, *weights, scratch, out)()
        return out[:, :, :rank]

    def _hessian(
        self, moments: np.ndarray, root: np.ndarray, centres: np.ndarray, scatter: np.ndarray
    ) -> np.ndarray:
        """Slopes' inner products, less what new amplitudes take back, times those amplitudes'."""
        axes, rank = centres.shape
        plain, *timed = map(_mirrored, moments[: axes + 1])
        cross = [timed[a] - plain * centres[a] for a in range(axes)]
        taken = blas.ztrsm(
            1.0, root, np.vstack([c.T for c in cross]).T, trans_a=2, overwrite_b=True
        )
        hessian = blas.zherk(-1.0, taken, trans=2)
        for (a, b), moment in zip(self._moments[axes + 1 :], moments[axes + 1 :], strict=True):
            block = hessian[(a - 1) * rank : a * rank, (b - 1) * rank : b * rank]
            block += moment if a == b else _mirrored(moment)
            block -= timed[a - 1] * centres[b - 1] + centres[a - 1, :, None] * cross[b - 1]
            block *= np.triu(scatter) if a == b else scatter
        return hessian


def _aligned(rows: int, length: int) -> np.ndarray:
    return aligned_zeros(rows * padded(length)).reshape(rows, -1)


def _mirrored(upper: np.ndarray) -> np.ndarray:
    return np.where(np.tri(len(upper), k=-1, dtype=bool), upper.conj().T, upper)
