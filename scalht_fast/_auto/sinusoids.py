"""The first search: for sinusoids that fit the samples exactly, or leave white noise."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._models.outcome import Outcome
from .._models.poles import PoleModel
from .._models.waveforms import clip_grid_growth
from .._outliers.sinusoids import has_spikes
from .._poles.fitter import PoleFit
from .._poles.scaling import Scaling, uneven_levels
from .._predictors.context import Context
from .._runtime.stages import stage
from .._samples.observations import Observations
from .aliases import among_aliases
from .evidence import has_samples_to_spare, is_overdetermined
from .exact import finish_exact
from .locate import Located, locate_poles
from .white import finish_white, leaves_white_noise

_FIRST_HEAD, _HEAD_GROWTH = 512, 8  # Samples a channel. A head's poles hold for 8 times as long.
_BALANCINGS = 3


class Found(NamedTuple):
    outcome: Outcome | None  # None if the sinusoids are not all that there is to the samples.
    lines: np.ndarray | None = None  # Their poles, if the caller's rank or a white residual vouch.
    rivals: tuple[PoleModel, ...] = ()  # With `odds`, as in an outcome. Held-out samples miss them.
    odds: tuple[float, ...] = ()
    spiky: bool = False  # Without some outliers, sinusoids may be all that there is.


@stage("first search")
def search_sinusoids(
    observations: Observations,
    offsets: np.ndarray | None,
    poles: np.ndarray | None,
    context: Context,
) -> Found:
    """What sinusoids make of the samples less `offsets`, starting from `poles`."""
    context = replace(context, centred=offsets is not None)
    located, scaling, white = _in_ever_longer_heads(observations, poles, Scaling(offsets), context)
    fit = located.fit
    if located.exact:
        is_proved = bool(context.rank) or is_overdetermined(fit)
        result = finish_exact(observations, fit, scaling, context) if is_proved else None
        if result is None and context.expects_repeats:  # What looked like a repeated pole was none.
            distinct = replace(context, expects_repeats=False)
            return search_sinusoids(observations, offsets, fit.poles, distinct)
        return Found(result, fit.poles if is_proved else None)
    robust = context.options.robust
    if context.monitor.halted:
        fit = context.search(scaling.apply(observations)).fitter(fit.poles, slopes=False)
    elif not (
        white and located.clear and has_samples_to_spare(fit) and _tests_the_gaps(fit, context)
    ):
        lines = fit.poles if white or context.rank else None
        return Found(None, lines, spiky=has_spikes(fit, robust))
    result, pinned = finish_white(observations, located._replace(fit=fit), scaling, context)
    if pinned or context.monitor.halted:
        return Found(result, fit.poles, spiky=has_spikes(fit, robust))
    return Found(None, fit.poles, result.rivals, result.odds)


def _tests_the_gaps(fit: PoleFit, context: Context) -> bool:
    """Where all channels have the same few columns, poles can span them and swing in between."""
    observations = fit.observations
    if context.rank or not context.options.background or observations.rate == 1:
        return True
    return not observations.shares_mask or observations.longest >= 2 * fit.rank


def _in_ever_longer_heads(
    observations: Observations, poles: np.ndarray | None, scaling: Scaling, context: Context
) -> tuple[Located, Scaling, bool]:
    """The last head's fit, its units, and whether it leaves white noise or nothing.

    That head is the whole record, unless sinusoids fail on a shorter one.
    """
    for head in _heads(observations):
        poles = None if poles is None else clip_grid_growth(poles, head.shape)
        located, scaling, scaled = _balanced(head, poles, scaling, context)
        if not context.monitor.halted:
            located = among_aliases(scaled, located, context)
        white = located.exact or (not located.gave_up and leaves_white_noise(located.fit))
        if not (white or context.rank):
            break
        # Many weak poles can whiten a short stretch of anything.
        poles = located.fit.poles if located.exact or located.clear or context.rank else None
    return located, scaling, white


def _heads(observations: Observations) -> Iterator[Observations]:
    length = first = int(_FIRST_HEAD / observations.rate)
    # The first head is where a background is mostly found out, so it pays sooner than the others.
    while (2 if length == first else 4) * length <= observations.length and not observations.axes:
        head = observations.window(slice(0, length))
        if head.variation and head.size > 0.25 * observations.rate * head.channels * length:
            yield head
        length *= _HEAD_GROWTH
    yield observations


def _balanced(
    observations: Observations, poles: np.ndarray | None, scaling: Scaling, context: Context
) -> tuple[Located, Scaling, Observations]:
    """The fit with each channel weighed by its own noise, its units, and the samples in them."""
    for turn in range(_BALANCINGS + 1):
        scaled = scaling.apply(observations)
        located = locate_poles(scaled, poles, context)
        if located.gave_up or context.monitor.halted or turn == _BALANCINGS:
            break
        if (levels := uneven_levels(located.fit, located.exact)) is None:
            break
        context.monitor.enter("balance")
        poles, scaling = located.fit.poles, scaling.times(levels)
    return located, scaling, scaled
