"""Cadzow's iteration on the multilevel Hankel matrices of all channels, side by side.

Each round projects on rank r and puts the samples back. Products are by FFT, and a round takes one
subspace step from the last round's vectors, so the matrix is never formed.
"""

import numpy as np
from scipy import fft


class Cadzow:
    """`data` is channels x grid, with NaN in the gaps."""

    def __init__(self, data: np.ndarray, rank: int) -> None:
        self.seen, self.known, self.grid = ~np.isnan(data), np.nan_to_num(data), data.shape[1:]
        self.axes = tuple(range(-len(self.grid), 0))
        self.rows = tuple(n // 2 + 1 for n in self.grid)
        self.columns = tuple(n - n // 2 for n in self.grid)
        boxes = [self._spectra(np.ones(box)) for box in (self.rows, self.columns)]
        self.counts = fft.ifftn(boxes[0] * boxes[1]).real
        self.estimate = self.known / self.seen.mean()
        start = np.random.default_rng(0).standard_normal((len(data), rank, *self.columns))
        self.right = self._spectra(start)
        for _ in range(3):
            self._subspace_step(self._spectra(self.estimate))

    def _spectra(self, values: np.ndarray) -> np.ndarray:
        return fft.fftn(values, self.grid, self.axes)

    def _corner(self, spectra: np.ndarray, box: tuple[int, ...]) -> np.ndarray:
        return fft.ifftn(spectra, axes=self.axes, overwrite_x=True)[(..., *map(slice, box))]

    def _subspace_step(self, whole: np.ndarray) -> None:
        tall = self._corner(np.einsum("l...,lk...->k...", whole, self.right.conj()), self.rows)
        basis = np.linalg.qr(tall.reshape(len(tall), -1).T)[0]
        self.left = self._spectra(basis.T.reshape(tall.shape))
        self.right = self._spectra(self._corner(whole[:, None] * self.left.conj(), self.columns))

    def step(self) -> None:
        self._subspace_step(self._spectra(np.where(self.seen, self.known, self.estimate)))
        product = np.einsum("k...,lk...->l...", self.left, self.right)
        self.estimate = self._corner(product, self.grid) / self.counts

    def signal(self) -> np.ndarray:
        return self.estimate
