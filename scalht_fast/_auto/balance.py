"""Channels in different units: weigh each by its own noise, or the loudest would set every pole."""

import numpy as np

from .._inputs.observations import Observations, squared
from .context import Context

_WIDE_SPREAD = 10.0  # Between the noise levels of the quieter and the louder channels.
_LEAST_SPARE = 8


def channel_levels(
    observations: Observations, poles: np.ndarray, context: Context
) -> np.ndarray | None:
    """What to divide each channel by, or None if their noise levels are alike."""
    spare = observations.counts - len(poles)
    sizes = np.sqrt(observations.channel_sums(squared(observations.values)) / observations.counts)
    usable = (spare >= _LEAST_SPARE) & (sizes > 0)
    if usable.sum() < 2 or sizes[usable].max() < _WIDE_SPREAD * sizes[usable].min():
        return None
    fit = context.search(observations).fitter(poles, slopes=False, posterior=False)
    levels = np.sqrt(fit.channel_squares / np.maximum(spare, 1))
    usual = np.median(levels[usable] / sizes[usable])
    usable &= levels > 1e-3 * usual * sizes  # A stuck channel has no noise to go by.
    quiet, loud = np.quantile(levels[usable], [0.1, 0.9]) if usable.any() else (1, 1)
    if loud < _WIDE_SPREAD * quiet:
        return None
    return np.where(usable, levels, np.where(sizes > 0, usual * sizes, loud)) / loud
