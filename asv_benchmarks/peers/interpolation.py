"""Linear interpolation along each channel."""

import numpy as np


def fill(data: np.ndarray) -> np.ndarray:
    """Join neighbouring samples by straight lines, and hold the first and the last."""
    filled, times = np.zeros_like(data), np.arange(data.shape[1])
    for row, channel in zip(filled, data, strict=True):
        seen = ~np.isnan(channel)
        if seen.any():
            row[:] = np.interp(times, times[seen], channel[seen])
    return filled
