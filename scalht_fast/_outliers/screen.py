"""Samples that stand far from their neighbours, by no model: the first suspects."""

import numpy as np

from .._samples.observations import Observations
from .._statistics.spectrum import squared
from .windows import channels_of, nearby, usual_steps

LONGEST_GLITCH = 4  # Samples. More in a row bear each other out.
STANDS_OUT = 5.0
_REACH = 2  # Points of a grid, along each axis.


def standing_out(observations: Observations, steps: np.ndarray) -> np.ndarray:
    """How far each sample lies from the median of its neighbours, as in Hampel's test.

    That is in median `steps`, round it or in its channel, and 0 where it is under `STANDS_OUT`.
    """
    ratios, usual = np.zeros(observations.size, np.float32), usual_steps(observations, steps)
    # Only a sample between two long steps can, so a clean record costs one pass.
    long = np.flatnonzero(~(steps <= observations.spread(STANDS_OUT / 2 * usual)))
    long = np.append(long, observations.size)
    pairs = np.flatnonzero(np.diff(long) <= LONGEST_GLITCH)
    picks = long[pairs, None] + np.arange(LONGEST_GLITCH)
    picks = picks[picks < long[pairs + 1, None]]
    if not len(picks):
        return ratios
    values, around = observations.values, nearby(observations, picks, LONGEST_GLITCH)
    parts = (values.real,) if observations.real else (values.real, values.imag)
    offs = [part[picks] - np.sort(part[around])[:, LONGEST_GLITCH] for part in parts]
    sizes, usual = np.linalg.norm(offs, axis=0), usual[channels_of(observations, picks)]
    far, reach = sizes > STANDS_OUT * usual, 4 * LONGEST_GLITCH
    around = np.nan_to_num(steps[nearby(observations, picks[far], reach)])
    sides = np.sort([around[:, :reach], around[:, -reach:]])[:, :, reach // 2 - 1]
    ratios[picks[far]] = np.minimum(sizes[far] / np.maximum(sides.max(axis=0), usual[far]), 1e9)
    return ratios


def alone_on_the_grid(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Those of the `flags` that stand out from their neighbours along every sampled axis."""
    picks, shape = np.flatnonzero(flags), observations.shape
    rows, places = channels_of(observations, picks), observations.places()
    steps = np.indices([2 * _REACH + 1] * len(shape)).reshape(len(shape), 1, -1) - _REACH
    points = np.array(np.unravel_index(observations.cols[picks], shape))[..., None] + steps
    wanted = np.ravel_multi_index(tuple(points), shape, mode="clip")
    wanted += rows[:, None] * observations.length
    found = np.searchsorted(places, wanted).clip(max=len(places) - 1)
    seen, values = (places[found] == wanted) & ~flags[found], observations.values
    counts = np.maximum(seen.sum(axis=1), 1)
    means = (values[found] * seen).sum(axis=1) / counts
    spreads = np.sqrt((squared(values[found] - means[:, None]) * seen).sum(axis=1) / counts)
    alone = np.zeros_like(flags)
    alone[picks] = (abs(values[picks] - means) > STANDS_OUT * spreads) & (counts > _REACH)
    return alone
