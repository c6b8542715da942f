"""A few channels that stand for all, since they share their poles."""

import numpy as np

_GOLDEN = (5**0.5 - 1) / 2  # Steps of this ratio fall in with no regular layout of the channels.


def spread_channels(counts: np.ndarray, wanted: int) -> np.ndarray:
    """About `wanted` ascending indices, evenly spread, and well observed if there is a choice.

    `counts` holds each channel's number of samples.
    """
    if wanted >= len(counts):
        return np.arange(len(counts))
    full = np.flatnonzero(counts >= counts.sum() // len(counts))
    pool = full if len(full) >= 2 * wanted else np.arange(len(counts))
    return np.unique(pool[(np.arange(wanted) * _GOLDEN % 1 * len(pool)).astype(int)])
