"""The gaps given the samples, under a process with precision Q = Aᴴ D R⁻¹ D A."""

import copy

import numpy as np

from scalht_kernels.background.banded import factor_band, invert_band, measure_band, solve_band
from scalht_kernels.background.prediction import innovate_adjoint

from .gaps import Gaps
from .process import Process

# Conjugate gradients: the most steps, and the fall in the squared residual that ends them.
_FOR_A_DRAW, _FOR_THE_MEAN = (8, 1e-3), (24, 1e-4)


class Posterior:
    """Holds each channel's own banded factor, which is exact unless the channels are coherent."""

    def __init__(self, process: Process, gaps: Gaps) -> None:
        self.process, self.gaps, self._dtype = process, gaps, process.taps.dtype
        self._ends = np.empty(len(gaps.cols) + 1, np.int64)
        measure_band.bind(gaps.starts, gaps.cols, process.order, self._ends)()
        self._band = np.empty(self._ends[-1], self._dtype)
        tails = np.empty((process.order + 3, process.order + 1), self._dtype)
        where = gaps.missing.shape[1], gaps.starts, gaps.cols, self._ends
        factor_band(self._dtype).bind(*process[:3], *where, tails, self._band)()

    def narrowed(self) -> "Posterior":
        """The same, with the coherence in narrow bands; itself if that changes nothing."""
        wide = self.process.coherence
        if wide is None or (narrow := wide.narrowed()) is wide:
            return self
        other = copy.copy(self)
        other.process = self.process._replace(coherence=narrow)
        return other

    def mean(self, grid: np.ndarray) -> np.ndarray:
        """`grid` with the conditional mean in its gaps. What they hold now is the first guess."""
        return self._solved(grid, 0.0, *_FOR_THE_MEAN)

    def draw(self, grid: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
        """`mean`, plus `spread` times a draw of its error."""
        if self._dtype.kind == "f":
            kick = spread * rng.standard_normal(grid.shape)
        else:
            kick = rng.standard_normal((len(grid), 2 * grid.shape[1])).view(complex)
            kick *= spread / 2**0.5
        if self.process.coherence is not None:
            kick = self.process.coherence.colour(kick)
        return self._solved(grid, kick, *_FOR_A_DRAW)

    def variance(self) -> np.ndarray:
        """Of each gap. It is exact for one channel; what the others tell is approximated."""
        out, inverse = np.empty(len(self.gaps.cols)), np.empty_like(self._band)
        scratch = np.empty((2, self.process.order + 1), self._dtype)
        invert_band(self._dtype).bind(self._ends, self._band, scratch, inverse, out)()
        if (coherence := self.process.coherence) is not None:
            alone = np.minimum(coherence.unexplained, 1)[self.gaps.rows]
            out *= alone ** (1 - self.gaps.company)
        return out

    def _weighed(self, grid: np.ndarray) -> np.ndarray:
        innovations, coherence = self.process.innovations(grid), self.process.coherence
        return innovations if coherence is None else coherence.divide(innovations)

    def _adjoint(self, weighed: np.ndarray) -> np.ndarray:
        return adjoint(self.process, weighed, self.gaps)

    def _preconditioned(self, residual: np.ndarray) -> np.ndarray:
        coherence, solve = self.process.coherence, solve_band(self._dtype)
        if coherence is not None and self.gaps.alike:
            # Exact if the channels share one filter and R is the same in every band.
            scales = self.process.gains.mean(axis=1)
            mixing = coherence.root * (scales / scales[:, None])
            out = mixing.conj().T @ residual.reshape(len(scales), -1)
            solve.bind(self._ends, self._band, out.reshape(-1))()
            return (mixing @ out).reshape(-1)
        out = residual.copy()
        solve.bind(self._ends, self._band, out)()
        return out if coherence is None else out * coherence.unexplained[self.gaps.rows]

    def _solved(
        self, grid: np.ndarray, kick: np.ndarray | float, steps: int, fall: float
    ) -> np.ndarray:
        places, grid = self.gaps.places, grid.copy()
        if not len(places):
            return grid
        residual = self._adjoint(kick - self._weighed(grid))
        move = direction = self._preconditioned(residual)
        if self.process.coherence is not None:
            move, probe = np.zeros_like(residual), np.zeros_like(grid)
            size = first = np.vdot(residual, direction).real
            for _ in range(steps):
                if not size > fall * first:
                    break
                probe.reshape(-1)[places] = direction
                image = self._adjoint(self._weighed(probe))
                stride = size / np.vdot(direction, image).real
                move += stride * direction
                residual -= stride * image
                better = self._preconditioned(residual)
                size, before = np.vdot(residual, better).real, size
                direction = better + (size / before) * direction
        grid.reshape(-1)[places] += move
        return grid


def adjoint(process: Process, innovations: np.ndarray, where: Gaps) -> np.ndarray:
    """Aᴴ D innovations at these places. It spoils `innovations`."""
    out = np.empty(len(where.cols), innovations.dtype)
    innovate_adjoint(out.dtype).bind(*process[:3], innovations, where.starts, where.cols, out)()
    return out
