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
    limits_given: np.ndarray  # The caller has set `lower` and `upper`, so they are not inferred.
    kind_given: np.ndarray  # Likewise `direction` and `turn`.

    @classmethod
    def none(cls, channels: int, given: bool = False) -> "Bounds":
        """Bounds that hold nothing back."""
        lower, upper = np.full(channels, -np.inf), np.full(channels, np.inf)
        direction, turn, origin = np.zeros((3, channels))
        return cls(lower, upper, direction, turn, origin, *np.full((2, channels), given))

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

    def apply(
        self,
        samples: np.ndarray,
        fill: np.ndarray | None,
        std: np.ndarray | None = None,
        beyond: np.ndarray | None = None,
    ) -> None:
        """Bring a block of the `fill` and of its `std`, or either, within the bounds, in place.

        All are channels × times, and `samples` is NaN in the gaps. `beyond` is channels × 2: each
        channel's last value before the block and its first after it, or NaN. Only counters read
        `samples` and `beyond`. A counter is its own signal, so its `fill` takes its samples.
        """
        if fill is not None:
            self.confine(fill)
        if std is not None:
            np.minimum(std, self.widest_std()[:, None], out=std)
        for row in np.flatnonzero(self.direction):
            sign, gaps = self.direction[row], np.isnan(samples[row])
            ends = (np.nan, np.nan) if beyond is None else sign * beyond[row]
            low, high = _neighbours(sign * samples[row], *ends)
            if fill is not None:
                fill[row] = sign * _rising(sign * fill[row], low, high, gaps)
            if std is not None:
                np.minimum(std[row], (high - low) / 2, out=std[row])


def _neighbours(samples: np.ndarray, before: float, after: float) -> tuple[np.ndarray, np.ndarray]:
    """The nearest sample on either side of each time. A counter that was reset has no limits."""
    padded = np.concatenate([[before], samples, [after]])
    seen = ~np.isnan(padded)
    values = np.concatenate([[-np.inf], padded[seen], [np.inf]])
    passed = np.cumsum(seen)[1:-1]
    low, high = values[passed], values[passed + ~seen[1:-1]]
    reset = low > high
    return np.where(reset, -np.inf, low), np.where(reset, np.inf, high)


def _rising(fill: np.ndarray, low: np.ndarray, high: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """The curve that never falls and strays least from `fill`, between `low` and `high`."""
    fill = np.clip(fill, low, high)
    # Between two resets the samples rise, so one pass over that stretch serves all its gaps.
    free = gaps & np.isinf(low) & np.isinf(high) & ~gaps.all()
    cuts = np.flatnonzero((high[1:] < low[:-1]) | (free[1:] != free[:-1])) + 1
    for part, is_free in zip(np.split(fill, cuts), free[np.append(0, cuts)], strict=True):
        if not is_free:
            part[:] = (np.maximum.accumulate(part) + np.minimum.accumulate(part[::-1])[::-1]) / 2
    return fill
