"""White noise for the draws of stochastic EM, at one random byte a number."""

import math

import numpy as np
from scipy.special import ndtri

_QUANTILES = ndtri((np.arange(256) + 0.5) / 256).astype(np.float32)
_QUANTILES /= _QUANTILES.std()


def white_noise(
    shape: tuple[int, ...], dtype: np.dtype, std: float, rng: np.random.Generator
) -> np.ndarray:
    """Nearly Gaussian numbers in single precision, real or complex."""
    parts = 2 if dtype.kind == "c" else 1
    count = math.prod(shape) * parts
    picks = rng.integers(0, 1 << 64, -(-count // 8), np.uint64).view(np.uint8)[:count]
    levels = _QUANTILES * np.float32(std / parts**0.5)
    return levels.take(picks, mode="wrap").view(dtype).reshape(shape)
