"""From a model's errors to outliers.

A glitch is an additive outlier: with it left out, its neighbours agree again. A step or a swing
leaves them as surprised as before (Chang, Tiao and Chen 1988).
"""

import numpy as np

from .._samples.observations import Observations
from .events import switchings, vouched_sizes
from .windows import channels_of, nearby, quantiles, some_of

_NEAR, _FAR = 2, 12  # Samples on each side, which give the level of the errors round one.
_DEVIATION = 1.2  # Of Gaussian errors, over their mean size.
_BORROWED = 200  # Samples' worth of the other channels' tails in each channel's own.
_SIGMAS, _FEW = 3.0, 3


class Errors:
    """The `sizes` of a model's errors, from which the `flags` were left out.

    Their median in a channel counts as at least `floor`.
    """

    def __init__(
        self, observations: Observations, sizes: np.ndarray, flags: np.ndarray, floor: float
    ) -> None:
        self._observations, self._flags, values = observations, flags, observations.values
        # Where a channel rests, or comes back to rest, its errors do not say how far it can move.
        picks = some_of(observations)
        picks = picks[~flags[picks] & (values[picks] != values[picks - 1])]
        goes_on = values[picks] != values[(picks + 1) % len(values)]
        self._telling = picks[goes_on | (sizes[picks] >= sizes[picks - 1])]
        self._rows = channels_of(observations, self._telling)
        (usual,) = quantiles(self._rows, sizes[self._telling], observations.channels, (0.5,))
        # Gaussian errors pass the cut, in deviations, once in 50,000 samples.
        median, self.cut = (0.674, 4.25) if observations.real else (0.833, 3.3)
        self.sizes = sizes * observations.spread(median / (np.maximum(usual, floor) + 1e-300))

    def proposed(self, smeared: bool, strictness: float = 1.0) -> np.ndarray:
        """The samples worth leaving out. If `smeared`, an outlier shows in its neighbours too."""
        high = self.sizes > (cut := self.cut * strictness)
        picks = np.flatnonzero(high)
        own, (around, kept) = self.sizes[picks], self._around(picks, self._flags)
        # A geometric mean is hardly raised by a few outliers.
        logs = (np.log(np.maximum(around, 0.2)) * kept).sum(axis=2) / (kept.sum(axis=2) + 2)
        high[picks] = own > cut * np.exp(logs.max(axis=0))
        if smeared:
            high[picks] &= (own >= around[..., :_NEAR].max(axis=(0, 2))) | self._flags[picks]
        return high

    def confirmed(self, robust: bool) -> np.ndarray:
        """Those of the flags that nothing bears out. Unless `robust`, only the sure ones."""
        observations, sizes = self._observations, self.sizes
        flags = self._flags & (surprising := sizes > self.cut)
        if not len(picks := np.flatnonzero(flags)):
            return flags
        vouched = vouched_sizes(observations, sizes, surprising, flags)
        likely, sure = self._cuts(sizes[self._telling] / self._levels(self._telling, flags))
        while True:  # One that is let back in speaks for its neighbours.
            rows = channels_of(observations, picks)
            ratios = sizes[picks] / np.maximum(self._levels(picks, flags), vouched[picks])
            if (strong := ratios > likely[rows]).all():
                break
            flags[picks], picks = strong, picks[strong]
        flags &= ~switchings(observations, flags)
        if not robust:
            zeros = observations.values[nearby(observations, picks, 1)] == 0
            in_a_row = zeros[:, 1] & (zeros[:, 0] | zeros[:, 2])  # That is evidence in itself.
            unheard_of = (ratios > sure[rows]) & (sizes[picks] > self._true_surprises(flags)[rows])
            is_sure = flags[picks] & (in_a_row | unheard_of)
            # Where most are sure, the record has glitches, and the rest are too.
            if np.count_nonzero(is_sure) <= max(len(picks) / 2, _FEW):
                flags[picks] = is_sure
        return flags

    def _around(self, picks: np.ndarray, flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """2 × picks × `_FAR`: the sizes on each side, nearest first, and which are not `flags`."""
        places = nearby(self._observations, picks, _FAR)
        places = np.array([places[:, _FAR - 1 :: -1], places[:, _FAR + 1 :]])
        kept = ~flags[places] & (places != picks[:, None])
        return self.sizes[places] * kept, kept

    def _levels(self, picks: np.ndarray, flags: np.ndarray) -> np.ndarray:
        """The level of the errors right beside each of the `picks`, or on its louder side."""
        around, kept = self._around(picks, flags)
        beside = around[..., :_NEAR].sum(axis=(0, 2)) / kept[..., :_NEAR].sum(axis=(0, 2)).clip(1)
        sides = (around.sum(axis=2) / kept.sum(axis=2).clip(1)).max(axis=0)
        return np.asarray(np.maximum(np.maximum(beside, sides) * _DEVIATION, 1))

    def _cuts(self, ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What each channel reaches by its own tail: rarely, and in 1% of records.

        The tail is taken for Pareto's, so that rain and traded volumes keep their peaks.
        """
        observations = self._observations
        counts = np.bincount(self._rows, None, observations.channels)
        own = quantiles(self._rows, ratios, observations.channels, (0.9, 0.97))
        own = np.nan_to_num(own, posinf=0) + 1e-9
        usual = own @ counts / max(counts.sum(), 1) + 1e-9
        tenth, top = (counts * own + _BORROWED * usual[:, None]) / (counts + _BORROWED)
        power = np.log(top / tenth) / np.log(0.1 / 0.03)
        likely = np.maximum(tenth * 50**power, self.cut)
        sure = np.maximum(tenth * (10.0 * observations.counts.clip(_BORROWED)) ** power, 2 * likely)
        # A few errors may all be small by luck.
        luck = np.exp(1 / np.sqrt(counts + 1))
        return likely * luck, sure * luck**_SIGMAS

    def _true_surprises(self, flags: np.ndarray) -> np.ndarray:
        """In each channel, the largest of the other errors, but for some glitches yet unfound."""
        observations, largest = self._observations, np.zeros(self._observations.channels)
        counts = observations.channel_sums(flags)
        for row in np.flatnonzero(counts):
            own, rank = slice(*observations.starts[row : row + 2]), -1 - counts[row] // 10
            largest[row] = np.partition(self.sizes[own] * ~self._flags[own], rank)[rank]
        return largest
