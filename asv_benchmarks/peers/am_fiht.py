"""AM-FIHT (Zhang et al. 2018) without momentum: hard thresholding of the block Hankel matrix."""

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, eigsh

from ..yardstick import herm

BLOCK_ENTRIES = 2**14  # channels are taken in blocks whose spectra stay in cache


class AMFIHT:
    """Keeps the (s·n1) by n2 matrix H as U diag(σ) Vᴴ, and multiplies by it only through FFTs.

    A step moves to X + step·P_Ω(Y − X)/p, projects on the tangent space and truncates the rank.
    The paper runs it with `step=1`. U is stored as rank by s by n1.
    """

    def __init__(self, data: np.ndarray, rank: int, step: float = 1.0) -> None:
        s, self.n = data.shape
        self.n1, self.n2 = self.n // 2 + 1, self.n - self.n // 2
        self.rank, self.size = rank, fft.next_fast_len(self.n)
        self.lengths = np.convolve(np.ones(self.n1), np.ones(self.n2))
        height = max(1, BLOCK_ENTRIES // (rank * self.size))
        self.blocks = [slice(first, first + height) for first in range(0, s, height)]
        seen = ~np.isnan(data)
        self.samples, self.weights = np.nan_to_num(data), step * seen / seen.mean()
        self.U = np.zeros((rank, s, self.n1), complex)
        self.U_spectra = np.empty((rank, s, self.size), complex)
        self.image = np.empty_like(self.U)
        self._start(fft.fft(self.samples / seen.mean(), self.size))

    def _start(self, spectra: np.ndarray) -> None:
        """The truncated SVD of the zero-filled matrix."""

        def normal(vector: np.ndarray) -> np.ndarray:
            image = fft.ifft(spectra * fft.fft(vector.ravel().conj(), self.size).conj())
            image[:, self.n1 :] = 0
            summed = (spectra * fft.fft(image, overwrite_x=True).conj()).sum(axis=0)
            return fft.ifft(summed)[: self.n2].conj()

        operator = LinearOperator((self.n2, self.n2), normal, dtype=complex)
        # The start is far from the answer anyway, so a loose tolerance is enough.
        self.V = np.linalg.qr(eigsh(operator, self.rank, v0=np.ones(self.n2), tol=1e-3)[1])[0]
        squares, rotation = np.linalg.eigh(self._multiply(spectra))
        self._adopt(np.zeros_like(rotation), rotation, np.sqrt(squares), self.V @ rotation)

    def _multiply(self, spectra: np.ndarray) -> np.ndarray:
        """Put H V in `image` and return its Gram matrix; `spectra` are those of H's signal."""
        kernels = fft.fft(herm(self.V), self.size).conj()[:, None]
        gram = np.zeros((self.rank, self.rank), complex)
        for block in self.blocks:
            full = fft.ifft(kernels * spectra[block], overwrite_x=True)
            self.image[:, block] = full[..., : self.n1]
            flat = self.image[:, block].reshape(self.rank, -1)
            gram += flat.conj() @ flat.T
        return gram

    def _adopt(
        self, from_U: np.ndarray, from_image: np.ndarray, sigma: np.ndarray, V: np.ndarray
    ) -> None:
        """Set U to (U from_U + image from_image)/σ, and average the new matrix's diagonals."""
        from_U, from_image = (from_U / sigma).T, (from_image / sigma).T
        kernels = fft.fft(herm(V * sigma), self.size)[:, None]
        summed = np.empty(self.U_spectra.shape[1:], complex)
        for block in self.blocks:
            left = from_U @ self.U[:, block].reshape(self.rank, -1)
            left += from_image @ self.image[:, block].reshape(self.rank, -1)
            self.U[:, block] = left.reshape(self.rank, -1, self.n1)
            self.U_spectra[:, block] = fft.fft(self.U[:, block], self.size)
            summed[block] = (self.U_spectra[:, block] * kernels).sum(axis=0)
        self.V = V
        self.estimate = fft.ifft(summed, overwrite_x=True)[:, : self.n] * (1 / self.lengths)

    def step(self) -> None:
        V, r = self.V, self.rank
        spectra = fft.fft(self.estimate + self.weights * (self.samples - self.estimate), self.size)
        summed = sum((self.U_spectra[:, b] * spectra[b].conj()).sum(axis=1) for b in self.blocks)
        adjoint_image = herm(fft.ifft(np.conj(summed))[:, : self.n2])  # Hᴴ U
        core = herm(adjoint_image) @ V
        basis, triangle = np.linalg.qr(adjoint_image - V @ herm(core))
        # The tangent projection is [H V, U triangleᴴ] [V, basis]ᴴ. The 2r by 2r Gram matrix of
        # its left half gives the SVD, which saves the QR of a matrix with s·n1 rows.
        cross = triangle @ core
        gram = np.block(
            [[self._multiply(spectra), herm(cross)], [cross, triangle @ herm(triangle)]]
        )
        squares, vectors = np.linalg.eigh(gram)
        sigma = np.sqrt(squares[r:].clip(np.finfo(float).eps * squares[-1]))
        kept = vectors[:, r:]
        self._adopt(herm(triangle) @ kept[r:], kept[:r], sigma, np.hstack([V, basis]) @ kept)

    def signal(self) -> np.ndarray:
        return self.estimate
