"""LRTC-TNN (Chen, Yang and Sun 2020): ADMM on the truncated nuclear norms of a folded record."""

import math

import numpy as np

PENALTY_GROWTH, TOLERANCE, MOST_STEPS = 1.05, 1e-4, 200


def fill(data: np.ndarray, period: int, truncation: float = 0.1, rho: float = 1e-5) -> np.ndarray:
    """The record must hold whole periods. `rho`, the first penalty, depends on the data's units.

    In each unfolding of channels × cycles × phases, the singular values after the first
    `truncation` of them are shrunk.
    """
    tensor = data.reshape(len(data), -1, period)
    gaps, joined = np.isnan(tensor), np.nan_to_num(tensor)
    duals, before, size = np.zeros((3, *tensor.shape)), joined, np.linalg.norm(joined)
    for _ in range(MOST_STEPS):
        rho *= PENALTY_GROWTH
        parts = np.array(
            [_shrunk(joined - duals[k] / rho, k, truncation, 1 / (3 * rho)) for k in range(3)]
        )
        estimate = parts.mean(axis=0)
        joined = np.where(gaps, estimate + duals.mean(axis=0) / rho, joined)
        duals += rho * (parts - joined)
        if np.linalg.norm(estimate - before) < TOLERANCE * size:
            break
        before = estimate
    return np.where(gaps, estimate, tensor).reshape(data.shape)


def _shrunk(tensor: np.ndarray, axis: int, truncation: float, threshold: float) -> np.ndarray:
    turned = np.moveaxis(tensor, axis, 0)
    fibres = turned.reshape(len(turned), -1)
    squares, vectors = np.linalg.eigh(fibres @ fibres.T)
    gains = 1 - threshold / np.sqrt(squares.clip(threshold**2))
    spared = slice(-math.ceil(truncation * len(gains)), None)
    gains[spared] = squares[spared] > threshold**2
    return np.moveaxis((((vectors * gains) @ vectors.T) @ fibres).reshape(turned.shape), 0, axis)
