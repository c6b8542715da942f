"""The part of a recording that is searched, which bounds the table's time and memory."""

import numpy as np

from .._samples.observations import Observations
from .._statistics.selection import spread_channels
from .._statistics.spectrum import squared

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
    able = able[spread_channels(counts[able], 2 * room)]  # Measuring all could take long.
    able = able[swing_levels(observations.take_channels(able)) > 0]
    return able[spread_channels(counts[able], room)]


def searched_stretch(observations: Observations, first: int, length: int = 0) -> Observations:
    """The columns from `first` on, as a record of their own of at most this `length`."""
    stop = min(first + (length or LONGEST), observations.length)
    if (first, stop) == (0, observations.length):
        return observations
    part = observations.where((observations.cols >= first) & (observations.cols < stop))
    return Observations(part.starts, part.cols - first, part.values, stop - first, part.real)
