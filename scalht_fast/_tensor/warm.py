"""Starting from an earlier result."""

from collections.abc import Sequence

import numpy as np

from .._models.poles import Model
from .._models.tucker import Factors
from .._models.waveforms import grid_waveforms
from .._samples.hankel import Shape
from .._samples.options import Ranks
from .sampler import Sampler
from .spectral import finish_start


def warm_start(
    sampler: Sampler, earlier: Sequence[Model], ranks: Ranks, rng: np.random.Generator
) -> Factors:
    """The factors of the first `earlier` model that fits, or at least the span of its poles."""
    observations, hankel = sampler.observations, sampler.hankel
    n1, n2 = hankel.sizes
    shapes = (n1, ranks[0]), (n2, ranks[1]), (observations.channels, ranks[2])
    misfits = {
        each: observations.squared_misfit(each.mixing, each.table)
        for each in earlier
        if tuple(factor.shape for factor in each.factors[:3]) == shapes
        and each.axes == observations.axes
    }
    for each, misfit in misfits.items():
        # Earlier factors that are about as good come first: they continue the earlier descent.
        if misfit < min(observations.energy / 2, 4 * min(misfits.values()) + 1e-300):
            return each.factors

    def basis(box: Shape, rank: int) -> np.ndarray:
        known = grid_waveforms(earlier[0].poles[:rank], box)
        spare = rng.standard_normal((len(known), rank - known.shape[1]))
        return np.linalg.qr(np.hstack([known, spare]))[0]

    left = basis(hankel.rows, ranks[0])
    square = (hankel.rows, ranks[0]) == (hankel.columns, ranks[1])
    right = left if square else basis(hankel.columns, ranks[1])
    return finish_start(sampler, left, right, ranks[2], rng, 1e-2)
