"""Learning a background alone: its rounds of EM, its mean and its variances."""

import numpy as np
from scipy.signal import lfilter

from scalht_fast._background.gaps import Gaps
from scalht_fast._background.learning import highest_order, learn


class Background:
    params = [1, 22], ["scattered", "columns"]
    param_names = "channels", "gaps"

    def setup(self, channels: int, gaps: str) -> None:
        rng, shape = np.random.default_rng(0), (channels, 4096)
        white = rng.standard_normal(shape) + 2 * rng.standard_normal(shape[1])
        self.grid = lfilter([1], [1, -1.6, 0.9], white)
        missing = rng.random(shape if gaps == "scattered" else shape[1]) < 0.5
        self.gaps = Gaps(np.broadcast_to(missing, shape).copy())
        self.time_learn(channels, gaps)

    def time_learn(self, channels: int, gaps: str) -> None:
        order = highest_order(*self.grid.shape)
        learn(self.grid, self.gaps, order, np.random.default_rng(0)).variance()
