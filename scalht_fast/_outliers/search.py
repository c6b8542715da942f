"""Finding the samples that a fit should leave out."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from .._doubts import Doubt, about
from .._predictors.context import Context
from .._samples.observations import Observations
from .._tiling.in_memory import has_room_for_a_grid
from .._tiling.layout import slices
from .background import LeaveOut
from .runs import stuck_samples
from .screen import alone_on_the_grid, standing_out
from .sinusoids import by_sinusoids
from .verdict import Errors
from .windows import channels_of, step_sizes

_FIRST_CUT = 5.0  # In median steps.
_FEWEST = 8  # Samples of a channel, to tell what is usual in it.
_SMALLEST_ERRORS = (
    0.3  # In deviations. A copy is foretold better than its model knows, until it is missing.
)
_MOST_ROUNDS = 3
_VALUES, _CHANNELS = 1 << 18, 64  # The most that one background is learnt from.


def find_outliers(
    observations: Observations, poles: np.ndarray | None, context: Context, white: bool = False
) -> tuple[np.ndarray, np.ndarray | None]:
    """A flag for each sample, and poles to start from. Unless `robust`, only sure ones are flagged.

    Sinusoids are the whole model if they leave `white` noise, or if there is no room for a grid.
    """
    robust, steps = context.options.robust, step_sizes(observations)
    (stuck, flags), live = stuck_samples(observations, steps, robust), observations
    if stuck.any():
        steps = step_sizes(live := observations.where(~stuck))
    flags = flags[~stuck] | standing_out(live, steps, _FIRST_CUT)
    if robust or white or flags.any():
        context.monitor.enter("outliers")
        has_grid = has_room_for_a_grid(observations, context.geometry)
        found = (
            by_sinusoids(live, flags, poles, context, not has_grid)
            if robust or white or not has_grid
            else None
        )
        if found is not None:
            flags, poles = found[0].confirmed(robust), found[1]
        elif has_grid:
            flags = _by_backgrounds(replace(live, axes=()), flags, context)
            if live.axes:  # A background sees only along the last axis.
                flags = alone_on_the_grid(live, flags, _FIRST_CUT)
        else:
            flags[:] = False
    stuck[~stuck] = flags
    # A channel needs samples to be filled from.
    enough = observations.counts - observations.channel_sums(stuck) >= _FEWEST // 2
    return stuck & observations.spread(enough), poles


def _by_backgrounds(observations: Observations, flags: np.ndarray, context: Context) -> np.ndarray:
    """The outliers of each stretch of a record, under a background of its own."""
    robust, length = context.options.robust, observations.length
    windows = -(-length // (_VALUES // min(observations.channels, _CHANNELS)))
    numbers = observations.with_values(np.arange(observations.size))
    found = np.zeros_like(flags)

    def search(times: slice, channels: slice) -> None:
        own = numbers.window(times, channels)
        part = own.with_values(observations.values[own.values])
        usable = (part.counts - part.channel_sums(flags[own.values]) >= _FEWEST) & (
            part.moments[1] > 0
        )
        if not robust:
            usable &= part.channel_sums(flags[own.values]) > 0
        if len(rows := np.flatnonzero(usable)):
            picks = own.take_channels(rows).values
            with np.errstate(all="ignore"):  # Each thread has its own setting.
                found[picks] = _by_a_background(part.take_channels(rows), flags[picks], robust)

    edges = np.arange(windows + 1) * length // windows
    blocks = [
        slice(first, first + _CHANNELS) for first in range(0, observations.channels, _CHANNELS)
    ]
    context.team.run([partial(search, *box) for box in product(slices(edges.tolist()), blocks)])
    return found


def _by_a_background(observations: Observations, flags: np.ndarray, robust: bool) -> np.ndarray:
    model, tried = LeaveOut(observations, flags, alone=not robust), flags.copy()
    for left in reversed(range(_MOST_ROUNDS)):
        errors = Errors(observations, model.errors(flags), flags, _SMALLEST_ERRORS)
        proposed = errors.proposed(True)
        if not (left and (proposed & ~tried).any()):
            break
        flags, tried = proposed, tried | proposed
    return errors.confirmed(robust)


def on_suspects(
    observations: Observations, flags: np.ndarray, unit: float, first: int = 0
) -> list[Doubt]:
    """The doubt that names the flagged samples, of a record that begins at column `first`."""
    picks = np.flatnonzero(flags)
    if not len(picks):
        return []
    earliest = picks[observations.cols[picks].argmin()]
    value, time = observations.numbers()[earliest] * unit, first + observations.cols[earliest]
    rows = np.unique(channels_of(observations, picks))
    return about("suspects", rows, count=len(picks), value=value.item(), time=int(time))
