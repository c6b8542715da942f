"""Leading eigenvectors of a Hermitian operator that is known only by its products."""

from collections.abc import Callable

import numpy as np

Operator = Callable[[np.ndarray], np.ndarray]

_INDEPENDENT = 0.05
_KEPT_BLOCKS = 2  # Ritz vectors carried over a restart, in blocks.


def leading_eigenvectors(
    apply: Operator, size: int, count: int, rng: np.random.Generator, tol: float, rounds: int
) -> tuple[np.ndarray, bool]:
    """Block Krylov iteration with thick restarts. `apply` gets at most `count` columns at once.

    Returns orthonormal columns, largest eigenvalue first, and whether they reached `tol`.
    """
    limit = max((_KEPT_BLOCKS + 1) * count, 12)
    if size <= limit + count:
        identity = np.eye(size, dtype=complex)
        matrix = np.hstack([apply(identity[:, at : at + count]) for at in range(0, size, count)])
        return dense_eigenvectors(matrix, count), True

    basis = np.linalg.qr(rng.standard_normal((size, count)))[0].astype(complex)
    images = apply(basis)
    for _ in range(rounds):
        values, rotation = np.linalg.eigh(basis.conj().T @ images)
        values, rotation = values[::-1], rotation[:, ::-1][:, : limit - count]
        basis, images = basis @ rotation, images @ rotation
        fresh = images[:, :count] - basis[:, :count] * values[:count]
        norms = np.linalg.norm(fresh, axis=0)
        unsettled = norms > np.maximum(tol * abs(values[:count]), 1e-14 * abs(values).max())
        if not unsettled.any():
            return basis[:, :count], True
        fresh = _orthonormal(fresh[:, unsettled] / norms[unsettled], basis)
        basis, images = np.hstack([basis, fresh]), np.hstack([images, apply(fresh)])
    return basis[:, :count], False


def _orthonormal(fresh: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Unit columns, made orthogonal to `basis` and to each other."""
    for _ in range(2):  # Nearly dependent columns lose their orthogonality the first time.
        fresh, triangle = np.linalg.qr(fresh - basis @ (basis.conj().T @ fresh))
        if abs(triangle.diagonal()).min() > _INDEPENDENT:
            break
    return fresh


def dense_eigenvectors(matrix: np.ndarray, count: int) -> np.ndarray:
    return np.linalg.eigh(matrix)[1][:, : -count - 1 : -1]
