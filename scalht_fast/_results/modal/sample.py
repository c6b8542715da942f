"""The part of a recording that is searched, which bounds the table's time and memory."""

import numpy as np

from ..._inputs.observations import Observations, squared

LONGEST = 1 << 20  # Samples.
_CELLS = 1 << 19  # Channels × samples, unless that would leave fewer channels than this:
_FEWEST_CHANNELS = 4
_FEWEST_SAMPLES = 16  # In a channel. Fewer show no spectrum.


def swing_levels(observations: Observations) -> np.ndarray:
    """Each channel's RMS about its mean, or 0 if that is only rounding."""
    counts = np.maximum(observations.counts, 1)
    swings = np.sqrt(observations.channel_sums(squared(observations.swings())) / counts)
    return np.where(swings > 1e-13 * abs(observations.channel_means()), swings, 0.0)


def searched_channels(observations: Observations, poles: int = 0) -> np.ndarray:
    """Evenly spread among those that vary, and that have samples enough beside so many `poles`.

    None if most channels are too thin.
    """
    counts, least = observations.counts, max(_FEWEST_SAMPLES, 4 * poles)
    if np.median(counts[counts > 0]) < least:
        return np.zeros(0, int)
    room = max(_CELLS // min(observations.length, LONGEST), _FEWEST_CHANNELS)
    able = np.flatnonzero(counts >= least)
    if len(able) > 2 * room:  # Measuring all the channels of a large array would take longer.
        able = able[counts[able] >= np.median(counts[able]) / 2]
        able = _spread(able, 2 * room)
    return _spread(able[swing_levels(observations.take_channels(able)) > 0], room)


def _spread(channels: np.ndarray, count: int) -> np.ndarray:
    if len(channels) <= count:
        return channels
    return channels[np.linspace(0, len(channels) - 1, count).round().astype(int)]
