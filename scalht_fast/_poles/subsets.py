"""The poles are shared, so a few channels can find them for all."""

import numpy as np

from .._samples.observations import Observations
from .._statistics.selection import spread_channels

_FEWEST_CHANNELS = 16
_WORTH_COMPRESSING = 3  # Channels for each of their samples.
_PLENTY = 4  # Times the samples that are wanted. With long records, fewer channels will do.


def chosen_channels(observations: Observations, samples: int) -> np.ndarray | None:
    """Evenly spread channels with about this many samples. None unless that halves the work."""
    samples = max(
        samples,
        min(_FEWEST_CHANNELS * observations.size // observations.channels, _PLENTY * samples),
    )
    count = max(2, round(samples * observations.channels / observations.size))
    if 2 * count > observations.channels:
        return None
    return np.unique(spread_channels(observations.counts, count))


def subset(
    observations: Observations, samples: int, wanted: np.ndarray | None = None
) -> Observations:
    """The samples of the `chosen_channels` and the `wanted` ones, or else all."""
    if (chosen := chosen_channels(observations, samples)) is None:
        return observations
    picked = observations.take_channels(chosen if wanted is None else np.union1d(chosen, wanted))
    return picked if picked.energy > 0 else observations


def compressed(observations: Observations) -> Observations | None:
    """As many channels as each has samples, if there are far more and all have the same ones.

    The squares that any poles leave depend on the channels X only through XᴴX, and so are those
    of R in X = QR.
    """
    channels, count = observations.channels, observations.longest
    if observations.shortest < count or channels < _WORTH_COMPRESSING * count:
        return None
    cols = observations.cols.reshape(channels, count)
    if (cols != cols[0]).any():
        return None
    values = np.asarray(np.linalg.qr(observations.numbers().reshape(channels, count), "r"), complex)
    return observations.rows_of(slice(0, count)).with_values(values.ravel())
