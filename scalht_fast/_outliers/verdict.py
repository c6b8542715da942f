"""From a model's errors to outliers.

A glitch is an additive outlier: with it left out, its neighbours agree again. A step or a swing
leaves them as surprised as before (Chang, Tiao and Chen 1988).
"""

import numpy as np
from scipy.special import bdtrc

from .._samples.observations import Observations
from .runs import runs_of
from .screen import LONGEST_GLITCH
from .windows import quantiles, side_sums

_NEAR, _FAR = 2, 12  # Samples on each side, which give the level of the errors round one.
_DEVIATION = 1.2  # Of Gaussian errors, over their mean size.
_SIGMAS = 3.0
_BORROWED = 200  # Samples' worth of the other channels' tails in each channel's own.
_CHANCE = 0.002  # That glitches which merely coincide pass for an event, in a record.
_REGULAR, _FEWEST_BEATS = 0.1, 12


class Errors:
    """The `sizes` of a model's errors, from which the `flags` were left out."""

    def __init__(
        self, observations: Observations, sizes: np.ndarray, flags: np.ndarray, floor: float = 0.0
    ) -> None:
        self._observations, self._flags, self._rows = observations, flags, observations.rows()
        # Where a channel rests, its errors say nothing of how far it can move.
        self._telling = ~flags & (np.diff(observations.values, prepend=np.nan) != 0)
        (usual,) = self._quantiles(sizes, self._telling, (0.5,))
        # Gaussian errors pass this many deviations once in 50,000 samples.
        median, self._least_cut = (0.674, 4.25) if observations.real else (0.833, 3.3)
        self._sizes = sizes / (np.maximum(usual, floor)[self._rows] / median + 1e-300)

    def _quantiles(
        self, values: np.ndarray, of: np.ndarray, shares: tuple[float, ...]
    ) -> np.ndarray:
        return quantiles(self._rows[of], values[of], self._observations.channels, shares)

    def _cuts(self, ratios: np.ndarray, robust: bool) -> np.ndarray:
        """For each sample, the ratio that its channel's own tail does not reach.

        For `robust`, that is an exponential tail, at 1 in 10,000. Otherwise it is a Pareto tail,
        in 1% of records, so that rain and traded volumes have no suspects.
        """
        counts = np.bincount(self._rows[self._telling], None, self._observations.channels)
        own = np.nan_to_num(self._quantiles(ratios, self._telling, (0.75, 0.9, 0.97)), posinf=0)
        usual = own @ counts / max(counts.sum(), 1)
        quarter, tenth, top = (counts * own + _BORROWED * usual[:, None]) / (counts + _BORROWED)
        cuts = np.maximum(tenth + (tenth - quarter) * np.log(1000) / np.log(2.5), self._least_cut)
        if not robust:
            power = np.log((top + 1e-9) / (tenth + 1e-9)) / np.log(0.1 / 0.03)
            cuts = np.maximum(tenth * (10.0 * np.maximum(counts, _BORROWED)) ** power, 2 * cuts)
            cuts *= np.exp(_SIGMAS / np.sqrt(counts + 1))  # A few errors may all be small by luck.
        return np.asarray(cuts[self._rows])

    def proposed(self, smeared: bool, strictness: float = 1.0) -> np.ndarray:
        """The samples that are worth leaving out. If `smeared`, an outlier shows in its neighbours."""
        observations, sizes, kept = self._observations, self._sizes, ~self._flags
        # A geometric mean is hardly raised by a few outliers. Of Gaussian errors it is about 0.6.
        logs = side_sums(observations, np.log(np.maximum(sizes, 0.2)) * kept, _FAR)
        counts = side_sums(observations, kept, _FAR)
        ratios = sizes / np.maximum(np.exp((logs / (counts + 2)).max(axis=0)), 1)
        cuts = self._least_cut * strictness
        high = ratios > cuts
        if smeared:
            own = np.pad(sizes * kept, _NEAR)
            tops = np.lib.stride_tricks.sliding_window_view(own, 2 * _NEAR + 1)[high].max(axis=1)
            high[high] = (sizes[high] >= tops) | self._flags[high]
        return high

    def confirmed(self, robust: bool) -> np.ndarray:
        """Those of the flags that nothing bears out. Unless `robust`, only the sure ones."""
        observations, sizes = self._observations, self._sizes
        flags = self._flags & (sizes > self._least_cut)
        # Errors that belong together set a level for each other, which one may still exceed.
        events = (
            _long_runs(observations, flags),
            _beats(observations, flags),
            _moments(observations, sizes > self._least_cut),
        )
        vouched = np.max([_usual_in_groups(sizes, each) for each in events], axis=0)
        cuts = None
        while True:  # One that is let back in speaks for its neighbours.
            ratios = sizes / np.maximum(self._levels(~flags), vouched)
            cuts = self._cuts(ratios, True) if cuts is None else cuts
            if not (weak := flags & (ratios <= cuts)).any():
                break
            flags &= ~weak
        flags &= ~self._switched(flags)
        if robust:
            return flags
        # What is no larger than the channel's true surprises cannot be told from them.
        largest = np.maximum.reduceat(sizes * ~self._flags, observations.starts[:-1])[self._rows]
        return flags & (ratios > self._cuts(ratios, False)) & (sizes > largest)

    def _switched(self, flags: np.ndarray) -> np.ndarray:
        """Marks the flags that are brief visits to a level, in a channel that steps between levels."""
        observations, switched = self._observations, np.zeros_like(flags)
        values = observations.numbers()
        for row in np.flatnonzero(observations.channel_sums(flags)) if observations.real else ():
            own = slice(*observations.starts[row : row + 2])
            kept, picks = values[own][~flags[own]], own.start + np.flatnonzero(flags[own])
            moves = abs(np.diff(kept))
            noise = _SIGMAS * np.quantile(moves, 0.8) if len(moves) else np.inf
            # The levels on both sides of its steps.
            (steps,) = np.nonzero(moves > _SIGMAS * noise)
            if len(steps) > 1:
                levels = np.r_[-np.inf, np.sort(kept[[steps, steps + 1]], None), np.inf]
                above = np.searchsorted(levels, values[picks])
                switched[picks] = (
                    abs(levels[[above - 1, above]] - values[picks]).min(axis=0) <= noise
                )
        return switched

    def _levels(self, kept: np.ndarray) -> np.ndarray:
        """The level of the `kept` errors right beside each sample, or on its louder side."""
        (near, near_counts), (far, far_counts) = (
            [side_sums(self._observations, each, reach) for each in (self._sizes * kept, kept)]
            for reach in (_NEAR, _FAR)
        )
        beside = near.sum(axis=0) / np.maximum(near_counts.sum(axis=0), 1)
        sides = (far / np.maximum(far_counts, 1)).max(axis=0)
        return np.maximum(np.maximum(beside, sides) * _DEVIATION, 1)


def _usual_in_groups(sizes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """For each sample, the median size in its group. Group −1 is none, and gives 0."""
    usual, inside = np.zeros(len(sizes)), groups >= 0
    names, members = np.unique(groups[inside], return_inverse=True)
    usual[inside] = quantiles(members, sizes[inside], len(names), (0.49,))[0, members]
    return usual


def _long_runs(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Groups the runs of flags that are too long for a glitch, or for a few that meet by chance."""
    flags = flags & (observations.values != 0)
    begins = np.diff(flags, prepend=False)
    begins[observations.starts[:-1][observations.counts > 0]] = True
    runs = runs_of(observations, begins)
    count = np.count_nonzero(flagged := flags[runs.firsts])
    unlikely = count * (count / len(flags)) ** (runs.lengths - 1.0) < _CHANCE
    long = flagged & unlikely & (runs.lengths > LONGEST_GLITCH)
    return np.where(long, runs.firsts, -1).repeat(runs.lengths)


def _moments(observations: Observations, surprising: np.ndarray) -> np.ndarray:
    """Groups the samples that are `surprising` in more channels at once than chance would have."""
    groups, cols, values = np.full(len(surprising), -1), observations.cols, observations.values
    picks = np.flatnonzero(surprising & (values != 0))
    # A zero, or one number in several channels, is a recorder's code, and no event.
    _, same, counts = np.unique(cols[picks] + 1j * values[picks].real, False, True, True)
    if observations.channels == 1 or not len(picks := picks[counts[same] == 1]):
        return groups
    others = np.bincount(cols[picks])[cols[picks]] - 1
    present = observations.column_counts[cols[picks]] - 1
    rate = (np.count_nonzero(2 * others <= present) + 0.05) / len(groups)
    chances = bdtrc(others - 1, present, rate)
    # Benjamini and Hochberg's rule, in which a moment counts once.
    ordered = np.sort(chances[np.unique(cols[picks], return_index=True)[1]])
    passed = ordered[ordered * len(picks) <= _CHANCE * np.arange(1, len(ordered) + 1)]
    picks = picks[(chances <= passed.max(initial=-1)) & (others > 0)]
    groups[picks] = cols[picks]
    return groups


def _beats(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Groups the flags of each channel where they come at a steady beat, as a pulse's do."""
    flags = flags & (observations.values != 0)
    onsets, groups = flags & ~np.roll(flags, 1), np.full(len(flags), -1)
    for row in np.flatnonzero(observations.channel_sums(onsets) > _FEWEST_BEATS):
        own = slice(*observations.starts[row : row + 2])
        waits = np.diff(observations.cols[own][onsets[own]])
        beat = np.sort(waits)[len(waits) // 3]
        # Short waits are whole numbers, which agree by chance.
        if np.mean(abs(waits - beat) <= _REGULAR * beat) > 0.6 and beat * _REGULAR >= 1:
            groups[own] = np.where(flags[own], row, -1)
    return groups
