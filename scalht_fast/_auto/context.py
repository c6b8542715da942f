"""What every stage of the default method shares."""

import numpy as np

from .._inputs.observations import Observations
from .._inputs.options import MOST_POLES, Options
from .._models.poles import Model
from .._models.waveforms import clip_growth
from .._poles.search import Search
from .._poles.significance import spare_samples
from .._runtime.lazy import cached_property
from .._runtime.monitor import Monitor
from .._runtime.threads import Team


class Context:
    def __init__(self, options: Options, team: Team, monitor: Monitor) -> None:
        self.options, self.team, self.monitor = options, team, monitor
        self.rank = options.poles
        self.expects_repeats = options.damped
        self.levels: np.ndarray | None = None  # What the channels have been divided by.

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.options.seed)

    def goal(self, length: int) -> float:
        """The tolerance, or the rounding in a phase at the end of the record if that is more."""
        return max(self.options.tolerance, 1e-15 * length)

    def usable_poles(self, start: Model | None, observations: Observations) -> np.ndarray | None:
        """The poles of an earlier result, within this solve's bounds."""
        if start is None or start.rank > self.options.most_poles(observations.length):
            return None
        return clip_growth(
            start.poles_for(observations.real), observations.length, self.options.damped
        )

    def search(self, observations: Observations) -> Search:
        goal = self.goal(observations.length)
        search = Search(observations, self.options.damped, goal, self.team, self.monitor)
        search.stops_at_repeats = self.expects_repeats
        return search

    def most_poles(self, observations: Observations) -> int:
        """The highest rank that a least-squares search may visit and still be tested by."""
        wanted = MOST_POLES if self.rank is None else self.rank + (2 if observations.real else 1)
        most = min(wanted, self.options.most_poles(observations.length))
        least_spare = max(2, observations.size // 20) if self.rank is None else 2
        while most > (self.rank or 1) and spare_samples(observations, most) < least_spare:
            most -= 1
        return most
