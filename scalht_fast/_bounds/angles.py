"""Channels that hold an angle, and so jump by a whole turn where they pass the end of its range."""

import numpy as np

from .._samples.observations import Observations
from .bounds import Bounds

TURNS = {"radians": 2 * np.pi, "degrees": 360.0}
_JUMP = 0.75  # Of a turn. A longer step is a short one across the end of the range.
_ROUNDED = 1.0002  # Written angles are rounded, and may pass the end of their range by this factor.
_RATE_STEPS = 9  # On each side of a gap. Their mean rate says how far the angle went in it.
_SIGMAS = 3.0
_ALIKE = 1.5  # The factor within which two steps are of one size.
_TELLING_JUMPS = 8  # A switch makes the same jump again and again, so more add no evidence.
_LOG_ODDS = 4.0  # Against an angle, among channels that have its range.


def turn_of_range(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each channel, the turn whose range these extremes mostly fill and never leave, or 0."""
    turns = np.array([*TURNS.values()])[:, None]
    inside = np.where(low >= 0, high, 2 * np.maximum(-low, high)) <= _ROUNDED * turns
    return (turns * (inside & (high - low > _JUMP * turns))).max(axis=0)


def wrap_evidence(observations: Observations, turns: np.ndarray) -> np.ndarray:
    """2 × channels: the log odds that the jumps are wraps, and their number. Blocks add up.

    `turns` is in the units of the samples, and 0 for a channel that is not in question.
    """
    evidence = np.zeros((2, observations.channels))
    for row in np.flatnonzero((turns != 0) & (observations.counts > 1)):
        own = slice(*observations.starts[row : row + 2])
        steps = abs(np.diff(observations.values[own].real)) / turns[row]
        odds = _log_odds(steps, np.diff(observations.cols[own]))
        evidence[:, row] = odds.sum(), len(odds)
    return evidence


def _log_odds(steps: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """For each of the `steps` that is over half a turn, how much likelier it is as a wrap.

    A wrap, taken the short way round, is a step like the others, drawn with a chance in proportion
    to its length. Any other jump lands anywhere, so it comes within d of a turn with chance (2d)².
    """
    jumps = (steps > 0.5) & (abs(1 - steps) > _ROUNDED - 1)
    # Over a span, an angle goes between its root and the whole of it times as far as in one step.
    sizes = np.minimum(steps, abs(1 - steps)) / spans**0.75
    others = np.sort(sizes[steps <= 0.5])
    shares = np.append(0, np.cumsum(others)) / (others.sum() + 1e-300)
    window = (_ALIKE * spans[jumps] ** 0.25) ** np.array([[-1], [1]])
    as_wraps = np.diff(shares[np.searchsorted(others, sizes[jumps] * window)], axis=0)[0]
    by_chance = np.diff(np.minimum(2 * abs(1 - steps[jumps]) * window, 1) ** 2, axis=0)[0]
    # A step of a new size is rare, but not impossible.
    return np.log(as_wraps / by_chance + 1 / (len(others) + 1))


def wraps(evidence: np.ndarray) -> np.ndarray:
    """True for each channel whose `wrap_evidence` makes it an angle."""
    odds, jumps = evidence
    return odds / np.maximum(jumps / _TELLING_JUMPS, 1) > _LOG_ODDS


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
    turns = turn_of_range(low, high) * infer
    if turns.any():
        turns *= wraps(wrap_evidence(observations, turns / unit))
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
