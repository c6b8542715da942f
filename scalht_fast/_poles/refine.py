"""Levenberg-Marquardt on the poles."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from scalht_kernels.algebra.marquardt import FIRST_DAMPING
from scalht_kernels.poles.steps import DESCENT, SLOPED, accept_step, propose_step, refine_poles

from .._models.waveforms import MOST_DECAY, most_growth
from .._runtime.monitor import Monitor
from .fitter import FLOPS_PER_CALL, NEARLY_EXACT, PoleFit, PoleFitter


class Pace(NamedTuple):
    rough: bool
    steps: int
    slack: float = 0.0  # A step that gains less of the cost is the last, whatever the noise.
    lean: bool = True  # The last fit may come without slopes, which are most of its cost.
    quiet: float = 1.0  # The noise at the poles' frequencies, over its mean. It scales both slacks.
    goal: float = 0.0  # The highest residual that may be enough, if it is not nearly exact.
    flops: float = math.inf  # After so many, any fit may be enough.


ROUGH, FINE = Pace(True, 40), Pace(False, 100)


def refine(
    fitter: PoleFitter,
    fit: PoleFit,
    damped: bool,
    monitor: Monitor,
    enough: Callable[[PoleFit], bool],
    pace: Pace,
) -> PoleFit:
    """Step until the fit is good `enough`, or the cost hardly falls any more."""
    observations = fitter.observations
    slack = min(0.01, 0.3 / observations.size**0.5) if pace.rough else 0.05 / observations.size
    slack = max(slack, pace.slack) * pace.quiet
    if not (fit.sloped or pace.lean):
        fit = fitter(fit.poles, fit.ridge)
    if enough(fit) or monitor.halted or fit.to_gain < slack * fit.cost:
        return fit

    if (compact := fitter.compact) is None:
        return _descended(fitter, fit, damped, monitor, enough, pace._replace(slack=slack))
    work, floor = compact.work, max(pace.goal, 1e-15 * observations.length)
    start, pace = compact(fit.poles, fit.ridge), pace._replace(slack=slack)
    few = _descended(compact, start, damped, monitor, lambda each: each.residual <= floor, pace)
    fitter.work += compact.work - work
    fit = fitter(few.poles, few.ridge, slopes=not pace.lean)
    fit.to_gain = few.to_gain
    enough(fit)  # A search keeps count of its progress there.
    return fit


def _descended(
    fitter: PoleFitter,
    fit: PoleFit,
    damped: bool,
    monitor: Monitor,
    enough: Callable[[PoleFit], bool],
    pace: Pace,
) -> PoleFit:
    observations, slack = fitter.observations, pace.slack
    rounding = (1e-15 * max(observations.shape)) ** 2 * observations.energy
    settings = pace.lean, slack, rounding, pace.steps, FIRST_DAMPING
    state = fit.cost, fit.squares, fit.to_gain, fit.sloped
    descent = np.array([(*settings, *state, 0, 0, 0, 0, 0, 0)], DESCENT)
    freedom = _freedom(fitter, fit, damped)
    if monitor.watched or (buffers := fitter.in_one_call(fit.rank)) is None:
        fits = _step_by_step(fitter, fit, freedom, descent, monitor)
    else:
        fits = _in_the_kernel(fitter, fit, freedom, descent, monitor, buffers, pace)
    for fit in fits:
        if enough(fit) or monitor.halted:
            break
    fit.to_gain = float(descent["to_gain"][0])
    return fit


def _freedom(fitter: PoleFitter, fit: PoleFit, damped: bool) -> tuple[np.ndarray, ...]:
    """The kernels' `Freedom`."""
    shape, size = fitter.observations.shape, fit.poles.size
    along = [(-MOST_DECAY * damped, most_growth(n) * damped, n, 1) for n in shape]
    limits = np.array(along).T.repeat(fit.rank, axis=1)
    if len(fitter.pinned):
        limits[-1] = np.resize(~fitter.is_pinned(fit.poles), size)
    return fit.partners, limits, np.empty((size, size), complex), np.empty(size, complex)


def _in_the_kernel(
    fitter: PoleFitter,
    fit: PoleFit,
    freedom: tuple[np.ndarray, ...],
    descent: np.ndarray,
    monitor: Monitor,
    buffers: tuple[Any, Any],
    pace: Pace,
) -> Iterator[PoleFit]:
    """The best fit wherever it may be enough, which is mostly at the end alone.

    Each lies in arrays that the next may overwrite.
    """
    rank, channels, energy = fit.rank, len(fit.amplitudes), fit.observations.energy
    poles, ridges = np.empty((2, rank), complex), np.empty((2, rank, rank), complex)
    centres, sums = np.empty((2, rank)), np.empty((2, 2 * rank + 3, rank), complex)
    amplitudes, squares = np.empty((2, channels, rank), complex), np.empty((2, channels))
    poles[0], ridges[0], centres[0] = fit.poles, 0 if fit.ridge is None else fit.ridge, fit.centres
    sums[0, :rank], sums[0, -3] = fit.hessian, fit.gradient
    fits, history, now = (
        (poles, ridges, centres, amplitudes, squares, sums),
        np.empty(pace.steps),
        descent[0],
    )
    plain, sloped = fitter.flops_of(rank), fitter.flops_of(2 * rank)
    pause = max(pace.goal, NEARLY_EXACT) ** 2 * energy
    most = math.ceil(min(pace.flops, FLOPS_PER_CALL) / sloped)
    call = refine_poles.bind(*buffers, fits, freedom, descent, pause, most, history)
    while now["steps"]:
        for left in history[: (count := call())].tolist():
            monitor.record(math.sqrt(left / energy), fit.model)
        fitter.work += plain * now["plain_fits"] + sloped * now["sloped_fits"]
        if count or now["sloped"] != fit.sloped:
            arrays: list[Any] = [each[now["best"]] for each in fits]
            arrays[1], left = None if fit.ridge is None else arrays[1], float(now["squares"])
            totals = left, float(now["cost"]) - left, bool(now["sloped"])
            fit = fitter.refined(arrays, fit.partners, *totals)
        yield fit


def _step_by_step(
    fitter: PoleFitter,
    fit: PoleFit,
    freedom: tuple[np.ndarray, ...],
    descent: np.ndarray,
    monitor: Monitor,
) -> Iterator[PoleFit]:
    """The same steps for fits that need the interpreter: on threads, on a grid, or watched."""
    no_ridge = np.zeros((fit.rank, fit.rank), complex)
    while True:
        ridge = no_ridge if fit.ridge is None else fit.ridge
        best = fit.poles.T.ravel(), ridge, fit.centres, fit.hessian, fit.gradient
        moved, turned = np.empty_like(best[0]), np.empty_like(no_ridge)
        if not (kind := propose_step.bind(best, freedom, descent, (moved, turned))()):
            return
        poles = moved.reshape(fit.poles.shape[::-1]).T
        trial = fitter(poles, None if fit.ridge is None else turned, slopes=kind == SLOPED)
        if accept_step.bind(descent, trial.cost, trial.squares)():
            fit = trial
            if descent["promised"][0]:
                monitor.record(fit.residual, fit.model)
        yield fit
