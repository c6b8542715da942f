"""Which other channels were recording through each one's outages."""

from typing import NamedTuple

import numpy as np

from .._background.gaps import Gaps
from .neighbours import Neighbours

_PRESENT = 2 / 3  # The share of a channel's gaps in which a witness has samples, even in a fold.
_LONG = 128  # Samples: the longest memory of a background of several channels.
_FEWEST_RELATED = 5  # Samples. A channel with no more cannot be fitted by others.
_BLOCK = 256  # Channels. Each looks among its own block, and as many of the fullest.


class Witnesses(NamedTuple):
    """Those of one block of channels."""

    rows: np.ndarray  # The channels that have any.
    pool: np.ndarray  # The channels among which they lie.
    allowed: np.ndarray  # Rows × pool.


def witnesses_of(gaps: Gaps, near: Neighbours) -> list[Witnesses]:
    """Channels with about equally many short gaps have none, as a background does better."""
    counts, (channels, length), found = gaps.counts, gaps.missing.shape, []
    lengths = np.where(near.span > 0, near.span, 2 * near.back)
    long = np.bincount(gaps.rows, lengths, channels) > _LONG * counts

    def has_more(own: np.ndarray, other: np.ndarray) -> np.ndarray:
        beyond_chance = (own - other) ** 2 > 2 * np.log(channels) * (own + other)
        return (own > 2 * other) & beyond_chance

    needy = (long | has_more(counts, counts.min())) & (length - counts > _FEWEST_RELATED)
    if channels == 1 or not needy.any():
        return []
    fullest = np.argsort(counts, kind="stable")[:_BLOCK]
    for block in np.array_split(np.arange(channels), -(-channels // _BLOCK)):
        rows, pool = block[needy[block]], np.union1d(block, fullest)
        allowed = (long[rows, None] | has_more(counts[rows, None], counts[pool])) & (
            rows[:, None] != pool
        )
        together = gaps.missing[rows].astype(np.float32) @ gaps.missing[pool].T.astype(np.float32)
        allowed &= together < (1 - _PRESENT) * counts[rows, None]
        if (served := allowed.any(axis=1)).any():
            found.append(Witnesses(rows[served], pool, allowed[served]))
    return found
