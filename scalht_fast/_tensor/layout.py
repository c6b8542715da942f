"""The four factors as one flat vector, so that optimisers can treat them as a point."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._models.tucker import Factors
from .._runtime.memory import aligned_zeros, padded, row_stride


class Parts(NamedTuple):
    """Views of one flat vector. Factors are transposed, and padding stays zero."""

    flat: np.ndarray
    hankel: np.ndarray  # Lᵀ above Rᵀ, or Lᵀ alone when R = L.
    left: np.ndarray
    right: np.ndarray
    mixing: np.ndarray
    core: np.ndarray  # (r1 r2, padded r3)

    @property
    def reals(self) -> np.ndarray:
        """`flat`, as one real vector."""
        return self.flat.view(self.flat.real.dtype)


@dataclass(frozen=True)
class Layout:
    """Sizes of the factors. A `symmetric` model has R = L and S[a, b] = S[b, a].

    The paper's start is symmetric when n is odd, and its steps keep it so.
    """

    sizes: tuple[int, int, int]
    ranks: tuple[int, int, int]
    symmetric: bool
    dtype: Any = complex

    @classmethod
    def of(cls, factors: Factors, dtype: Any = complex) -> "Layout":
        L, R, V, S = factors
        symmetric = np.array_equal(L, R) and np.array_equal(S, S.transpose(1, 0, 2))
        ranks = L.shape[1], R.shape[1], V.shape[1]
        return cls((len(L), len(R), len(V)), ranks, symmetric, dtype)

    def zeros(self) -> Parts:
        (n1, n2, channels), (r1, r2, r3), dtype = self.sizes, self.ranks, self.dtype
        rows, longer = r1 if self.symmetric else r1 + r2, max(n1, n2)
        first = rows * row_stride(longer, dtype)
        second = first + r3 * row_stride(channels, dtype)
        flat = aligned_zeros(second + r1 * r2 * padded(r3, dtype), dtype)
        hankel = flat[:first].reshape(rows, -1)[:, : padded(longer, dtype)]
        return Parts(
            flat,
            hankel,
            hankel[:r1, : padded(n1, dtype)],
            hankel[-r2:, : padded(n2, dtype)],
            flat[first:second].reshape(r3, -1)[:, : padded(channels, dtype)],
            flat[second:].reshape(r1 * r2, -1),
        )

    def _trimmed(self, parts: Parts) -> Factors:
        n1, n2, channels = self.sizes
        core = parts.core.reshape(*self.ranks[:2], -1)[..., : self.ranks[2]]
        return Factors(
            parts.left[:, :n1].T, parts.right[:, :n2].T, parts.mixing[:, :channels].T, core
        )

    def pack(self, factors: Factors) -> Parts:
        parts = self.zeros()
        for target, factor in zip(self._trimmed(parts), factors, strict=True):
            target[...] = factor
        return parts

    def unpack(self, parts: Parts) -> Factors:
        """Return a copy of the factors, in double precision."""
        L, R, V, S = (factor.astype(complex, order="C") for factor in self._trimmed(parts))
        if self.symmetric:  # Rounding leaves the two triangles an ulp or so apart.
            S = (S + S.transpose(1, 0, 2)) / 2
        return Factors(L, R, V, S)

    def pairs(self) -> np.ndarray:
        """The table that `scalht_kernels.tensor.convolution` describes."""
        r1, r2, _ = self.ranks
        a, b = np.divmod(np.arange(r1 * r2), r2)
        if self.symmetric:
            return np.column_stack([a, b, a * r2 + b, b * r2 + a])[a <= b]
        return np.column_stack([a, r1 + b, a * r2 + b, a * r2 + b])
