"""Finding the samples that a fit should leave out."""

from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from .._doubts import Doubt, about
from .._poles.subsets import chosen_channels
from .._predictors.context import Context
from .._runtime.stages import stage
from .._samples.observations import Observations
from .._tiling.in_memory import has_room_for_a_grid
from .._tiling.layout import WINDOW, slices
from .background import by_a_background
from .pilot import are_cleared
from .runs import stuck_samples
from .screen import STANDS_OUT, alone_on_the_grid, standing_out
from .sinusoids import by_sinusoids
from .windows import channels_of, numbered, step_sizes

_FEWEST = 8  # Samples of a channel, to tell what is usual in it.
_BY_CHANCE = 2e-4  # The share of a clean channel that may stand out a little.
_VALUES, _CHANNELS = 1 << 18, 64  # The most that one background is for.
_PILOT = 16_000  # Samples on which to see whether sinusoids are the model.


@stage("outliers")
def find_outliers(
    observations: Observations, poles: np.ndarray | None, context: Context, spiky: bool = False
) -> tuple[np.ndarray, np.ndarray | None]:
    """A flag for each sample, and poles to start from. Unless `robust`, only sure ones are flagged.

    Sinusoids are tried as the model if they left a `spiky` residual, or if no grid has room.
    """
    robust, steps = context.options.robust, step_sizes(observations)
    (stuck, doubtful), live = stuck_samples(observations, steps, robust), observations
    if stuck.any():
        steps = step_sizes(live := observations.where(~stuck))
    ratios, doubtful = standing_out(live, steps), doubtful[~stuck]
    flags, gross = doubtful | (ratios > STANDS_OUT), doubtful | (ratios > 2 * STANDS_OUT)
    some = bool(_is_beyond_chance(live.channel_sums(flags), live.channel_sums(gross), live).any())
    if some and not (robust or spiky or live.axes):
        some = not are_cleared(live, flags, np.where(doubtful, np.float32(1e9), ratios))
    if robust or some or (spiky and poles is not None):
        context.monitor.enter("outliers")
        has_grid, found = has_room_for_a_grid(observations, context.geometry), None
        if not has_grid or (spiky and (poles is not None or _suit_a_pilot(live, flags, context))):
            found = by_sinusoids(live, flags, poles, context, last_resort=not has_grid)
        if found is not None:
            flags, poles = found[0].confirmed(robust), found[1]
        elif has_grid:
            flags = _by_backgrounds(replace(live, axes=()), flags, gross, context)
            if live.axes:  # A background sees only along the last axis.
                flags = alone_on_the_grid(live, flags)
        stuck[~stuck] = flags & (has_grid or found is not None)
    if stuck.any():  # A channel needs samples to be filled from.
        stuck &= observations.spread(
            observations.counts - observations.channel_sums(stuck) >= _FEWEST // 2
        )
    return stuck, poles


def _is_beyond_chance(
    flags: np.ndarray, gross: np.ndarray, observations: Observations
) -> np.ndarray:
    """True for each channel that has more `flags` than chance gives, or any that is `gross`."""
    return np.asarray((flags > _BY_CHANCE * observations.counts) | (gross > 0))


def _suit_a_pilot(observations: Observations, flags: np.ndarray, context: Context) -> bool:
    """Whether sinusoids explain a part of a large record, or it is small enough to try whole."""
    if observations.size < 4 * _PILOT or observations.axes:
        return True
    part = numbered(observations).window(slice(0, min(observations.length, WINDOW // 2)))
    if (rows := chosen_channels(part, _PILOT)) is not None:
        part = part.take_channels(rows)
    pilot = part.with_values(observations.values[part.values])
    return (
        bool(pilot.shortest)
        and by_sinusoids(pilot, flags[part.values], None, context, False) is not None
    )


def _by_backgrounds(
    observations: Observations, flags: np.ndarray, gross: np.ndarray, context: Context
) -> np.ndarray:
    """The outliers of each part of a record, under a background of its own."""
    robust, length, channels = context.options.robust, observations.length, observations.channels
    numbers, found = numbered(observations), np.zeros_like(flags)

    def search(times: slice, block: slice) -> None:
        own = numbers.window(times, block)
        part, marks = own.with_values(observations.values[own.values]), flags[own.values]
        counts = part.channel_sums(marks)
        usable = part.counts - counts >= _FEWEST
        usable &= robust or _is_beyond_chance(counts, part.channel_sums(gross[own.values]), part)
        if usable.any() and len(rows := np.flatnonzero(usable & (part.moments[1] > 0))):
            picks = own.take_channels(rows).values
            with np.errstate(all="ignore"):  # Each thread has its own setting.
                found[picks] = by_a_background(part.take_channels(rows), flags[picks], robust)

    windows = -(-length // (_VALUES // min(channels, _CHANNELS)))
    edges = np.arange(windows + 1) * length // windows
    blocks = [slice(first, first + _CHANNELS) for first in range(0, channels, _CHANNELS)]
    context.team.run([partial(search, *box) for box in product(slices(edges.tolist()), blocks)])
    return found


def on_suspects(
    observations: Observations, flags: np.ndarray, unit: float, first: int = 0
) -> list[Doubt]:
    """The doubt that names the flagged samples, of a record that begins at column `first`."""
    picks = np.flatnonzero(flags)
    earliest = picks[observations.cols[picks].argmin()]
    value, time = observations.numbers()[earliest] * unit, first + observations.cols[earliest]
    rows = np.unique(channels_of(observations, picks))
    return about("suspects", rows, count=len(picks), value=value.item(), time=int(time))
