"""Fills that leave the range of their neighbours by far more than the samples ever move."""

import numpy as np

from .._models.outcome import EXACT, NOISE_FLOOR, Outcome
from .._models.poles import Model, PoleModel
from .._models.waveforms import split_tables
from .._predictors.neighbours import neighbours_at
from .._samples.observations import Observations
from .spread import Spread

_FAR = 3.0
_PINNED = 10.0  # An excursion of this many standard deviations is known to a tenth.
_PROBES = 2048  # Entries at most, beside the two ends of each channel.
_GOLDEN = 0.6180339887498949  # Its multiples do not fall in with gaps that recur.


def wild_channels(
    observations: Observations,
    outcome: Outcome,
    damped: bool,
    known: np.ndarray,
    field: bool = False,
) -> np.ndarray:
    """The channels where the fill strays far from its two neighbours, with no evidence for it.

    The yardstick is the largest change between samples that lie as far apart as the gap is long.
    Sinusoids that leave white noise or nothing are evidence, where they pin the fill down.
    """
    if outcome.reason == NOISE_FLOOR and outcome.expected_error and outcome.noise:
        missed = outcome.expected_error**2 * observations.energy / observations.size
        if missed < 2 * outcome.noise:  # The whole fill is known better than a sample is.
            return np.zeros(0, int)
    rows, cols = _probes(observations)
    near, values = neighbours_at(observations, rows, cols), observations.numbers()
    fill = np.einsum("ik,ik->i", outcome.model.mixing[rows], _waveforms_at(outcome.model, cols))
    fill = fill.real if observations.real else fill
    if outcome.background is not None:
        fill += outcome.background.values[rows, cols]
    before, after = values[near.before], values[near.after]
    strays = abs(fill - (before + after) / 2) - abs(after - before) / 2
    reaches = np.maximum(near.span, near.back) * observations.counts[rows] / observations.length

    # Each pass looks twice as far, and clears the probes whose channel has changed as much.
    suspects = np.flatnonzero((near.ahead > 0) & (observations.moments[1][rows] > 0))
    wild, step = np.zeros(len(rows), bool), 1
    while len(suspects):
        largest = _largest_changes(observations, step)
        if field:  # A cell has few samples of its own, and its neighbours speak for it.
            largest[:] = largest.max()
        suspects = suspects[strays[suspects] > _FAR * largest[rows[suspects]]]
        wild[suspects] = reaches[suspects] <= step
        suspects, step = suspects[~wild[suspects]], 2 * step

    if wild.any() and outcome.reason in (EXACT, NOISE_FLOOR):
        spread = Spread(observations, outcome, damped, known)
        for row in np.unique(rows[wild]):
            own = np.flatnonzero(wild & (rows == row))
            wild[own] = strays[own] < _PINNED * np.sqrt(spread.variance(row, cols[own]))
    return np.unique(rows[wild])


def _probes(observations: Observations) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of entries that are spread evenly, and of each channel's ends."""
    channels, length = observations.channels, observations.length
    turns = np.arange(min(_PROBES, channels * length // 4)) * _GOLDEN % 1
    firsts = np.arange(channels) * length
    places = firsts, firsts + length - 1, (turns * channels * length).astype(np.int64)
    return np.divmod(np.sort(np.concatenate(places)), length)


def _waveforms_at(model: Model, cols: np.ndarray) -> np.ndarray:
    """Rows of the model's table, which may be too long to build."""
    if not isinstance(model, PoleModel):
        return model.table[cols]
    shape, waves = model.axes or (model.length,), np.ones((len(cols), model.rank), complex)
    by_axis = model.poles.reshape(model.rank, -1).T, shape, np.unravel_index(cols, shape)
    for poles, length, times in zip(*by_axis, strict=True):
        coarse, fine, shift = split_tables(poles, length, 0, length)[:3]
        waves *= coarse[times >> shift] * fine[times & ((1 << shift) - 1)]
    return waves


def _largest_changes(observations: Observations, step: int) -> np.ndarray:
    """In each channel, between samples `step` apart, or between one and the last."""
    values, starts = observations.numbers(), observations.starts
    later = np.minimum(np.arange(step, step + len(values)), observations.spread(starts[1:] - 1))
    return np.maximum.reduceat(abs(values[later] - values), starts[:-1])
