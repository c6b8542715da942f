"""Atomic norm minimisation for several channels (Li and Chi 2016; Yang and Xie 2016), by ADMM."""

import numpy as np
from scipy import linalg

from ..yardstick import herm

OVER_RELAXATION = 1.6


class ANM:
    """Minimises tr T + tr W over [[T, Xᵀ], [conj X, W]] ⪰ 0, T Toeplitz, ‖P_Ω(X − Y)‖ ≤ `noise`.

    The program is convex and needs no rank: the argument is there for the common interface.
    `penalty` is ADMM's ρ for data scaled to unit Frobenius norm. It sets the speed, not the answer.
    """

    def __init__(
        self, data: np.ndarray, rank: int | None = None, noise: float = 0.0, penalty: float = 30.0
    ) -> None:
        s, self.n = data.shape
        self.seen = ~np.isnan(data.T)
        self.scale = np.linalg.norm(data.T[self.seen]) / np.sqrt(self.seen.mean())
        self.samples, self.radius = data.T[self.seen] / self.scale, noise / self.scale
        self.penalty = penalty
        self.lags = np.subtract.outer(np.arange(self.n), np.arange(self.n)) + self.n - 1
        self.lag_counts = np.bincount(self.lags.ravel())
        self.cone = np.zeros((self.n + s, self.n + s), complex)
        self.dual = np.zeros_like(self.cone)
        self.estimate = np.nan_to_num(data)

    def _structured(self, matrix: np.ndarray) -> np.ndarray:
        """The nearest matrix with a Toeplitz corner and a signal block that fits the samples."""
        n, lags = self.n, self.lags.ravel()
        corner = matrix[:n, :n].ravel()
        sums = np.bincount(lags, corner.real) + 1j * np.bincount(lags, corner.imag)
        matrix[:n, :n] = (sums / self.lag_counts)[self.lags]
        block = matrix[:n, n:]
        misfit = block[self.seen] - self.samples
        distance = np.linalg.norm(misfit)
        if distance > self.radius:
            block[self.seen] = self.samples + misfit * (self.radius / distance)
        matrix[n:, :n] = herm(block)
        return matrix

    def step(self) -> None:
        target = self.cone - self.dual
        target[np.diag_indices_from(target)] -= 1 / self.penalty
        target = OVER_RELAXATION * self._structured(target)
        target += (1 - OVER_RELAXATION) * self.cone + self.dual
        values, vectors = linalg.eigh(target, driver="evd", check_finite=False)
        root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        self.cone = root @ herm(root)
        self.dual = target - self.cone
        self.estimate = self.scale * self.cone[: self.n, self.n :].T

    def signal(self) -> np.ndarray:
        return self.estimate
