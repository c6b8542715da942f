"""The two devices of the paper's proofs that its experiments leave out."""

import math

import numpy as np

from scalht_kernels.algebra.dense import multiply
from scalht_kernels.tensor.weighting import weigh

from .._models.tucker import Factors
from .._samples.observations import Observations
from .objective import Objective

_RADIUS_MARGIN = 1.1**3  # C_B of Theorem 1, for ε₀ = 0.1.


def estimate_radius(start: Factors, length: int) -> float:
    """B = C_B √(μ c_s r) σ_max, with the start standing in for the truth."""
    spread = start.incoherence() * length / min(len(start.L), len(start.R)) * max(start.S.shape[:2])
    return _RADIUS_MARGIN * math.sqrt(spread) * max(s[0] for s in start.singular_values())


class Projection:
    """P_B: shrink each row of L and R whose slice of the tensor is longer than B / √n."""

    def __init__(self, objective: Objective, radius: float) -> None:
        self._objective, self._scratch = objective, objective.layout.zeros()
        self._limit = radius**2 / objective.sampler.observations.length
        self._gains = np.empty(self._scratch.hankel.shape[1], objective.precision.real)

    def __call__(self) -> None:
        objective, scratch = self._objective, self._scratch
        objective.scaling()
        sides = [(objective.point.left, scratch.left), (objective.point.right, scratch.right)]
        for mode, (factor, scaled) in enumerate(sides[: 1 if objective.layout.symmetric else 2]):
            multiply.of(factor.dtype)(1.0, objective.scaled[mode], False, factor, 0.0, scaled)
            np.conjugate(scaled, out=scaled)
            scaled *= factor
            gains = np.sum(scaled.real, axis=0, out=self._gains[: factor.shape[1]])
            np.divide(self._limit, np.maximum(gains, self._limit, out=gains), out=gains)
            weigh.of(factor.dtype)(factor, np.sqrt(gains, out=gains), factor)


def split_samples(
    observations: Observations, sets: int, rank: int, rng: np.random.Generator
) -> list[Observations]:
    """Disjoint random sets of equal size. Fewer than `sets` samples are left over."""
    size, unknowns = observations.size // sets, (observations.channels + 1) * rank
    if size < unknowns:
        raise ValueError(
            f"split makes {sets} sets of {size} samples, and each needs at least {unknowns}; "
            "pass split=K for K sets used in turn, or lower max_iter"
        )
    labels = rng.permutation(observations.size) // size
    return [observations.where(labels == label) for label in range(sets)]
