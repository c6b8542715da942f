"""Each channel's bounds, and a block of the fill brought within them."""

from typing import NamedTuple

import numpy as np


class Bounds(NamedTuple):
    """One entry for each channel, in the caller's units."""

    lower: np.ndarray
    upper: np.ndarray
    direction: np.ndarray  # 1 for a channel that never falls, −1 for one that never rises, or 0.
    turn: np.ndarray  # A whole turn of an angle, and 0 for any other channel.
    origin: np.ndarray  # Where an angle's range begins.

    @classmethod
    def none(cls, channels: int) -> "Bounds":
        """Bounds that hold nothing back."""
        return cls(np.full(channels, -np.inf), np.full(channels, np.inf), *np.zeros((3, channels)))

    def take(self, rows: np.ndarray | slice) -> "Bounds":
        """The bounds of these channels."""
        return Bounds(*(field[rows] for field in self))

    def binding(self) -> np.ndarray:
        """True for each channel that has any bound."""
        limited = np.isfinite(self.lower) | np.isfinite(self.upper)
        return limited | (self.direction != 0) | (self.turn != 0)

    def confine(self, values: np.ndarray) -> None:
        """Wrap and clip `values` in place. Their first axis runs over the channels."""
        across = values.T
        if len(rows := np.flatnonzero(self.turn)):
            origin = self.origin[rows]
            across[..., rows] = origin + (across[..., rows] - origin) % self.turn[rows]
        np.clip(across, self.lower, self.upper, out=across)

    def widest_std(self) -> np.ndarray:
        """The most that each channel's standard deviation can be.

        An angle's error is taken the short way round, so at worst it is uniform over a turn.
        """
        return np.where(self.turn != 0, self.turn / np.sqrt(12), (self.upper - self.lower) / 2)
