"""Sums of damped poles on grids of several axes."""

import numpy as np

from .cases import gaussian


def problem(channels, shape, rank, share, seed=0, *, real=False, shared=False, noise=0.0):
    """The poles (rank × axes), the clean signal, and its noisy samples with NaN in the gaps."""
    rng = np.random.default_rng(seed)
    size = rank, len(shape)
    poles = -rng.random(size) / shape + 2j * np.pi * rng.uniform(-0.5, 0.5, size)
    waves = np.exp(np.tensordot(poles, np.indices(shape), 1))
    truth = np.tensordot(gaussian(rng, channels, rank), waves, 1)
    data = truth + noise * truth.std() / 2**0.5 * gaussian(rng, *truth.shape)
    seen = rng.random(shape if shared else truth.shape) < share
    if real:
        truth, data = truth.real, data.real
    return poles, truth, np.where(seen, data, np.nan)


def error(fill, truth):
    return np.linalg.norm(fill - truth) / np.linalg.norm(truth)
