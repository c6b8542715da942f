"""An orthonormal basis for each axis of an array, and how it is learnt."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import fft, linalg

# Up to the first size, a matrix is quicker than an FFT. Past the second, eigenvectors are slow.
_SMALL, _LARGEST = 128, 512
_LEAST_SAY = 0.05  # Data with less weight would only put the cosines in the order of its noise.


class ProductBasis:
    """The transform by one unitary matrix along each axis. None stands for the cosines."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.shape = shape
        self.rows: list[np.ndarray | None] = [None] * len(shape)
        self._buffers = np.empty((2, math.prod(shape)), dtype)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._apply(values, inverse=False)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        return self._apply(coefficients, inverse=True)

    def diagonal(self, weights: np.ndarray) -> np.ndarray:
        """The diagonal of Bᴴ diag(weights) B, with each cosine taken as level."""
        for axis, rows in enumerate(self.rows):
            if rows is None:
                weights = weights.mean(axis, keepdims=True)
        squares = [
            np.ones((1, 1), "f4") if rows is None else abs(rows.T) ** 2 for rows in self.rows
        ]
        return np.broadcast_to(mode_products(weights, squares), self.shape)

    def learn(
        self,
        coefficients: np.ndarray,
        variances: np.ndarray | None,
        priors: Sequence[float],
        long_axes: bool,
    ) -> None:
        """Turn each axis to the principal directions of these coefficients, the strongest first.

        Their covariance is drawn toward one that is diagonal in the cosines, by `priors`.
        Without `long_axes`, those whose eigenvectors cost more than a round keep theirs.
        """
        for axis, size in enumerate(self.shape):
            count = coefficients.size // size
            say = count / (count + priors[axis] * size)
            if priors[axis] and (say < _LEAST_SAY or size > _LARGEST):
                self.rows[axis] = _cosines(size) if size <= _SMALL else None
                continue
            if size > _SMALL and not long_axes:
                continue
            fibres = np.moveaxis(coefficients, axis, 0)
            if variances is not None:
                # Halfway to equal weights, so that a few strong fibres do not decide alone.
                weights = 1 / np.sqrt(np.sqrt(variances.mean(axis)))
                fibres = np.multiply(fibres, weights, order="C")
            fibres = fibres.reshape(size, -1)
            before, cosines = self.rows[axis], _cosines(size)
            turn = np.eye(size, dtype="f4") if before is None else cosines @ before.conj().T
            gram = turn @ (fibres @ fibres.conj().T) @ turn.conj().T
            own = gram.diagonal().copy()
            gram *= say
            np.fill_diagonal(gram, own)
            # SciPy's stays in single precision, and NumPy's does not.
            vectors = linalg.eigh(gram, check_finite=False, driver="evd")[1]
            self.rows[axis] = vectors[:, ::-1].conj().T @ cosines

    def _apply(self, array: np.ndarray, inverse: bool) -> np.ndarray:
        """Each product moves its axis from first to last, and so is one call of BLAS."""
        turn = int(np.may_share_memory(array, self._buffers[0]))
        for size, rows in zip(self.shape, self.rows, strict=True):
            fibres = array.reshape(size, -1).T
            if rows is None:
                array = (fft.idct if inverse else fft.dct)(fibres, norm="ortho")
            else:
                array, turn = self._buffers[turn].reshape(-1, size), 1 - turn
                np.matmul(fibres, rows.conj() if inverse else rows.T, out=array)
        return array.reshape(self.shape)


def mode_products(array: np.ndarray, matrices: Sequence[np.ndarray]) -> np.ndarray:
    """The array with each axis multiplied by its matrix."""
    for matrix in matrices:
        array = array.reshape(matrix.shape[1], -1).T @ matrix.T
    return array.reshape([len(matrix) for matrix in matrices])


@lru_cache(maxsize=16)
def _cosines(size: int) -> np.ndarray:
    return fft.dct(np.eye(size, dtype="f4"), axis=0, norm="ortho")
