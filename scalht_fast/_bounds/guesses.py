"""The limits and the direction that a channel's samples suggest, and the fill's verdict on them."""

from typing import NamedTuple

import numpy as np

from .bounds import Bounds
from .summary import Summary

_NEAR_ZERO = 0.1  # Of a channel's range.
_FEWEST_MOVES = 12  # By chance, a random walk takes as many in one direction once in 2,000 times.
_PRIOR_GAPS = 4  # Imagined ones that keep the bound, so that one unlucky value does not refute it.
_MOST_SURPRISE = 100.0  # Of one value, in its variance: `std` is not exact either.


class Guesses(NamedTuple):
    """Bounds, of which some are hypotheses until a fill has been tried against them."""

    bounds: Bounds
    # 3 × channels: how many samples speak for the lower limit, the upper one and the direction.
    # It is NaN for one that is not a guess, and 0 for a sign that is kept only if it is needed.
    support: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Guesses":
        return Guesses(self.bounds.take(rows), self.support[:, rows])

    @property
    def open(self) -> np.ndarray:
        """True for each channel that has a guess."""
        return ~np.isnan(self.support).all(axis=0)

    def tried(
        self,
        samples: np.ndarray,
        fill: np.ndarray,
        std: np.ndarray,
        beyond: np.ndarray | None = None,
    ) -> np.ndarray:
        """Like `support`: −1 where the unbounded `fill` refutes a guess, 1 where it holds, or 0.

        A true bound moves a fill by less than its error, and a false one adds that move to the
        error. So a guess falls if the moves outweigh `std`, by more the better it is supported.
        The arguments are as for `Bounds.apply`.
        """
        verdicts, gaps, bounds = np.zeros(self.support.shape, int), np.isnan(samples), self.bounds
        for kind, support in enumerate(self.support):
            if not len(rows := np.flatnonzero(~np.isnan(support))):
                continue
            alone = np.arange(3)[:, None] == np.full(len(rows), kind)
            moves, ends = fill[rows], None if beyond is None else beyond[rows]
            _only(bounds.take(rows), alone).apply(samples[rows], moves, None, ends)
            squares = np.where(gaps[rows], moves - fill[rows], 0) ** 2
            variances = np.where(gaps[rows], std[rows], 0) ** 2 + 1e-300
            counts = np.count_nonzero(gaps[rows], axis=1)
            overall = squares.sum(axis=1) / variances.sum(axis=1) * counts
            each = np.minimum(squares, _MOST_SURPRISE * variances) / variances
            bar = (counts + _PRIOR_GAPS) * (1 + np.log1p(support[rows]) / 4)
            refuted = np.maximum(overall, each.sum(axis=1)) > bar
            verdicts[kind, rows] = np.where(refuted, -1, support[rows] + overall > 0)
        return verdicts

    def upheld(self, verdicts: np.ndarray) -> Bounds:
        """The bounds that were given, and the guesses that hold."""
        return _only(self.bounds, np.isnan(self.support) | (verdicts > 0))


def _only(bounds: Bounds, kept: np.ndarray) -> Bounds:
    """With those limits and directions that are `kept`, which is laid out like a support."""
    return bounds._replace(
        lower=np.where(kept[0], bounds.lower, -np.inf),
        upper=np.where(kept[1], bounds.upper, np.inf),
        direction=bounds.direction * kept[2],
    )


def guessed(bounds: Bounds, summary: Summary | None) -> Guesses:
    """`bounds`, with what the summary suggests wherever the caller has not set them."""
    if summary is None:
        return Guesses(bounds, np.full((3, len(bounds.lower)), np.nan))
    lowest, second = summary.extremes[:, 0], summary.extremes[:, 1]
    tied, next_tied = summary.ties[:, 0], summary.ties[:, 1]
    rises, falls = summary.moves
    steady = (np.minimum(rises, falls) == 0) & (rises + falls >= _FEWEST_MOVES)
    steady &= bounds.turn == 0
    # Rounding alone piles up to twice as many samples on the crest of a wave as just below it.
    rests = (tied > 2 * next_tied + 2 * np.sqrt(tied)) & np.isfinite(second)
    rests |= (second == -lowest[::-1]) & (tied > 1) & (next_tied > 1)  # A switch.
    # A counter that waits at its first or last sample may well move on beyond the record's ends.
    rests &= ~steady
    # A fill seldom strays further from the samples than they spread.
    reach = np.where(np.isfinite(second), summary.high - summary.low, 0)
    signed = (lowest >= 0) & (lowest < reach)
    free = ~(bounds.limits_given | (bounds.turn != 0)) & (rests | signed)
    limits = np.where(rests, lowest, 0.0) * [[1], [-1]] + 0.0
    lower, upper = np.where(free, limits, [bounds.lower, bounds.upper])
    steady &= ~bounds.kind_given
    support = np.where(
        np.vstack([free, steady]),
        np.vstack([np.where(rests, tied, lowest <= _NEAR_ZERO * reach), rises + falls]),
        np.nan,
    )
    direction = np.where(steady, np.sign(rises - falls), bounds.direction)
    return Guesses(bounds._replace(lower=lower, upper=upper, direction=direction), support)
