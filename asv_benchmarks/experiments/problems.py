"""The synthetic signals that the yardstick's `draw` does not cover, and the error measure."""

import math

import numpy as np


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def sample_count(factor: float, s: int, n: int, rank: int) -> int:
    """The paper's m = ⌊factor·s·r·log n⌋."""
    return math.floor(factor * s * rank * math.log(n))


def observe(truth: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A copy that is NaN outside `count` random entries."""
    seen = rng.permutation(truth.size).reshape(truth.shape) < count
    return np.where(seen, truth, np.nan)


def draw_cosines(s: int, n: int, cosines: int, m: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Real channels that share cosines of under 1/20 cycle a sample: the truth and the data."""
    rng = np.random.default_rng(seed)
    waves = np.cos(2 * np.pi * np.outer(rng.random(cosines) / 20, np.arange(n)))
    amplitudes = rng.standard_normal((s, cosines))
    truth = (amplitudes / np.linalg.norm(amplitudes, axis=0)) @ waves
    return truth, observe(truth, m, rng)
