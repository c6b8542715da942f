"""STH-LRTC (Wang et al. 2023): ADMM on the truncated nuclear norm of the Hankel unfolding."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..yardstick import herm

PENALTY_GROWTH = 1.1


class STHLRTC:
    """Windows of (1, n // 2). Singular values after the first `rank` (θ) shrink by 1/ρ.

    The first ρ is `penalty` over the norm of the first unfolding, so the data's units do not
    matter. The multiplier has no Hankel structure, which rules out FFTs; the SVD of the wide
    unfolding comes from its small Gram matrix.
    """

    def __init__(self, data: np.ndarray, rank: int, penalty: float = 10.0) -> None:
        n = data.shape[1]
        self.rank, self.window, self.width = rank, n // 2, n - n // 2 + 1
        self.lengths = np.convolve(np.ones(self.window), np.ones(self.width))
        self.data, self.seen = data, ~np.isnan(data)
        self.estimate = np.where(self.seen, data, np.nanmean(data))
        self.rho = penalty / np.linalg.norm(self.estimate * np.sqrt(self.lengths))
        self.dual = np.zeros(self._lifted().shape, self.estimate.dtype)  # multiplier over ρ

    def _lifted(self) -> np.ndarray:
        """A view, window by channels by width."""
        return sliding_window_view(self.estimate, self.width, axis=1).swapaxes(0, 1)

    def step(self) -> None:
        target = (self._lifted() - self.dual).reshape(self.window, -1)
        squares, vectors = np.linalg.eigh(target @ herm(target))
        threshold = 1 / self.rho
        gains = 1 - threshold / np.sqrt(squares.clip(threshold**2))
        gains[-self.rank :] = 1
        kept = gains > 1e-12
        basis = vectors[:, kept]
        shrunk = np.linalg.multi_dot([basis * gains[kept], herm(basis), target])
        self.dual += shrunk.reshape(self.dual.shape)

        total = np.zeros_like(self.estimate)
        for delay, rows in enumerate(self.dual):
            total[:, delay : delay + self.width] += rows
        self.estimate = np.where(self.seen, self.data, total / self.lengths)
        self.dual -= self._lifted()
        self.dual /= PENALTY_GROWTH
        self.rho *= PENALTY_GROWTH

    def signal(self) -> np.ndarray:
        return self.estimate
