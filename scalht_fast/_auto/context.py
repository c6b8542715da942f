"""What every stage of the default method shares."""

from functools import cached_property, partial

import numpy as np

from .._inputs.observations import Observations
from .._inputs.options import Options
from .._poles.fitter import PoleFitter
from .._poles.search import Search
from .._poles.significance import spare_samples
from .._poles.waveforms import clip_growth
from .._results.models import Model
from .._runtime.monitor import Monitor
from .._runtime.threads import Team

MOST_POLES = 64  # The search stops here unless a rank is given.


class Context:
    def __init__(self, options: Options, team: Team, monitor: Monitor) -> None:
        self.options, self.team, self.monitor = options, team, monitor
        self.rank = options.poles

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
        return clip_growth(start.poles_for(observations.real), observations.length, self.options.damped)

    def search(self, observations: Observations, whole: Observations | None = None) -> Search:
        """A search on `observations`, which may be some of the channels of `whole`."""
        if whole is not None:
            self.monitor.widen = partial(self._on_all_channels, whole)
        goal = self.goal(observations.length)
        return Search(observations, self.options.damped, goal, self.team, self.monitor)

    def _on_all_channels(self, whole: Observations, model: Model) -> Model:
        if len(model.mixing) == whole.channels:
            return model
        return PoleFitter(whole, self.team)(model.poles, slopes=False).model(self.options.window)

    def most_poles(self, observations: Observations) -> int:
        """The highest rank that a least-squares search may visit and still be tested by."""
        wanted = MOST_POLES if self.rank is None else self.rank + (2 if observations.real else 1)
        most = min(wanted, self.options.most_poles(observations.length))
        least_spare = max(2, observations.size // 20) if self.rank is None else 2
        while most > (self.rank or 1) and spare_samples(observations, most) < least_spare:
            most -= 1
        return most
