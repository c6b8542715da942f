"""Walking through the channels in pieces of bounded size."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import fft

from .observations import Observations

BLOCK_ENTRIES = 1 << 16  # Complex numbers transformed at once: they stay in a level-2 cache.
_PAIRS_PER_CALL = 2e8  # A kernel cannot be interrupted, so no call may run for long.


def channel_spectra(
    observations: Observations, part: slice, size: int, dtype: Any = complex
) -> Iterator[np.ndarray]:
    """Length-`size` FFTs of the zero-filled channels in `part`, a few rows at a time."""
    stride = max(1, BLOCK_ENTRIES // size)
    for first in range(part.start, part.stop, stride):
        counts = observations.counts[first : min(first + stride, part.stop)]
        samples = slice(observations.starts[first], observations.starts[first + len(counts)])
        block = np.zeros(len(counts) * size, dtype)
        places = np.repeat(np.arange(0, block.size, size), counts) + observations.cols[samples]
        block[places] = observations.values[samples]
        yield fft.fft(block.reshape(-1, size), overwrite_x=True)


def pair_batches(starts: np.ndarray) -> Iterator[np.ndarray]:
    """Slices of `starts` whose rows hold a bounded number of pairs of samples."""
    batch = np.cumsum(np.square(np.diff(starts), dtype=float)) // _PAIRS_PER_CALL
    edges = [0, *(np.flatnonzero(np.diff(batch)) + 1), len(batch)]
    for first, last in pairwise(edges):
        yield starts[first : last + 1]
