"""A small real signal with gaps, for the tests of the layers above the solver."""

import numpy as np

FREQUENCIES = (0.08, 0.21)


def two_cosines(seed=0, channels=4, length=80):
    """Return the truth and a copy with 30% of it hidden, as channels × samples."""
    rng = np.random.default_rng(seed)
    angles = 2 * np.pi * np.outer(FREQUENCIES, np.arange(length))
    truth = rng.normal(size=(channels, 4)) @ np.vstack([np.cos(angles), np.sin(angles)])
    return truth, np.where(rng.random(truth.shape) < 0.3, np.nan, truth)
