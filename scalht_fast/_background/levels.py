"""How the level of the innovations rises and falls along the record."""

from functools import lru_cache

import numpy as np

from scalht_kernels.background.prediction import block_powers, smooth_rows

LEAST_VARIANCE = 1e-13  # Of innovations, beside a channel's own. Below it Q loses its digits.
_SPAN = 12  # Samples, in one channel, on each side of the estimate of a level.
_QUIETEST = 0.03  # Of the typical level, so that no stretch is believed to be free of noise.


def estimated_gains(innovations: np.ndarray, block: int, own: np.ndarray) -> np.ndarray:
    """One over the innovations' standard deviation, constant over blocks, in single precision.

    Channels without a filter of their `own` also share the rise and fall of their level.
    """
    (channels, length), real = innovations.shape, innovations.dtype.kind == "f"
    power = np.empty((channels, blocks := -(-length // block)))
    block_powers(float if real else complex).bind(innovations, block, power)()
    power += LEAST_VARIANCE
    gains, scatter = np.empty((channels, length), np.float32), (2 if real else 1) / block
    if owners := np.count_nonzero(own):
        inverses = 1 / _smoothed(mine := power[own], _SPAN / block, scatter)
        inverses *= blocks / (mine * inverses).sum(axis=1, keepdims=True)
        gains[own] = np.sqrt(inverses, dtype=np.float32).repeat(block, axis=1)[:, :length]
    if count := channels - owners:
        common = (~own / power.sum(axis=1)) @ power
        span = max(1.5, _SPAN / count**0.5) / block
        inverses = 1 / _smoothed(common[None], span, scatter / count)[0]
        shape = np.sqrt(inverses, dtype=np.float32).repeat(block)[:length]
        scales = np.sqrt(blocks / (power @ inverses), dtype=np.float32)
        np.multiply(scales[:, None], shape, out=gains, where=~own[:, None] if owners else True)
    return gains


def _smoothed(power: np.ndarray, span: float, scatter: float) -> np.ndarray:
    """Each row's level, up to a factor. `scatter` is a power's variance over its squared mean."""
    blocks, logs = power.shape[1], np.empty_like(power)
    weights = _bell(span, min(int(3 * span) + 1, blocks - 1))
    smooth_rows.bind(power, weights, np.empty(blocks + len(weights)), logs)()
    np.log(logs, out=logs)
    middle = logs.sum(axis=1, keepdims=True) / blocks
    logs -= middle
    # What a steady level would show by chance is no rise or fall.
    spread = (logs * logs).sum(axis=1, keepdims=True) / blocks
    logs *= np.maximum(1 - scatter * (weights @ weights) / (spread + 1e-300), 0)
    return np.exp(logs) + _QUIETEST


@lru_cache(maxsize=64)
def _bell(span: float, reach: int) -> np.ndarray:
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / span) ** 2)
    return weights / weights.sum()
