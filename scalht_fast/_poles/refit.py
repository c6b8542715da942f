"""A result's poles, fitted to its samples once more for the sums that the solve did not keep."""

from typing import NamedTuple

import numpy as np

from .._models.poles import Model, PoleModel
from .._runtime.memory import require_memory
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .fitter import PoleFit, PoleFitter
from .grid.fitter import fitter_for
from .ridge import with_ridge
from .scaling import Scaling, dominant_offsets


class Refit(NamedTuple):
    fit: PoleFit  # With a ridge and slopes, in the units of `scaling`.
    fitter: PoleFitter
    scaling: Scaling


def refit(
    observations: Observations, model: Model, levels: np.ndarray | None, known: np.ndarray
) -> Refit:
    poles = model.poles_for(observations.real)
    needed = 16.0 * (3 * observations.size + (len(poles) + poles.size + 2) * observations.longest)
    require_memory(needed, "the uncertainty of this fit", "complete it in parts")
    offsets = (
        dominant_offsets(observations)
        if not poles.reshape(len(poles), -1).any(axis=1).all()
        else None
    )
    scaling = Scaling(offsets, levels)
    pinned = known if offsets is None else np.append(known, 0)
    fitter = fitter_for(scaling.apply(observations), ThreadPool(), pinned)
    if isinstance(model, PoleModel) and model.ridge is not None:
        return Refit(fitter(poles, model.ridge), fitter, scaling)
    return Refit(with_ridge(fitter, fitter(poles, slopes=False), 1, slopes=True), fitter, scaling)
