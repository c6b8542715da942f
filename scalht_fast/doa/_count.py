"""Counting sources from the covariance's eigenvalues.

With many snapshots of few sensors this sees sources that no single snapshot shows. It takes
coherent sources for one, so its count stands only if that many directions explain the data.
"""

import math
from dataclasses import dataclass

import numpy as np

_SNAPSHOTS_PER_SENSOR = 2
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Covariance:
    matrix: np.ndarray
    eigenvalues: np.ndarray  # Ascending.
    snapshots: int

    @classmethod
    def of(cls, values: np.ndarray) -> "Covariance | None":
        """From the snapshots without gaps. None if they are too few."""
        whole = values[~np.isnan(values).any(axis=1)]
        if len(whole) < _SNAPSHOTS_PER_SENSOR * whole.shape[1] or not whole.any():
            return None
        whole /= np.abs(whole).max()
        matrix = whole.T @ whole.conj()
        eigenvalues = np.linalg.eigvalsh(matrix)
        return cls(matrix, np.maximum(eigenvalues, _ROUNDING * eigenvalues[-1]), len(whole))

    def count(self) -> int:
        """The count with the minimum description length."""
        sensors = len(self.matrix)
        rest = np.arange(1, sensors + 1)  # How many eigenvalues are taken as noise.
        spread = rest * np.log(np.cumsum(self.eigenvalues) / rest)
        spread -= np.cumsum(np.log(self.eigenvalues))
        penalty = (sensors**2 - rest**2) * math.log(self.snapshots) / 2
        return sensors - int(rest[np.argmin(self.snapshots * spread + penalty)])

    def is_explained_by(self, steering: np.ndarray) -> bool:
        """Tell whether these columns leave hardly more than the best subspace of their size."""
        sources = steering.shape[1]
        others = np.linalg.qr(steering, mode="complete").Q[:, sources:]
        left = np.vdot(others, self.matrix @ others).real
        # The best subspace also fits this much of the noise, and a weak source blurs it further.
        allowance = 1 + 5 * (sources + 1) / self.snapshots
        return bool(left <= allowance * self.eigenvalues[: others.shape[1]].sum())
