"""Starting from an earlier result."""

import numpy as np

from .._descent.sampler import Sampler
from .._inputs.options import Ranks
from .._poles.waveforms import waveforms
from .._results.models import Factors, Model
from .spectral import finish_start


def warm_start(sampler: Sampler, model: Model, ranks: Ranks, rng: np.random.Generator) -> Factors:
    """The earlier factors if they suit these samples; otherwise only their poles carry over."""
    observations, n1 = sampler.observations, sampler.window
    n2 = observations.length + 1 - n1
    shapes = (n1, ranks[0]), (n2, ranks[1]), (observations.channels, ranks[2])
    same_shape = tuple(factor.shape for factor in model.factors[:3]) == shapes
    if (
        same_shape
        and observations.squared_misfit(model.mixing, model.table) < observations.energy / 2
    ):
        return model.factors

    def basis(height: int, rank: int) -> np.ndarray:
        known = waveforms(model.poles[:rank], height, 0, height)
        spare = rng.standard_normal((height, rank - known.shape[1]))
        return np.linalg.qr(np.hstack([known, spare]))[0]

    left = basis(n1, ranks[0])
    right = left if shapes[0] == shapes[1] else basis(n2, ranks[1])
    return finish_start(sampler, left, right, ranks[2], rng, 1e-2)
