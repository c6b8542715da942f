"""ScaledGD (Tong et al. 2022): ScalHT's updates, computed on the explicit Hankel tensor."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import zgemm

from ..yardstick import Yardstick, herm, multiply, unfold


class ScaledGD:
    """Visits all n1·n2·s entries twice a step, one n2 by s slab at a time to stay in cache.

    `start` is (L, R, V, S). By default it is the paper's Algorithm 2, in its FFT form.
    """

    def __init__(
        self,
        data: np.ndarray,
        rank: int,
        step: float = 0.4,
        start: Sequence[np.ndarray] | None = None,
    ) -> None:
        if start is None:
            spectral = Yardstick(data.astype(complex), rank)
            start = spectral.L, spectral.R, spectral.V, spectral.S
        self.L, self.R, self.V, self.S = (np.array(factor, complex) for factor in start)
        self.eta = step
        self.lengths = np.convolve(np.ones(len(self.L)), np.ones(len(self.R)))[:, None]
        # Samples run down the rows here, so that a slab of the tensor is contiguous.
        self.samples = np.ascontiguousarray(np.nan_to_num(data.T))
        seen = np.ascontiguousarray(~np.isnan(data.T))
        self.weights = seen / seen.mean()
        self._average()

    def _average(self) -> None:
        """Form the tensor and average its skew diagonals."""
        self.slab_factors = np.ascontiguousarray(multiply(self.S, self.L, self.R))
        total = np.zeros(self.samples.shape, complex)
        for i, factor in enumerate(self.slab_factors):
            rows = total[i : i + len(self.R)]
            zgemm(1, self.V, factor.T, 1, rows.T, overwrite_c=True)
        self.estimate = total / self.lengths

    def step(self) -> None:
        L, R, V, S = self.L, self.R, self.V, self.S
        # The loss's gradient in the tensor is the tensor itself plus the lift of `pull`.
        pull = self.weights * (self.estimate - self.samples) - self.estimate
        reduced = np.empty_like(self.slab_factors)
        gradient_V, conj_V = np.zeros_like(V.T), V.conj()
        for i, factor in enumerate(self.slab_factors):
            slab = zgemm(1, V, factor.T, 1, pull[i : i + len(R)].T).T
            reduced[i] = slab @ conj_V
            gradient_V += herm(factor) @ slab
        gradient_L = unfold(multiply(reduced, None, herm(R)), 0) @ herm(unfold(S, 0))
        half_reduced = multiply(reduced, herm(L))
        gradient_R = unfold(half_reduced, 1) @ herm(unfold(S, 1))
        gradient_S = multiply(half_reduced, None, herm(R))

        grams = [herm(factor) @ factor for factor in (L, R, V)]

        def scaled(gradient: np.ndarray, mode: int) -> np.ndarray:
            others = [None if other == mode else gram for other, gram in enumerate(grams)]
            scale = unfold(multiply(S, *others), mode) @ herm(unfold(S, mode))
            return gradient @ np.linalg.inv(scale)

        self.L = L - self.eta * scaled(gradient_L, 0)
        self.R = R - self.eta * scaled(gradient_R, 1)
        self.V = V - self.eta * scaled(gradient_V.T, 2)
        self.S = S - self.eta * multiply(gradient_S, *map(np.linalg.inv, grams))
        self._average()

    def signal(self) -> np.ndarray:
        return self.estimate.T
