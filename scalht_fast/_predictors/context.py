"""The options, threads and monitor of one solve, and the searches for poles that they allow."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from .._models.poles import Model
from .._models.waveforms import clip_grid_growth
from .._poles.grid.search import GridSearch
from .._poles.search import Search
from .._poles.significance import spare_samples
from .._runtime.lazy import cached_property
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.geometry import Geometry
from .._samples.observations import Observations
from .._samples.options import Options

MOST_POLES = 512  # A fit costs rank³ in each channel.
# Flops, and flops a sample: about what it takes to learn a background.
_BUDGET, _BUDGET_A_SAMPLE = 1e8, 1e4


@dataclass(frozen=True)
class Context:
    """What every stage of the default method is given. No stage changes it."""

    options: Options
    team: ThreadPool
    monitor: Monitor
    geometry: Geometry = field(default_factory=Geometry)
    # A record's grid plus `removed`, times `levels`, is the signal that the caller gave.
    removed: np.ndarray | float = 0.0  # Means and lasting lines, channels × samples or × 1.
    levels: np.ndarray | float = 1.0  # One for each channel.
    centred: bool = False  # The channels' means were taken off, so a pole at zero is pinned.
    expects_repeats: bool = True  # A search stops where the tensor may hold a repeated pole.
    ceiling: int = MOST_POLES
    thrifty: bool = False  # Many tiles will share one verdict, so each predictor must be cheap.
    effort: float = 1.0  # Multiplies the budgets of the searches.

    @property
    def rank(self) -> int | None:
        return self.options.poles

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    @cached_property
    def pinned(self) -> np.ndarray:
        known = self.options.known_poles
        return np.append(known, 0) if self.centred else known

    def can_centre(self) -> bool:
        return len(self.options.known_poles) < (self.rank or math.inf)

    def with_options(self, **changes: object) -> "Context":
        return replace(self, options=replace(self.options, **changes))  # type: ignore[arg-type]

    def goal(self, length: int) -> float:
        """The tolerance, or the rounding in a phase at the end of the record if that is more."""
        return max(self.options.tolerance, 1e-15 * length)

    def budget(self, observations: Observations) -> float:
        """The flops that a search may spend without halving the squares."""
        if self.rank is not None:  # That bounds the work by itself.
            return math.inf
        return self.effort * (_BUDGET + _BUDGET_A_SAMPLE * observations.size)

    def usable_poles(self, start: Model | None, observations: Observations) -> np.ndarray | None:
        """The poles of an earlier result, within this solve's bounds."""
        if start is None or start.rank > self.options.most_poles(observations.shape):
            return None
        poles = start.poles_for(observations.real)
        return clip_grid_growth(poles, observations.shape, self.options.damped)

    def with_pinned(self, poles: np.ndarray, length: int) -> np.ndarray:
        """The pinned poles, in place of any of these that lie on them."""
        if not len(self.pinned):
            return poles
        if poles.ndim == 2:  # On a grid, only the pole at zero is ever pinned.
            apart = abs(poles).max(axis=1) > 0.2 / length ** (1 / poles.shape[1])
            return np.pad(poles[apart], ((1, 0), (0, 0)))
        apart = abs(poles[:, None] - self.pinned).min(axis=1) > 0.2 / length
        return np.concatenate([self.pinned, poles[apart]])

    def search(
        self, observations: Observations, *, budget: float = math.inf, steady: bool = False
    ) -> Search:
        damped, goal = self.options.damped and not steady, self.goal(max(observations.shape))
        search = (GridSearch if observations.axes else Search)(
            observations, damped, goal, self.team, self.monitor, pinned=self.pinned, budget=budget
        )
        search.stops_at_repeats, search.lean = damped and self.expects_repeats, True
        return search

    def allows(self, observations: Observations, rank: int) -> bool:
        return self.most_poles(observations, rank) == rank

    def most_poles(self, observations: Observations, up_to: int = 0) -> int:
        """The highest rank that a least-squares search may visit and still be tested by."""
        wanted = self.ceiling if self.rank is None else self.rank + (2 if observations.real else 1)
        high = min(wanted, self.options.most_poles(observations.shape), up_to or wanted)
        least_spare = max(2, observations.size // 20) if self.rank is None else 2
        low = min(self.rank or 1, high)
        high = max(low, min(high, observations.longest))
        # Each pole takes at most one sample from each channel, and one for each of its axes.
        taken = observations.channels + len(observations.shape)
        low = max(low, min(high, (observations.size - least_spare) // taken))
        while low < high and spare_samples(observations, low + 1) >= least_spare:
            middle = (low + high + 1) // 2
            fits = spare_samples(observations, middle) >= least_spare
            low, high = (middle, high) if fits else (low + 1, middle - 1)
        return low
