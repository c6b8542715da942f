"""From a model's errors to outliers.

A glitch is an additive outlier: with it left out, its neighbours agree again. A step or a swing
leaves them as surprised as before (Chang, Tiao and Chen 1988).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._samples.observations import Observations
from .events import switchings, vouched_sizes
from .windows import quantiles, side_sums

_NEAR, _FAR = 2, 12  # Samples on each side, which give the level of the errors round one.
_DEVIATION = 1.2  # Of Gaussian errors, over their mean size.
_BORROWED = 200  # Samples' worth of the other channels' tails in each channel's own.
_SIGMAS = 3.0


class Errors:
    """The `sizes` of a model's errors, from which the `flags` were left out.

    Their median in a channel counts as at least `floor`.
    """

    def __init__(
        self, observations: Observations, sizes: np.ndarray, flags: np.ndarray, floor: float
    ) -> None:
        self._observations, self._flags, self._rows = observations, flags, observations.rows()
        # Where a channel rests, or comes back to rest, its errors do not say how far it can move.
        moved = np.diff(observations.values, prepend=np.nan) != 0
        self._telling = ~flags & moved & (np.roll(moved, -1) | (sizes >= np.roll(sizes, 1)))
        (usual,) = self._quantiles(sizes, (0.5,))
        # Gaussian errors pass this many deviations once in 50,000 samples.
        median, self._least_cut = (0.674, 4.25) if observations.real else (0.833, 3.3)
        self._sizes = sizes / (np.maximum(usual, floor)[self._rows] / median + 1e-300)

    def proposed(self, smeared: bool, strictness: float = 1.0) -> np.ndarray:
        """The samples worth leaving out. If `smeared`, an outlier shows in its neighbours too."""
        observations, sizes, kept = self._observations, self._sizes, ~self._flags
        # A geometric mean is hardly raised by a few outliers.
        logs = side_sums(observations, np.log(np.maximum(sizes, 0.2)) * kept, _FAR)
        levels = np.exp((logs / (side_sums(observations, kept, _FAR) + 2)).max(axis=0))
        high = sizes > self._least_cut * strictness * np.maximum(levels, 1)
        if smeared:
            around = sliding_window_view(np.pad(sizes * kept, _NEAR), 2 * _NEAR + 1)[high]
            high[high] = (sizes[high] >= around.max(axis=1)) | self._flags[high]
        return high

    def confirmed(self, robust: bool) -> np.ndarray:
        """Those of the flags that nothing bears out. Unless `robust`, only the sure ones."""
        observations, sizes = self._observations, self._sizes
        flags = self._flags & (surprising := sizes > self._least_cut)
        if not flags.any():
            return flags
        vouched = vouched_sizes(observations, sizes, surprising, flags)
        ratios = sizes / np.maximum(self._levels(~flags), vouched)
        likely, sure = self._cuts(ratios)
        # One that is let back in speaks for its neighbours.
        while (weak := flags & (ratios <= likely)).any():
            flags &= ~weak
            ratios = sizes / np.maximum(self._levels(~flags), vouched)
        flags &= ~switchings(observations, flags)
        if robust:
            return flags
        zeros = flags & (observations.values == 0)  # Two in a row are evidence in themselves.
        zeros &= np.roll(zeros, 1) | np.roll(zeros, -1)
        return zeros | (flags & (ratios > sure) & (sizes > self._true_surprises(flags)))

    def _quantiles(self, values: np.ndarray, shares: tuple[float, ...]) -> np.ndarray:
        telling = self._telling
        return quantiles(self._rows[telling], values[telling], self._observations.channels, shares)

    def _levels(self, kept: np.ndarray) -> np.ndarray:
        """The level of the `kept` errors right beside each sample, or on its louder side."""
        (near, near_counts), (far, far_counts) = (
            [side_sums(self._observations, each, reach) for each in (self._sizes * kept, kept)]
            for reach in (_NEAR, _FAR)
        )
        beside = near.sum(axis=0) / np.maximum(near_counts.sum(axis=0), 1)
        sides = (far / np.maximum(far_counts, 1)).max(axis=0)
        return np.maximum(np.maximum(beside, sides) * _DEVIATION, 1)

    def _cuts(self, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each sample's channel reaches by its own tail: rarely, and in 1% of records.

        The tail is taken for Pareto's, so that rain and traded volumes keep their peaks.
        """
        counts = np.bincount(self._rows[self._telling], None, self._observations.channels)
        own = np.nan_to_num(self._quantiles(ratios, (0.9, 0.97)), posinf=0) + 1e-9
        usual = own @ counts / max(counts.sum(), 1) + 1e-9
        tenth, top = (counts * own + _BORROWED * usual[:, None]) / (counts + _BORROWED)
        power = np.log(top / tenth) / np.log(0.1 / 0.03)
        likely = np.maximum(tenth * 50**power, self._least_cut)
        sure = np.maximum(tenth * (10.0 * np.maximum(counts, _BORROWED)) ** power, 2 * likely)
        sure *= np.exp(_SIGMAS / np.sqrt(counts + 1))  # A few errors may all be small by luck.
        return likely[self._rows], sure[self._rows]

    def _true_surprises(self, flags: np.ndarray) -> np.ndarray:
        """For each sample, the largest of its channel's other errors, but for glitches unfound."""
        observations, largest = self._observations, np.zeros(self._observations.channels)
        counts = observations.channel_sums(flags)
        for row in np.flatnonzero(counts):
            own = slice(*observations.starts[row : row + 2])
            largest[row] = np.sort(self._sizes[own] * ~self._flags[own])[-1 - counts[row] // 10]
        return largest[self._rows]
