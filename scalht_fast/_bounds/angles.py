"""Channels that hold an angle, and so jump by a whole turn where they pass the end of its range."""

from typing import NamedTuple

import numpy as np

from scalht_kernels.samples.steps import sum_steps

from .._samples.observations import Observations
from .bounds import Bounds

TURNS = {"radians": 2 * np.pi, "degrees": 360.0}
_JUMP = 0.75  # Of a turn. A longer step is a short one across the end of the range.
_ROUNDED = 1.0002  # Written angles are rounded, and may pass the end of their range by this factor.
_RATE_STEPS = 9  # On each side of a gap. Their mean rate says how far the angle went in it.
_LONG = 0.4  # The most steps of over a quarter of a turn. A purely random angle has 0.56.
_SIGMAS = 3.0
_FEWEST_STEPS = 24  # Among fewer, a fast sinusoid can pass for an angle by chance.


class StepSums(NamedTuple):
    """Sums over the steps between neighbouring samples, as `TURNS` × channels. Blocks add up."""

    steps: np.ndarray
    long: np.ndarray  # Those of a quarter to three quarters of a turn.
    jumps: np.ndarray
    across: np.ndarray  # The lengths of the jumps, taken the short way round.
    lengths: np.ndarray  # Those of all the other steps,
    squares: np.ndarray  # and their squares.


def spans_a_turn(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """`TURNS` × channels: True where these extremes fill most of an angle's range, and no more."""
    turns = np.array([*TURNS.values()])[:, None]
    inside = np.where(low >= 0, high, 2 * np.maximum(-low, high)) <= _ROUNDED * turns
    return inside & (high - low > _JUMP * turns)


def step_sums(observations: Observations, unit: float = 1.0) -> StepSums:
    """The sums of these samples, which times `unit` are the caller's."""
    sums = np.empty((len(TURNS), len(StepSums._fields), observations.channels))
    samples = observations.starts, observations.cols, observations.values
    for turn, out in zip(TURNS.values(), sums, strict=True):
        sum_steps.bind(*samples, unit / turn, _JUMP, out)()
    return StepSums(*sums.transpose(1, 0, 2))


def inferred_turns(low: np.ndarray, high: np.ndarray, sums: StepSums) -> np.ndarray:
    """A whole turn for each channel that wraps, and 0 for the others."""
    # A signal that merely has this range takes more steps of middling size than across all of it.
    wraps = (sums.jumps > sums.long / 2) & (sums.long + sums.jumps < _LONG * sums.steps)
    # The short way round, a jump is a step like the others, where a switch's or a reset's is not.
    # A step's chance to cross the end is its length, so one that does averages squares / lengths.
    wraps &= sums.across * sums.lengths < _SIGMAS * sums.jumps * sums.squares
    wraps &= sums.steps >= _FEWEST_STEPS
    turns = np.array([*TURNS.values()])[:, None]
    return (turns * (wraps & spans_a_turn(low, high))).max(axis=0)


def with_turns(bounds: Bounds, turns: np.ndarray, low: np.ndarray) -> Bounds:
    """`bounds` with these turns wherever the caller gave no kind, and each angle's range.

    That begins at its lower limit, or else at zero or half a turn below, as its lowest sample says.
    """
    turns = np.where(bounds.kind_given, bounds.turn, turns)
    origin = np.where(low < 0, -turns / 2, 0.0)
    whole = np.isfinite(bounds.lower) & (bounds.upper - bounds.lower >= turns / _ROUNDED)
    return bounds._replace(turn=turns, origin=np.where(whole, bounds.lower, origin))


def with_angles(bounds: Bounds, observations: Observations, unit: float, infer: bool) -> Bounds:
    """`with_turns`, for real samples that are all at hand. Every channel must have some."""
    samples, firsts = observations.values.real, observations.starts[:-1]
    low, high = (unit * each.reduceat(samples, firsts) for each in (np.minimum, np.maximum))
    turns = np.zeros(len(low))
    if infer and spans_a_turn(low, high).any():
        turns = inferred_turns(low, high, step_sums(observations, unit))
    if not (turns.any() or bounds.turn.any()):
        return bounds
    return with_turns(bounds, turns, low)


def unwrapped(observations: Observations, turns: np.ndarray) -> tuple[Observations, np.ndarray]:
    """The samples with each angle followed through its wraps, and the channels where it is lost.

    `turns` is in the units of the samples, and 0 for a channel that is no angle.
    """
    doubtful = np.zeros(observations.channels, bool)
    if not turns.any():
        return observations, np.flatnonzero(doubtful)
    values = observations.values.copy()
    for row in np.flatnonzero((turns != 0) & (observations.counts > 1)):
        own = slice(*observations.starts[row : row + 2])
        added, doubtful[row] = _whole_turns(values[own].real / turns[row], observations.cols[own])
        values[own] += turns[row] * added
    return observations.with_values(values), np.flatnonzero(doubtful)


def _whole_turns(samples: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, bool]:
    """How many turns to add to each of the samples, which are in turns, and whether that is unsure.

    Each step goes the short way round, unless the angle clearly keeps turning through it.
    """
    steps, spans = np.diff(samples), np.diff(cols)
    short, close = steps - np.rint(steps), spans <= np.median(spans)
    overall = short[close].sum() / spans[close].sum()
    scatter = np.std((short - overall * spans)[close])
    steady = abs(short[close].sum()) > _SIGMAS * scatter * np.sqrt(close.sum())

    sums = np.zeros((3, len(steps) + 1))
    np.cumsum([short * close, spans * close, close], axis=1, out=sums[:, 1:])
    gaps = np.flatnonzero(~close)
    before = sums[:, gaps] - sums[:, np.maximum(gaps - _RATE_STEPS, 0)]
    after = sums[:, np.minimum(gaps + 1 + _RATE_STEPS, len(steps))] - sums[:, gaps + 1]
    moved, time, count = np.maximum(before + after, [[-np.inf], [1.0], [1.0]])
    change = before[0] / np.maximum(before[1], 1) - after[0] / np.maximum(after[1], 1)
    errors = np.hypot(scatter * np.sqrt(count) / time, change / 2)
    rates = np.full(len(steps), overall * steady)
    local = abs(moved / time - rates[gaps]) > _SIGMAS * errors
    rates[gaps[local]] = (moved / time)[local]

    surprise = steps - rates * spans
    unsure = (abs(surprise - np.rint(surprise)) > 1 - _JUMP) & (abs(rates * spans) > 1 - _JUMP)
    return np.append(0, -np.cumsum(np.rint(surprise))), bool(unsure[gaps].any())
