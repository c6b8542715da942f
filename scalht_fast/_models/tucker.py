"""The Tucker form of a fitted model. It gives the signal as `mixing @ table.T`."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._runtime.lazy import cached_property
from .conjugates import with_conjugates
from .waveforms import clip_grid_growth, clip_growth

_SQUARE_FREE = 1, 2, 3, 5  # No whole multiples of their roots cancel.


class Factors(NamedTuple):
    """The Tucker factors: the Hankel tensor of the signal is (L, R, V)·S.

    L is n1 × r1, R is n2 × r2, V is channels × r3 and S is r1 × r2 × r3.
    """

    L: np.ndarray
    R: np.ndarray
    V: np.ndarray
    S: np.ndarray

    def orthonormal(self) -> "Factors":
        """The same tensor, with orthonormal columns in L, R and V."""
        core, bases = self.S, []
        for factor in self[:3]:
            basis, triangle = np.linalg.qr(factor)
            core = np.tensordot(core, triangle, (0, 1))  # Three turns restore the axis order.
            bases.append(basis)
        return Factors(bases[0], bases[1], bases[2], core)

    def singular_values(self) -> list[np.ndarray]:
        """Those of the tensor's three unfoldings."""
        core = self.orthonormal().S
        unfolded = (np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1) for mode in range(3))
        return [np.linalg.svd(matrix, compute_uv=False) for matrix in unfolded]

    def condition_number(self) -> float:
        """κ: the largest singular value of any unfolding over the smallest."""
        values = np.concatenate(self.singular_values())
        return float(values.max() / values.min()) if values.min() > 0 else np.inf

    def incoherence(self) -> float:
        """The least μ with squared row norms of orthonormal L and R at most μ c_s r / n."""
        bases = (np.linalg.qr(factor)[0] for factor in self[:2])
        peak = max((abs(basis) ** 2).mean(axis=1).max() for basis in bases)
        return float(peak * min(len(self.L), len(self.R)))


def shift_matrix(basis: np.ndarray) -> np.ndarray:
    """Φ with basis[1:] ≈ basis[:-1] Φ. Its eigenvalues are the poles (ESPRIT)."""
    before, after = (part.reshape(-1, basis.shape[-1]) for part in (basis[:-1], basis[1:]))
    return np.linalg.lstsq(before, after, rcond=None)[0]


def _orthonormal(basis: np.ndarray, real: bool) -> np.ndarray:
    rank, basis = basis.shape[1], np.linalg.qr(basis)[0]
    if real:
        basis = np.linalg.svd(np.hstack([basis.real, basis.imag]), full_matrices=False)[0][:, :rank]
    return basis


def _logarithms(roots: np.ndarray) -> np.ndarray:
    return np.log(np.where(roots == 0, 1e-300, roots.astype(complex)))


def esprit(basis: np.ndarray, length: int, real: bool) -> np.ndarray:
    """The poles whose waveforms span `basis`."""
    roots = np.linalg.eigvals(shift_matrix(_orthonormal(basis, real)))
    return clip_growth(_logarithms(roots), length)


def grid_esprit(
    basis: np.ndarray, box: tuple[int, ...], shape: tuple[int, ...], real: bool
) -> np.ndarray:
    """The rank × axes poles whose waveforms on `box` span `basis`.

    The axes' shift matrices share their eigenvectors. Those of a generic combination pair the
    poles, also where two of them agree along one axis.
    """
    cube = _orthonormal(basis, real).reshape(*box, -1)
    shifts = np.array([shift_matrix(np.moveaxis(cube, axis, 0)) for axis in range(len(box))])
    values, vectors = np.linalg.eig(np.tensordot(np.sqrt(_SQUARE_FREE[: len(box)]), shifts, 1))
    roots = np.einsum("ka,dak->kd", np.linalg.pinv(vectors), shifts @ vectors)
    if real:
        roots = np.where(values.imag[:, None] == 0, roots.real, roots)[values.imag >= 0]
    poles = clip_grid_growth(_logarithms(roots), shape)
    return with_conjugates(poles) if real else poles


@dataclass(frozen=True, eq=False)
class TuckerModel:
    factors: Factors
    table: np.ndarray
    axes: tuple[int, ...] = ()  # The lengths of the sampled axes, if there are several.
    window: tuple[int, ...] = ()  # The box of those axes that the rows of L fill.

    @property
    def mixing(self) -> np.ndarray:
        return self.factors.V

    @property
    def rank(self) -> int:
        return self._basis.shape[1]

    @property
    def _basis(self) -> np.ndarray:
        return max(
            self.factors[:2], key=lambda factor: (len(factor) > factor.shape[1], factor.shape[::-1])
        )

    @cached_property
    def poles(self) -> np.ndarray:
        return self.poles_for(False)

    def poles_for(self, real: bool) -> np.ndarray:
        """The poles, in exact conjugate pairs if the data is `real`."""
        if self.axes:
            return grid_esprit(self.factors.L, self.window, self.axes, real)
        return esprit(self._basis, len(self.table), real)

    def scaled(self, gains: float | np.ndarray) -> "TuckerModel":
        """Times one gain, or one for each channel."""
        mixing = self.mixing * np.reshape(gains, (-1, 1))
        return replace(self, factors=self.factors._replace(V=mixing))

    def table_after(self, count: int) -> np.ndarray:
        """The next rows of `table`. Powers of Φ, unlike poles, also continue a trend exactly."""
        basis = np.linalg.qr(self._basis)[0]
        shift, rows = shift_matrix(basis), basis[-1:]
        while len(rows) <= count:
            rows, shift = np.vstack([rows, rows @ shift]), shift @ shift
        return rows[1 : count + 1] @ (basis.conj().T @ self.table[-len(basis) :])
