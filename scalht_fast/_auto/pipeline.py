"""The default method: sinusoids alone if they explain the samples, or else the judge's mixture."""

from dataclasses import replace

import numpy as np

from .._background.gaps import Gaps
from .._background.learning import highest_order, learn
from .._models import outcome
from .._models.outcome import Outcome
from .._models.poles import Model, PoleModel
from .._outliers.runs import stuck_samples
from .._outliers.search import find_outliers
from .._outliers.windows import step_sizes
from .._poles.scaling import dominant_offsets
from .._predictors.context import Context
from .._runtime.headroom import available_bytes
from .._samples.observations import Observations
from .._tiling.in_memory import finish_with_background, has_room_for_a_grid
from .._tiling.layout import WINDOW
from .poles_alone import finish_with_poles
from .sinusoids import Found, search_sinusoids

_NEARLY_EXACT = 1e-3  # The held-out error, over that of each channel's mean.
_SECOND_EFFORT = 50.0
_CHANNELS = 2  # They show whether a record is nearly exact.
_BYTES_A_VALUE = 64  # Of the judge's fill and its deviation, with as much again to spare.


def run_auto(observations: Observations, start: Model | None, context: Context) -> Outcome:
    """The outcome of the default method, from the poles of `start` if there is one."""
    poles = context.usable_poles(start, observations)
    offsets, found = _first_search(observations, poles, context)
    flags = np.zeros(observations.size, bool)
    if found.outcome is None or found.spiky:
        poles = poles if found.lines is None else found.lines
        flags, poles = find_outliers(observations, poles, context, found.spiky)
    elif context.options.robust and found.outcome.reason == outcome.NOISE_FLOOR:
        # A stuck stretch can pass for white noise.
        flags = stuck_samples(observations, step_sizes(observations), True)[0]
    if flags.any():
        observations = observations.where(~flags)
        offsets, found = _first_search(observations, poles, context)
    result = found.outcome or _beyond_sinusoids(observations, offsets, found, context)
    if flags.any():
        robust = context.options.robust
        result = result._replace(outliers=flags) if robust else result._replace(suspects=flags)

    if context.monitor.halted and result.reason != outcome.EXACT:
        stopped = context.monitor.stopped_by_callback
        return result._replace(reason=outcome.INTERRUPTED if stopped else outcome.OUT_OF_STEPS)
    return result


def is_more_than_sinusoids(observations: Observations, context: Context) -> bool:
    """Whether `run_auto` is sure to give a record that has no gaps a background."""
    if observations.axes or not observations.variation:
        return False
    found = _first_search(observations, None, context)[1]
    if found.outcome is not None or found.spiky or found.lines is not None:
        return False
    some = observations.window(slice(0, min(observations.length, WINDOW)), slice(0, _CHANNELS))
    order, gaps = highest_order(some.channels, some.length), Gaps(some.missing())
    gains = learn(some.grid(), gaps, order, context.rng, alone=True).posterior.process.gains
    return bool(np.median(gains) * _NEARLY_EXACT < 1)


def _first_search(
    observations: Observations, poles: np.ndarray | None, context: Context
) -> tuple[np.ndarray | None, Found]:
    """The offsets that were taken off, and what sinusoids make of the rest."""
    offsets = dominant_offsets(observations) if context.can_centre() else None
    if offsets is not None and not observations.variation:
        flat = PoleModel.silence(len(offsets), observations.shape, 1, context.options.window)
        model = replace(flat, mixing=offsets[:, None])
        return offsets, Found(Outcome(model, outcome.EXACT, squares=0.0))
    return offsets, search_sinusoids(observations, offsets, poles, context)


def _beyond_sinusoids(
    observations: Observations, offsets: np.ndarray | None, found: Found, context: Context
) -> Outcome:
    result = _validated(observations, found.lines, offsets, context)
    result = result._replace(rivals=found.rivals, odds=found.odds)
    if found.lines is not None or not _is_nearly_exact(observations, result):
        return result
    # Very many sinusoids look like a background until most of them have been found.
    harder = replace(context, effort=_SECOND_EFFORT)
    return search_sinusoids(observations, offsets, result.model.poles, harder).outcome or result


def _validated(
    observations: Observations,
    lines: np.ndarray | None,
    offsets: np.ndarray | None,
    context: Context,
) -> Outcome:
    """The fill that held-out samples prefer. A sparse grid is built only if sinusoids fail."""
    allowed = context.options.background
    if allowed and has_room_for_a_grid(observations, context.geometry):
        return finish_with_background(observations, lines, context)
    alone = finish_with_poles(observations, lines, offsets, context)
    needed = _BYTES_A_VALUE * observations.channels * observations.length
    if not allowed or alone.outdone is None or needed > available_bytes():
        return alone
    mixture = finish_with_background(observations, lines, context)
    # Its error is that of one window's few held-out samples, so only a far higher one counts.
    return alone if (mixture.expected_error or 0) > 2 * (alone.expected_error or 0) else mixture


def _is_nearly_exact(observations: Observations, result: Outcome) -> bool:
    """Whether the fill is, and its sinusoids alone come within ten times as far."""
    if (result.skill or 1) > _NEARLY_EXACT:
        return False
    squares = observations.squared_misfit(result.model.mixing, result.model.table)
    return squares < (10 * _NEARLY_EXACT) ** 2 * observations.variation
