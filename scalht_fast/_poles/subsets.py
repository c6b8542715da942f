"""The poles are shared, so a few channels can find them for all."""

import numpy as np

from .._inputs.observations import Observations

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
    # Steps of the golden ratio do not fall in with a regular layout of the channels.
    full = np.flatnonzero(observations.counts >= observations.size // observations.channels)
    pool = full if len(full) >= 2 * count else np.arange(observations.channels)
    chosen = pool[(np.arange(count) * 0.6180339887498949 % 1 * len(pool)).astype(int)]
    picked = observations.take_channels(np.unique(chosen if wanted is None else [*chosen, *wanted]))
    return picked if picked.energy > 0 else observations
