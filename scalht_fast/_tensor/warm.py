"""Starting from an earlier result."""

from collections.abc import Sequence

import numpy as np

from .._inputs.options import Ranks
from .._models.poles import Model
from .._models.tucker import Factors
from .._models.waveforms import waveforms
from .sampler import Sampler
from .spectral import finish_start


def warm_start(
    sampler: Sampler, earlier: Sequence[Model], ranks: Ranks, rng: np.random.Generator
) -> Factors:
    """The factors of the first `earlier` model that fits, or at least the span of its poles."""
    observations, n1 = sampler.observations, sampler.window
    n2 = observations.length + 1 - n1
    shapes = (n1, ranks[0]), (n2, ranks[1]), (observations.channels, ranks[2])
    misfits = {
        each: observations.squared_misfit(each.mixing, each.table)
        for each in earlier
        if tuple(factor.shape for factor in each.factors[:3]) == shapes
    }
    for each, misfit in misfits.items():
        # Earlier factors that are about as good come first: they continue the earlier descent.
        if misfit < min(observations.energy / 2, 4 * min(misfits.values()) + 1e-300):
            return each.factors

    def basis(height: int, rank: int) -> np.ndarray:
        known = waveforms(earlier[0].poles[:rank], height, 0, height)
        spare = rng.standard_normal((height, rank - known.shape[1]))
        return np.linalg.qr(np.hstack([known, spare]))[0]

    left = basis(n1, ranks[0])
    right = left if shapes[0] == shapes[1] else basis(n2, ranks[1])
    return finish_start(sampler, left, right, ranks[2], rng, 1e-2)
