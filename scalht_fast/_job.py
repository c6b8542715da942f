"""A record that has been read: running one method on it, and judging what that found."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from scalht_kernels.compiling.ahead import compiling_ahead

from ._auto.excerpts import excerpts_of, joined, with_the_fill_of
from ._auto.pipeline import is_more_than_sinusoids, run_auto
from ._bounds.step import Bounded
from ._containers.container import Container
from ._doubts import Doubt
from ._models.outcome import EXACT, Outcome
from ._models.poles import Model, PoleModel
from ._modes.sample import searched_channels
from ._outliers.search import find_outliers
from ._poles.grid.fitter import fitter_for
from ._poles.ridge import with_new_amplitudes
from ._predictors.context import Context
from ._results.checks import Quality, judge
from ._results.completion import Completion
from ._results.state import State
from ._results.storage import Contents, Request
from ._runtime.blas import serial_blas
from ._runtime.monitor import Listener, Monitor
from ._runtime.precision import SINGLE
from ._runtime.threads import ThreadPool, usable_cores
from ._samples.geometry import Geometry
from ._samples.observations import Observations
from ._samples.options import Options
from ._samples.orientation import Orientation
from ._tensor.methods import DEFAULT_MAX_ITER, run_accelerated, run_paper

_MOST_TUCKER_RANK = 64  # Unless a rank is given. A step costs its cube.


@contextmanager
def team_for(options: Options, real: bool) -> Iterator[ThreadPool]:
    """The threads and the settings under which a solve runs."""
    with (
        ThreadPool(int(options.threads or usable_cores())) as team,
        compiling_ahead(allowed=team.threads > 1, real=real, single=options.precision == SINGLE),
        serial_blas(),
        np.errstate(all="ignore"),  # Overflow in a step that diverges is reported as such.
    ):
        yield team


class Job(NamedTuple):
    observations: Observations
    ready: Bounded
    orientation: Orientation
    container: Container
    options: Options
    geometry: Geometry
    doubts: list[Doubt]  # Those that need no fit.
    own_type: bool

    def solved(
        self, start: Completion | None, team: ThreadPool, near: Contents | None = None
    ) -> Contents:
        """The whole result. It keeps the fill of one `near_the_gaps`."""
        samples, orientation, options = self.ready.observations, self.orientation, self.options
        listener = _listener(samples, orientation, self.container, options, team)
        max_iter = options.max_iter
        if max_iter is None and options.method != "auto":
            max_iter = DEFAULT_MAX_ITER
        with Monitor(listener, max_iter, options.progress) as monitor:
            earlier = _earlier_model(start, orientation, len(samples.shape))
            outcome = _run(samples, earlier, Context(options, team, monitor, self.geometry))
        if near is not None and samples.rate < 1:
            outcome = with_the_fill_of(near.outcome, outcome, samples)
        quality = judge(self.ready, orientation, self.container, outcome, options, team)
        contents = self._contents(outcome, quality, monitor)
        if near is not None and samples.rate < 1:
            return contents._replace(bounds=near.bounds)
        return self._with_bounds(contents)

    def whole(self, near: Contents) -> Contents:
        with team_for(self.options, self.observations.real) as team:
            return self.solved(None, team, near)

    def modes_need_no_fit(self) -> bool:
        """Whether the table of modes will take nothing from the whole result."""
        samples = self.ready.observations
        if samples.rate < 1 or (self.ready.bounds and self.ready.bounds.turn.any()):
            return False
        with team_for(self.options, samples.real) as team:
            context = Context(self.options, team, Monitor(), self.geometry)
            return bool(len(searched_channels(samples))) and is_more_than_sinusoids(
                samples, context
            )

    def near_the_gaps(self, team: ThreadPool) -> Contents | None:
        """A result that holds only for `filled` and `std`, from excerpts round a few gaps.

        None if the gaps are many, if the fit itself was asked for, or if there is any doubt.
        """
        samples, options, parts = self.ready.observations, self.options, []
        if not options.asks_only_for_a_fill or len(self.ready.lost):
            return None
        if (windows := excerpts_of(samples, self.geometry)) is None:
            return None
        context = Context(options, team, Monitor(), self.geometry)
        if find_outliers(samples, None, context)[0].any():
            return None
        for times in windows:
            part = self.ready._replace(observations=samples.window(times))
            own = replace(context, geometry=self.geometry.window(times))
            outcome = _run(part.observations, None, own)
            # Sinusoids alone are quick to fit, and the whole record shows them better.
            if outcome.background is None:
                return None
            if judge(part, self.orientation, self.container, outcome, options, team).doubts:
                return None
            parts.append((times, outcome))
        contents = self._contents(joined(samples, parts), Quality(0.0, 0.0), context.monitor)
        return self._with_bounds(contents) if parts else contents

    def _contents(self, outcome: Outcome, quality: Quality, monitor: Monitor) -> Contents:
        options, is_auto = self.options, self.options.method == "auto"
        quality = quality._replace(doubts=(*self.doubts, *quality.doubts))
        given = bool(options.damped), options.rank is not None or not is_auto, options.known_poles
        return Contents(
            observations=self.observations,
            orientation=self.orientation,
            outcome=outcome,
            quality=quality,
            request=Request(options.method, *given, options.max_gap, self.own_type),
            history=np.array(monitor.history),
            stages=tuple(monitor.stages),
            bounds=None,
            container=self.container,
            warnings=self.container.warnings(quality.doubts),
        )

    def _with_bounds(self, contents: Contents) -> Contents:
        noise, infer = contents.quality.noise, self.options.method == "auto"
        bounds = self.ready.after(contents.outcome, noise, self.orientation.unit, infer)
        return contents._replace(bounds=bounds)


def _listener(
    observations: Observations,
    orientation: Orientation,
    container: Container,
    options: Options,
    team: ThreadPool,
) -> Listener | None:
    if (callback := options.callback) is None:
        return None

    def listen(iteration: int, stage: str, residual: float, build: Callable[[], Model]) -> Any:
        def whole() -> Model:
            """The default method's steps may fit only some channels, or rescaled ones."""
            model = build()
            if options.method != "auto":
                return model
            fit = fitter_for(observations, team)(model.poles, slopes=False)
            return fit.model(options.window)

        return callback(State(iteration, stage, residual, whole, orientation, container))

    return listen


def _earlier_model(start: Completion | None, orientation: Orientation, axes: int) -> Model | None:
    if start is None or not start._model.mixing.any():
        return None
    if (had := len(start._observations.shape)) != axes:
        raise ValueError(f"start has {had} sampled axes, and this record has {axes}; omit start")
    return start._model.scaled(start._orientation.unit / orientation.unit)


def _run(observations: Observations, start: Model | None, context: Context) -> Outcome:
    options, team, monitor = context.options, context.team, context.monitor
    if observations.energy == 0:
        shape = observations.channels, observations.shape
        return Outcome(PoleModel.silence(*shape, options.poles or 1, options.window), EXACT)
    if options.method == "auto":
        return run_auto(observations, start, context)

    # The Tucker methods can neither pick a rank nor find outliers, so "auto" does that first.
    poles, outliers = options.poles or (None if start is None else start.rank), None
    if poles is None or options.robust:
        monitor.enter("outliers" if options.robust else "rank")
        plain = replace(options, tol=None, background=False)
        scout = run_auto(
            observations, start, Context(plain, team, Monitor(), ceiling=_MOST_TUCKER_RANK)
        )
        poles, outliers = poles or scout.model.rank, scout.outliers
    if outliers is not None:
        observations = observations.where(~outliers)
    poles = min(poles, options.most_poles(observations.shape))
    run = run_paper if options.method == "paper" else run_accelerated
    ranks = options.ranks(poles, observations.channels)
    window = options.window
    earlier = [start, with_new_amplitudes(start, observations, window, team)] if start else []
    return run(observations, ranks, options, earlier, team, monitor)._replace(outliers=outliers)
