"""How close two sinusoids may lie and still be told apart."""

import math
from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from ..measure import solve
from ..problems import add_noise, observe
from .row import Row

LENGTH, TRIALS, NEEDED = 127, 20, 16
DISTANCES = (1, 0.5, 0.25, 0.1, 0.03, 0.01)  # In bins of the FFT.


def _is_resolved(channels: int, snr_db: float, bins: float, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    frequencies = rng.uniform(0.1, 0.4) + np.array([0, bins / LENGTH])
    phases = np.exp(2j * np.pi * rng.random((channels, 2)))
    truth = phases @ np.exp(2j * np.pi * np.outer(frequencies, np.arange(LENGTH)))
    data = add_noise(observe(truth, truth.size // 2, rng), snr_db, seed)
    found = solve(data).modes().frequency
    return len(found) == 2 and abs(found - frequencies).max() < bins / LENGTH / 2


def _closest(channels: int, snr_db: float) -> float:
    def is_reliable(bins: float) -> bool:
        return sum(_is_resolved(channels, snr_db, bins, seed) for seed in range(TRIALS)) >= NEEDED

    return min(takewhile(is_reliable, DISTANCES), default=math.inf)


def closest_pairs() -> Iterator[Row]:
    for snr_db in (math.inf, 40, 20, 10, 0):
        for channels in (1, 16):
            figure = f"Closest pair resolved at s={channels}, {snr_db} dB"
            yield Row(figure, _closest(channels, snr_db), " bins")
