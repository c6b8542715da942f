"""The sinusoids of a whole recording, where tiles hold only some of its channels or samples."""

from dataclasses import replace

import numpy as np

from .._background.learning import has_level
from .._inputs.observations import Observations, offsets, squared
from .._models.conjugates import partners
from .._models.poles import PoleModel
from .._poles.fitter import PoleFit
from .._poles.refine import Pace, refine
from .._poles.scaling import Scaling
from .._poles.subsets import subset
from .._predictors.context import Context
from .._predictors.lines import lines_of
from .._predictors.sinusoids import with_own_levels

_GROWTH = 4  # A line's frequency, from a stretch, holds its phase over this many such stretches.
_ENOUGH = 1 << 17  # Samples that pin down a line well enough for the windows to finish.
_PACE = Pace(rough=True, steps=4)  # A steady line needs two.
_LASTING = 0.5  # Of its power. A line that keeps less over a longer stretch is wandering.


def with_all_channels(
    model: PoleModel | None, observations: Observations, context: Context
) -> PoleModel:
    """The poles of `model` and a fit of all channels to them; with none, just the levels."""
    poles = np.zeros(1, complex) if model is None else model.poles
    means, variances = observations.moments
    if not poles.any():
        return PoleModel(poles, means[:, None].copy(), observations.length, context.options.window)
    sizes = np.sqrt(np.where(variances > 0, variances, variances.max()))
    scaling = Scaling(means if (poles == 0).any() else None, sizes)
    fitted = with_own_levels(poles, scaling.apply(_thinned(observations, context)), context)
    return scaling.undo(fitted.model(context.options.window))


def lasting_sinusoids(
    observations: Observations, lines: np.ndarray | None, window: int, context: Context
) -> PoleModel:
    """The given `lines`, or those of the first window that hold to the end of the record."""
    if lines is None:
        lines = _followed(observations, window, context)
    found = PoleModel(lines, np.zeros((0, 0)), observations.length) if len(lines) else None
    return with_all_channels(found, observations, context)


def _followed(observations: Observations, window: int, context: Context) -> np.ndarray:
    means, variances = observations.moments
    context = replace(context, centred=bool(has_level(means, variances).any()))
    sizes = np.sqrt(np.where(variances > 0, variances, variances.max()))
    scaling = Scaling(means if context.centred else None, sizes)
    first = int(observations.cols[observations.starts[:-1]].min())

    def stretch(length: int) -> Observations:
        part = observations.window(slice(first, min(first + length, observations.length)))
        return subset(scaling.apply(_thinned(part, context)), 0)

    start = stretch(window)
    lines = lines_of(start, None, context) if start.variation else None
    if lines is None:
        return context.pinned
    poles, powers = lines.fit.poles, _powers(lines.fit, lines.levels)
    while first + window < observations.length and len(poles) > len(context.pinned):
        window *= _GROWTH
        search = context.search(stretch(window), steady=True)
        fit = refine(
            search.fitter, search.fitter(poles), False, search.monitor, search.exact, _PACE
        )
        now = _powers(fit, np.ones(1))
        # The two poles of a real sinusoid have the same power but for rounding.
        lasting = (now > _LASTING * powers) | search.fitter.is_pinned(fit.poles)
        if observations.real:
            lasting &= lasting[partners(fit.poles)]
        poles, powers = fit.poles[lasting], powers[lasting]
    return poles


def _powers(fit: PoleFit, levels: np.ndarray) -> np.ndarray:
    return squared(fit.amplitudes * levels[:, None]).mean(axis=0)


def _thinned(observations: Observations, context: Context) -> Observations:
    """A random choice of each channel's samples, if there are far more than enough."""
    step = min(observations.size // _ENOUGH, int(observations.counts.min()) // 1000)
    if step < 2:
        return observations
    counts = observations.counts // step
    starts = offsets(counts)
    picked = np.repeat(observations.starts[:-1] - step * starts[:-1], counts)
    picked += step * np.arange(starts[-1]) + context.rng.integers(step, size=starts[-1])
    cols, values = observations.cols[picked], observations.values[picked]
    return replace(observations, starts=starts, cols=cols, values=values)
