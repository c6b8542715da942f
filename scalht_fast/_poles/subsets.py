"""The poles are shared, so a few channels can find them for all."""

import numpy as np

from .._inputs.observations import Observations
from .._statistics.selection import spread_channels

_FEWEST_CHANNELS = 16
_PLENTY = 1 << 21  # Samples. With long records, fewer channels will do.


def subset(
    observations: Observations, samples: int, wanted: np.ndarray | None = None
) -> Observations:
    """Evenly spread channels with about this many samples, and the `wanted` ones.

    It is all of them unless that at least halves the work.
    """
    samples = max(
        samples, min(_FEWEST_CHANNELS * observations.size // observations.channels, _PLENTY)
    )
    count = max(2, round(samples * observations.channels / observations.size))
    if 2 * count > observations.channels:
        return observations
    chosen = spread_channels(observations.counts, count)
    picked = observations.take_channels(np.unique(chosen if wanted is None else [*chosen, *wanted]))
    return picked if picked.energy > 0 else observations
