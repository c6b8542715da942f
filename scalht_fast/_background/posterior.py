"""The gaps given the samples, under a process with precision Q = Aᴴ D R⁻¹ D A.

A is each channel's filter, D its gains, and R the coherence of the channels.
"""

import numpy as np

from .._runtime.lazy import cached_property
from .coherence import Division
from .factor import BandFactor
from .gaps import Gaps
from .noise import white_noise
from .process import Process

# Conjugate gradients: the most steps, and the fall in the squared residual that ends them.
_FOR_A_DRAW, _FOR_THE_MEAN = (3, 1e-2), (12, 1e-3)


class Posterior:
    """Each channel's own factor solves it exactly, or preconditions it if they are coherent."""

    def __init__(self, process: Process, gaps: Gaps) -> None:
        self.process, self.gaps = process, gaps

    @cached_property
    def _factor(self) -> BandFactor:
        return BandFactor(self.process, self.gaps)

    def narrowed(self) -> "Posterior":
        """The same, with the coherence in narrow bands; itself if that changes nothing."""
        wide = self.process.coherence
        if wide is None or (narrow := wide.narrowed()) is wide:
            return self
        other = Posterior(self.process._replace(coherence=narrow), self.gaps)
        other._factor = self._factor
        return other

    def mean(self, grid: np.ndarray, steps: int = _FOR_THE_MEAN[0]) -> np.ndarray:
        """`grid` with the conditional mean in its gaps. What they hold now is the first guess."""
        return self._solved(grid, 0.0, None, steps, _FOR_THE_MEAN[1])

    def draw(self, grid: np.ndarray, spread: float, rng: np.random.Generator) -> np.ndarray:
        """`mean`, plus `spread` times a draw of its error."""
        return self._solved(grid, spread, rng, *_FOR_A_DRAW)

    def variance(self) -> np.ndarray:
        """The variance of each gap: exact for one channel, approximate in what the others tell."""
        out = self._factor.inverse_diagonal()
        if (coherence := self.process.coherence) is not None:
            alone = np.log(np.minimum(coherence.unexplained, 1))[self.gaps.rows]
            out *= np.exp(alone * (1 - self.gaps.company))
        return out

    def _solved(
        self,
        grid: np.ndarray,
        spread: float,
        rng: np.random.Generator | None,
        steps: int,
        fall: float,
    ) -> np.ndarray:
        process, gaps, out = self.process, self.gaps, grid.copy()
        if not len(gaps.places):
            return out
        if process.coherence is None:
            innovations = process.innovations(grid)
            if rng is not None:
                innovations += white_noise(innovations.shape, innovations.dtype, spread, rng)
            move = self._factor.solve(process.adjoint(innovations, gaps))
        else:
            division = Division(process.coherence)
            process.innovations(grid, out=division.rows)
            gradient = process.adjoint(division(spread, rng), gaps)
            move = self._conjugate_gradients(gradient, division, steps, fall)
        out.reshape(-1)[gaps.places] -= move
        return out

    def _conjugate_gradients(
        self, residual: np.ndarray, division: Division, steps: int, fall: float
    ) -> np.ndarray:
        """Q⁻¹ residual, which it spoils."""
        move, direction = np.zeros_like(residual), self._preconditioned(residual)
        size = first = np.vdot(residual, direction).real
        for left in reversed(range(steps if first > 0 else 0)):
            self.process.innovations(direction, self.gaps, division.rows)
            image = self.process.adjoint(division(), self.gaps)
            stride = size / np.vdot(direction, image).real
            move += stride * direction
            if not left:
                break
            image *= stride
            residual -= image
            better = self._preconditioned(residual)
            size, before = np.vdot(residual, better).real, size
            if not size > fall * first:
                break
            direction *= size / before
            direction += better
        return move

    @cached_property
    def _mixing(self) -> np.ndarray:
        """R, or its root if the channels' filters differ, in the units of the channels."""
        assert self.process.coherence is not None
        coherence, scales = self.process.coherence, self.process.gains.mean(axis=1, dtype=float)
        matrix = coherence.typical if self.process.shared.all() else coherence.root
        return matrix * (scales / scales[:, None])

    def _preconditioned(self, residual: np.ndarray) -> np.ndarray:
        assert self.process.coherence is not None
        if not self.gaps.alike:
            return self._factor.solve(residual, self.process.coherence.unexplained)
        # Exact if the channels share one filter and R is the same in every band.
        shape = len(self._mixing), -1
        if not self.process.shared.all():
            residual = (self._mixing.conj().T @ residual.reshape(shape)).reshape(-1)
        return (self._mixing @ self._factor.solve(residual).reshape(shape)).reshape(-1)
