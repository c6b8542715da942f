"""Leading eigenvectors of a Hermitian operator that is known only by its products."""

from collections.abc import Callable

import numpy as np

from scalht_kernels.algebra.cholesky import factor_wide
from scalht_kernels.algebra.dense import inner_products, multiply

from .._runtime.memory import padded, wide_zeros
from .._runtime.precision import DOUBLE

Operator = Callable[[np.ndarray], np.ndarray]

_INDEPENDENT = 0.05
_TRUST = 1e3  # A guess over the random part, which keeps any direction from being missed.
_KEPT_BLOCKS = 2  # Ritz vectors carried over a restart, in blocks.


def leading_eigenvectors(
    apply: Operator,
    size: int,
    count: int,
    rng: np.random.Generator,
    tol: float,
    rounds: int,
    guess: np.ndarray | None = None,
    rounding: float = DOUBLE.rounding,
) -> tuple[np.ndarray, bool]:
    """Block Krylov iteration with thick restarts. `apply` gets at most `count` columns at once.

    Returns orthonormal columns, largest eigenvalue first, and whether they reached `tol`.
    `guess` has up to `count` columns that roughly span them. `rounding` is that of `apply`.
    """
    limit = max((_KEPT_BLOCKS + 1) * count, 12)
    if size <= limit + count:
        identity = np.eye(size, dtype=complex)
        matrix = np.hstack([apply(identity[:, at : at + count]) for at in range(0, size, count)])
        return dense_eigenvectors(np.asarray(matrix, complex), count), True

    # Each row holds a vector of the basis and, beside it, its image.
    width = padded(size)
    space, spare = wide_zeros(limit, 2 * width), wide_zeros(limit, 2 * width)
    fresh, kept, converged = wide_zeros(count, size), 0, False
    fresh[:, :size] = rng.standard_normal((count, size))
    if guess is not None and (scale := np.linalg.norm(guess)) > 0:
        fresh[: guess.shape[1], :size] += guess.T * (_TRUST * size**0.5 / scale)
    for _ in range(rounds + 1):
        used = kept + len(fresh)
        space[kept:used, :size] = _orthonormal(fresh, space[:kept, :width], size)
        space[kept:used, width : width + size] = apply(space[kept:used, :size].T).T
        values, rotation = np.linalg.eigh(_products(space[:used, :width], space[:used, width:]))
        values, kept = values[::-1], min(used, limit - count)
        multiply.bind(1.0, rotation.T[::-1][:kept], False, space[:used], 0.0, spare[:kept])()
        space, spare = spare, space

        fresh = space[:count, width:] - space[:count, :width] * values[:count, None]
        norms = np.sqrt(_products(fresh, fresh).diagonal().real)
        unsettled = norms > np.maximum(tol * abs(values[:count]), rounding * abs(values).max())
        if converged := not unsettled.any():
            break
        fresh = fresh[unsettled]
    return space[:count, :size].T.copy(), converged


def _products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    out = np.empty((len(left), len(right)), complex)
    inner_products.bind(left, right, left is right, False, out)()
    return out


def _orthonormal(rows: np.ndarray, basis: np.ndarray, size: int) -> np.ndarray:
    """The padded `rows`, made orthogonal to `basis` and orthonormal. They are overwritten."""
    for _ in range(2):  # Nearly dependent rows lose their orthogonality the first time.
        lengths = np.sqrt(_products(rows, rows).diagonal().real)
        if len(basis):
            multiply.bind(-1.0, _products(rows, basis), True, basis, 1.0, rows)()
        # Eliminating in the rows' Gram matrix is Gram-Schmidt on the rows carried beside it.
        square, reciprocals = padded(len(rows)), np.empty(len(rows))
        both = np.zeros((len(rows), square + rows.shape[1]), complex)
        both[:, : len(rows)], both[:, square:] = _products(rows, rows).T, rows
        factor_wide.bind(both, reciprocals)()
        if reciprocals.min() > 0 and (reciprocals * lengths).max() < 1 / _INDEPENDENT:
            return both[:, square : square + size]
        rows[:, :size] = np.linalg.qr(rows[:, :size].T)[0].T
    return rows[:, :size]


def dense_eigenvectors(matrix: np.ndarray, count: int) -> np.ndarray:
    return np.linalg.eigh(matrix)[1][:, : -count - 1 : -1]
