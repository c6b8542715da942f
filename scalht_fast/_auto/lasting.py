"""The sinusoids of a whole recording, where tiles hold only some of its channels or samples."""

from dataclasses import replace

import numpy as np

from .._background.learning import has_level
from .._inputs.observations import Observations, offsets, squared
from .._models.conjugates import partners
from .._models.poles import PoleModel
from .._poles.fitter import PoleFit
from .._poles.refine import Pace, refine
from .experts import lines_of
from .path import with_own_levels
from .scaling import Scaling
from .setting import Setting
from .subsets import subset

_GROWTH = 4  # A line's frequency, from a stretch, holds its phase over this many such stretches.
_ENOUGH = 1 << 17  # Samples that pin down a line well enough for the windows to finish.
_PACE = Pace(rough=True, steps=4)  # A steady line needs two.
_LASTING = 0.5  # Of its power. A line that keeps less over a longer stretch is wandering.


def with_all_channels(
    model: PoleModel | None, observations: Observations, setting: Setting
) -> PoleModel:
    """The poles of `model` and a fit of all channels to them; with none, just the levels."""
    poles = np.zeros(1, complex) if model is None else model.poles
    means, variances = observations.moments
    if not poles.any():
        return PoleModel(poles, means[:, None].copy(), observations.length, setting.options.window)
    sizes = np.sqrt(np.where(variances > 0, variances, variances.max()))
    scaling = Scaling(means if (poles == 0).any() else None, sizes)
    fitted = with_own_levels(poles, scaling.apply(_thinned(observations, setting)), setting)
    return scaling.undo(fitted.model(setting.options.window))


def lasting_sinusoids(
    observations: Observations, lines: np.ndarray | None, window: int, setting: Setting
) -> PoleModel:
    """The given `lines`, or those of the first window that hold to the end of the record."""
    if lines is None:
        lines = _followed(observations, window, setting)
    found = PoleModel(lines, np.zeros((0, 0)), observations.length) if len(lines) else None
    return with_all_channels(found, observations, setting)


def _followed(observations: Observations, window: int, setting: Setting) -> np.ndarray:
    means, variances = observations.moments
    setting = replace(setting, centred=bool(has_level(means, variances).any()))
    sizes = np.sqrt(np.where(variances > 0, variances, variances.max()))
    scaling = Scaling(means if setting.centred else None, sizes)
    first = int(observations.cols[observations.starts[:-1]].min())

    def stretch(length: int) -> Observations:
        part = observations.window(slice(first, min(first + length, observations.length)))
        return subset(scaling.apply(_thinned(part, setting)), 0)

    start = stretch(window)
    lines = lines_of(start, None, setting) if start.variation else None
    if lines is None:
        return setting.pinned
    poles, powers = lines.fit.poles, _powers(lines.fit, lines.levels)
    while first + window < observations.length and len(poles) > len(setting.pinned):
        window *= _GROWTH
        search = setting.search(stretch(window), steady=True)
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


def _thinned(observations: Observations, setting: Setting) -> Observations:
    """A random choice of each channel's samples, if there are far more than enough."""
    step = min(observations.size // _ENOUGH, int(observations.counts.min()) // 1000)
    if step < 2:
        return observations
    counts = observations.counts // step
    starts = offsets(counts)
    picked = np.repeat(observations.starts[:-1] - step * starts[:-1], counts)
    picked += step * np.arange(starts[-1]) + setting.rng.integers(step, size=starts[-1])
    cols, values = observations.cols[picked], observations.values[picked]
    return replace(observations, starts=starts, cols=cols, values=values)
