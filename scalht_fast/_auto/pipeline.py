"""The default method: each stage runs only if the one before left something to gain."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._inputs.observations import Observations
from .._models import outcome
from .._models.outcome import Outcome
from .._models.poles import Model, PoleModel
from .._models.waveforms import clip_grid_growth
from .._poles.fitter import PoleFit
from .._poles.lobes import side_lobes
from .._poles.scaling import Scaling, dominant_offsets, uneven_levels
from .._poles.significance import spare_samples
from .._poles.whiteness import is_white
from .._predictors.context import Context
from .._tiling.in_memory import finish_with_background, has_room_for_a_grid
from .aliases import Choice, choose_among_aliases
from .exact import finish_exact
from .locate import Located, locate_poles, stands_out
from .outliers import find_outliers
from .poles_alone import finish_with_poles
from .white import finish_white

_FIRST_HEAD, _HEAD_GROWTH = 4096, 8  # Samples a channel. A head's poles hold for 8 times as long.
_BALANCINGS = 3
_ENOUGH_TO_JUDGE = 40  # Spare samples. With fewer, only held-out ones can vouch for a fit.
_NEARLY_EXACT, _SECOND_EFFORT = 1e-3, 50.0


class Found(NamedTuple):
    """What the search for sinusoids ended with."""

    located: Located  # In the units of `scaling`.
    scaling: Scaling
    white: bool = False
    rivals: tuple[PoleFit, ...] = ()


def run_auto(observations: Observations, start: Model | None, context: Context) -> Outcome:
    poles, outliers = context.usable_poles(start, observations), None
    if context.options.robust:
        outliers, poles = find_outliers(observations, poles, context)
        observations = observations.where(~outliers)
    result = _fit(observations, poles, context)._replace(outliers=outliers)

    if context.monitor.halted and result.reason != outcome.EXACT:
        stopped = context.monitor.stopped_by_callback
        return result._replace(reason=outcome.INTERRUPTED if stopped else outcome.OUT_OF_STEPS)
    return result


def _fit(observations: Observations, poles: np.ndarray | None, context: Context) -> Outcome:
    offsets = dominant_offsets(observations) if context.can_centre() else None
    if offsets is not None and not observations.variation:
        flat = PoleModel.silence(len(offsets), observations.shape, 1, context.options.window)
        return Outcome(replace(flat, mixing=offsets[:, None]), outcome.EXACT, squares=0.0)
    centred = replace(context, centred=offsets is not None)

    found = _find(observations, poles, Scaling(offsets), centred)
    result = _finish(observations, found, centred)
    if result is None and found.located.exact:  # What looked like a repeated pole was none.
        centred = replace(centred, expects_repeats=False)
        found = _find(observations, found.located.fit.poles, found.scaling, centred)
        result = _finish(observations, found, centred)
    if result is not None:
        return result

    trusted = context.rank is not None or found.white
    lines = found.located.fit.poles if trusted else None
    if context.options.background and has_room_for_a_grid(observations, context.geometry):
        result = finish_with_background(observations, lines, context)
    else:
        result = finish_with_poles(observations, lines, context)

    if not trusted and found.located.gave_up and _is_nearly_exact(observations, result):
        # Very many sinusoids look like a background until most of them have been found.
        harder = replace(centred, effort=_SECOND_EFFORT)
        found = _find(observations, result.model.poles, Scaling(offsets), harder)
        return _finish(observations, found, harder) or result
    return result


def _is_nearly_exact(observations: Observations, result: Outcome) -> bool:
    if (result.skill or 1) > _NEARLY_EXACT:
        return False
    squares = observations.squared_misfit(result.model.mixing, result.model.table)
    return squares < (10 * _NEARLY_EXACT) ** 2 * observations.variation


def _find(
    observations: Observations, poles: np.ndarray | None, scaling: Scaling, context: Context
) -> Found:
    """Search ever longer heads of the record, for as long as sinusoids explain them."""
    for head in _heads(observations):
        if poles is not None:
            poles = clip_grid_growth(poles, head.shape)
        found = _find_in(head, poles, scaling, context)
        poles, scaling = found.located.fit.poles, found.scaling
        if head is not observations and not (found.located.exact or found.white or context.rank):
            return Found(found.located._replace(gave_up=True), scaling)
    return found


def _heads(observations: Observations) -> Iterator[Observations]:
    length = int(_FIRST_HEAD / observations.rate)
    while 4 * length <= observations.length and not observations.axes:
        head = observations.window(slice(0, length))
        if head.variation and head.size > 0.25 * observations.rate * head.channels * length:
            yield head
        length *= _HEAD_GROWTH
    yield observations


def _find_in(
    observations: Observations, poles: np.ndarray | None, scaling: Scaling, context: Context
) -> Found:
    for turn in range(_BALANCINGS + 1):
        scaled = scaling.apply(observations)
        located = locate_poles(scaled, poles, context)
        if context.monitor.halted:
            return Found(located, scaling)
        levels = None if located.gave_up else uneven_levels(located.fit, located.exact)
        if levels is None or turn == _BALANCINGS:
            break
        context.monitor.enter("balance")
        poles, scaling = located.fit.poles, scaling.times(levels)
    if located.exact:
        return Found(located, scaling)

    rivals: tuple[PoleFit, ...] = ()
    if not scaled.axes and len(lobes := side_lobes(scaled)):
        context.monitor.enter("aliases")
        search = context.search(scaled, budget=10 * context.budget(scaled))
        fit = located.fit
        if located.gave_up:  # Its many poles may all be side lobes.
            fit = search.fitter(fit.poles, slopes=False)
        fit, others = choose_among_aliases(
            search, fit, lobes, context.most_poles(scaled), context.rank
        )
        exact, rivals = search.exact(fit), tuple(others)
        # Held-out samples cannot tell aliases apart, so they can add only a check on thin ones.
        ample = scaled.shortest > _ENOUGH_TO_JUDGE + 2 * fit.rank
        clear = not exact and (ample or stands_out(search, fit, context))
        located = Located(fit, exact, clear, search.exhausted and not exact)
    white = not located.gave_up and (
        located.exact or is_white(located.fit.misfit(), located.fit.poles)
    )
    return Found(located, scaling, white, rivals)


def _is_well_determined(fit: PoleFit) -> bool:
    spare = spare_samples(fit.observations, fit.rank)
    return spare >= max(_ENOUGH_TO_JUDGE, fit.observations.size / 3)


def _finish(observations: Observations, found: Found, context: Context) -> Outcome | None:
    """None if the sinusoids are not all that there is to the samples."""
    located, scaling = found.located, found.scaling
    fit = located.fit
    if located.exact:
        if scaling.offsets is not None:  # The tensor has no place to add them afterwards.
            whole = Scaling(None, scaling.levels).apply(observations)
            fit = context.search(whole).fitter(fit.poles, slopes=False)
        result = finish_exact(fit, context)
        if result is None or scaling.levels is None:
            return result
        model = result.model.scaled(scaling.levels)
        return result._replace(model=model, squares=None, levels=scaling.levels)
    if context.monitor.halted:
        fit = context.search(scaling.apply(observations)).fitter(fit.poles, slopes=False)
    elif not (found.white and located.clear and _is_well_determined(fit)):
        return None
    return finish_white(observations, Choice(fit, list(found.rivals)), scaling, context)
