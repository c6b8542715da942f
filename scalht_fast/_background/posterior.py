"""The gaps given the samples, under a process with precision Q = Aᴴ D R⁻¹ D A.

A is each channel's filter, D its gains, and R the coherence of the channels.
"""

from typing import Any

import numpy as np

from scalht_kernels.background.conditional import UNFACTORED, condition
from scalht_kernels.background.learning import MOST_REACH, learning_round
from scalht_kernels.simd.packs import RUN, SIDE, TILE

from .._runtime.lazy import cached_property
from .coherence import Coherence, Division
from .factor import BandFactor
from .gaps import Gaps
from .noise import white_noise
from .process import Process

# Conjugate gradients: the most steps, and the squared residual for each gap that ends them.
_FOR_A_DRAW, _FOR_THE_MEAN = (3, 0.1), (12, 2e-3)


class Posterior:
    """Each channel's own factor solves it exactly, or preconditions it if they are coherent."""

    def __init__(self, process: Process, gaps: Gaps) -> None:
        self.process, self.gaps = process, gaps
        self.least_unexplained: np.ndarray | float = 0.0  # Of the coherence, for the variances.

    @cached_property
    def _factor(self) -> BandFactor:
        return BandFactor(self.process, self.gaps)

    def narrowed(self) -> "Posterior":
        """The same, with the coherence in narrow bands; itself if that changes nothing."""
        wide = self.process.coherence
        if wide is None or (narrow := wide.narrowed(self.gaps)) is wide:
            return self
        return self.under(narrow)

    def under(self, coherence: Coherence) -> "Posterior":
        other = Posterior(self.process._replace(coherence=coherence), self.gaps)
        other._factor, other.least_unexplained = self._factor, self.least_unexplained
        return other

    def mean(self, grid: np.ndarray, steps: int = _FOR_THE_MEAN[0]) -> np.ndarray:
        """`grid` with the conditional mean in its gaps. What they hold now is the first guess."""
        grid = grid.copy()
        self._run(condition, grid, (steps, _FOR_THE_MEAN[1]))
        return grid

    def after_a_round(
        self, grid: np.ndarray, spread: float, order: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, Process, np.ndarray]:
        """One round of EM: the grid, the process of this order that fits it, and its innovations.

        Its gaps hold the `mean` plus `spread` times a draw of its error. The channels of the new
        process are independent.
        """
        (channels, length), grid, size = grid.shape, grid.copy(), order + 1
        taps, shared = np.empty((channels, size), grid.dtype), np.empty(channels, bool)
        gains, block = np.empty(grid.shape, np.float32), max(4, order // 8)
        new = taps, gains, block, shared, np.empty(grid.shape, _single(grid))
        scratch = (
            2.0 if grid.dtype == float else 1.0,
            np.empty(((channels + 2) * size, size), grid.dtype),
            np.zeros((3, length + order + RUN), grid.dtype),
            np.zeros(2 * TILE, grid.dtype),
            np.empty((channels + 3, length // block + 1 + 2 * MOST_REACH)),
        )
        self._run(learning_round, grid, _FOR_A_DRAW, new, scratch, spread=spread, rng=rng)
        return grid, Process(*new[:-1], None), new[-1]

    def variance(self) -> np.ndarray:
        """The variance of each gap: exact for one channel, approximate in what the others tell."""
        if not self._factor.is_filled:
            self._run(condition, self.process.taps[:0], (0, 0.0))
        out = self._factor.inverse_diagonal()
        if (coherence := self.process.coherence) is not None:
            alone = np.log(np.clip(coherence.unexplained, self.least_unexplained, 1))[
                self.gaps.rows
            ]
            out *= np.exp(alone * (1 - self.gaps.company))
        return out

    def _run(
        self,
        kernel: Any,
        grid: np.ndarray,
        pace: tuple[int, float],
        *rest: Any,
        spread: float = 0.0,
        rng: np.random.Generator | None = None,
    ) -> None:
        """Call `condition`, or a kernel that begins with it, and divide by R for it if it asks."""
        process, gaps, factor, single = self.process, self.gaps, self._factor, _single(grid)
        coherence, shape = process.coherence, process.gains.shape
        division, weights = None, np.ones(1)
        inverse = noise = np.empty((0, 0), single)
        before = after = process.taps[:0]
        if coherence is not None and coherence.bands > 1:
            division = Division(coherence, gaps)
            rows, divided = division.rows, division.divided
        else:
            rows = divided = np.empty(shape, single)
            noise = noise if rng is None else white_noise(shape, single, spread, rng)
            if coherence is not None:
                inverse, divided = coherence.inverses[0].astype(single), np.empty_like(rows)
                noise = noise if rng is None else coherence.roots[0] @ noise
        if coherence is not None and gaps.alike:
            # Exact if the channels share one filter and R is the same in every band.
            after = _mixing(process, coherence)
            before = before if process.shared.all() else after.conj().T.copy()
        elif coherence is not None:
            weights = coherence.unexplained

        system = process[:3], (gaps.starts, gaps.cols), factor.arrays(weights)
        scratch = np.empty((6, len(gaps.cols) + SIDE), grid.dtype), process.scratch()
        work = rows, divided, inverse, division is not None, noise, before, after, *scratch
        stage, factor.is_filled = 0 if factor.is_filled else UNFACTORED, True
        progress = np.array([stage, *((0, 0) if coherence is None else pace), 0], float)
        call = kernel(grid.dtype).bind(system, work, progress, grid.reshape(-1), *rest)
        while call():
            assert division is not None
            division(spread, rng)
            rng = None


def _single(grid: np.ndarray) -> np.dtype:
    return np.dtype(np.float32 if grid.dtype == float else np.complex64)


def _mixing(process: Process, coherence: Coherence) -> np.ndarray:
    """R, or its root if the channels' filters differ, in the units of the channels."""
    scales = process.gains.mean(axis=1, dtype=float)
    matrix = coherence.typical if process.shared.all() else coherence.root
    return np.ascontiguousarray(matrix * (scales / scales[:, None]), process.taps.dtype)
