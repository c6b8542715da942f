"""Runs of one value in a channel that does not rest: a stuck sensor, or zeros for a drop-out."""

import numpy as np

from .._samples.observations import Observations
from .windows import Runs, channels_of, nearby, runs_of, usual_steps

# With and without `robust`: how many runs like it chance may make, for one to be tested or dropped.
_DOUBTFUL, _SURE = {True: 0.3, False: 0.01}, {True: 1e-4, False: 1e-9}
_NEARBY = 4  # Runs or steps, on each side.
# Shares of ties: in a channel that is coarsely rounded, and in one that mostly rests.
_ROUNDED, _RESTING = 0.1, 0.9
_CREST = 6.0  # How many times as long as its neighbours the run on a rounded crest may be.
_ABRUPT = 3.0  # A step, over those round it.
_STRAYS = 0.02  # The share of glitches that may lie beyond a limit.
# The share of a channel that makes a value a state, such as a machine's being off: in any number
# of runs, and without `robust` in this many.
_STATE, _HABIT, _HABITUAL_RUNS = 0.25, 0.1, 10


def stuck_samples(
    observations: Observations, steps: np.ndarray, robust: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Flags the samples that are stuck, and those that may be. `steps` are their `step_sizes`."""
    tied, size = steps == 0, observations.size
    if not (tied[1:] & tied[:-1]).any():
        return np.zeros(size, bool), np.zeros(size, bool)
    runs, logs = _chances(observations, steps, runs_of(observations, ~tied))
    doubtful = logs < np.log(_DOUBTFUL[robust])
    if doubtful.any():
        doubtful[doubtful] = ~_are_rests(observations, steps, runs.take(doubtful), robust)
    sure = doubtful & (logs < np.log(_SURE[robust]))
    return runs.take(sure).marks(size), runs.take(doubtful & ~sure).marks(size)


def _chances(observations: Observations, steps: np.ndarray, runs: Runs) -> tuple[Runs, np.ndarray]:
    """The runs of three or more, and the log of how many like each their channel makes by chance.

    That goes by its other ties, near the run or overall.
    """
    lengths, rows, channels = runs.lengths, runs.rows, observations.channels
    long = np.flatnonzero(lengths > 2)
    own, counts = rows[long], np.bincount(rows, None, channels)
    # Each run counts once, so that one stuck stretch does not vouch for another.
    overall = (np.bincount(rows, lengths > 1, channels)[own] - 0.5) / counts[own]
    others = np.clip(long[:, None] + np.r_[-_NEARBY:0, 1 : _NEARBY + 1], 0, len(rows) - 1)
    held = observations.values[runs.firsts]
    beside = (rows[others] == own[:, None]) & (held[others] != held[long, None])
    ties = ((lengths[others] - 1) * beside).reshape(-1, 2, _NEARBY).sum(axis=2)
    moves = beside.reshape(-1, 2, _NEARBY).sum(axis=2)
    local = np.where(moves.any(axis=1), (ties / (ties + moves + 1e-9)).max(axis=1), 1)
    repeat, runs = np.maximum(overall, local), runs.take(long)
    # In a channel that moves, a step of k times the usual size has a chance of at most 1 / k².
    # The lesser edge counts, as one long step may be the onset of a flood.
    edges = np.append(steps, np.nan)[[runs.firsts, runs.firsts + runs.lengths]]
    edges = np.maximum(edges / usual_steps(observations, steps)[own], 1)
    jumps = np.log(np.nan_to_num(np.fmin(*edges), nan=1)) * np.isfinite(edges).sum(axis=0)
    # Rounding hides a slow crest or a faded tail, which is entered and left by the least step.
    repeats = (runs.lengths - 1) / np.where(
        (np.fmax(*edges) < 1.5) & (repeat > _ROUNDED), _CREST, 1
    )
    logs = np.log(repeat) * repeats - 2 * jumps * ((repeat < _RESTING) | (held[long] == 0))
    return runs, logs + np.log(counts[own])


def _are_rests(
    observations: Observations, steps: np.ndarray, runs: Runs, robust: bool
) -> np.ndarray:
    """Marks the runs that the record bears out: limits, states and standstills."""
    values, starts, rows = observations.numbers(), observations.starts, runs.rows
    held, stops = values[runs.firsts], runs.firsts + runs.lengths
    extreme, shares = np.zeros(len(rows), bool), np.zeros(len(rows))
    for row in np.unique(rows) if observations.real else ():
        ordered, own = np.sort(values[starts[row] : starts[row + 1]]), rows == row
        below, upto = (
            ordered.searchsorted(held[own], side) / len(ordered) for side in ("left", "right")
        )
        extreme[own], shares[own] = (below <= _STRAYS) | (upto >= 1 - _STRAYS), upto - below

    def in_channel(terms: np.ndarray | None) -> np.ndarray:
        return np.bincount(rows, terms)[rows]

    def mostly(marks: np.ndarray) -> np.ndarray:
        return np.asarray(extreme & (2 * in_channel(marks & extreme) >= in_channel(extreme)))

    visits = in_channel(None)
    rests = (shares > _STATE) & (extreme | (runs.lengths < shares * observations.counts[rows] / 2))
    rests |= (visits > _NEARBY) & (in_channel(runs.lengths) > _STATE * observations.counts[rows])
    if not robust:
        rests |= extreme & (shares > _HABIT) & (visits >= _HABITUAL_RUNS)
    outer = np.array([runs.firsts == starts[rows], stops == starts[rows + 1]])
    edges = np.array([runs.firsts, np.minimum(stops, observations.size - 1)])
    ratios = _abruptness(observations, steps, edges.ravel(), _NEARBY).reshape(edges.shape)
    ratios = np.where(outer, ratios[::-1], ratios)
    # A signal comes to a limit by ordinary steps, and a recorder falls to zero at once.
    gentle = extreme & (ratios.min(axis=0) < _ABRUPT / (2 if robust else 1))
    rests |= gentle | (mostly(gentle) & ((ratios.min(axis=0) < 2 * _ABRUPT) | (not robust)))
    # A curve with no noise may pause, and then go on from where it was.
    around = np.nan_to_num(steps[nearby(observations, edges.ravel(), 2 * _NEARBY)])
    smooth = np.quantile(abs(np.diff(around)), 0.75, axis=1) < 0.1 * np.quantile(
        around, 0.75, axis=1
    )
    rests |= (smooth.reshape(edges.shape) & (ratios < _ABRUPT / 2) & ~outer).all(axis=0)
    marks = runs.marks(observations.size)
    seen = _seen_elsewhere(observations, steps, marks, edges, outer)
    rests |= seen | mostly(seen)
    # Silence before or after everything is padding or a standstill, and nothing follows to tell.
    moving = np.append(0, np.bincount(observations.cols, ~marks, observations.length).cumsum())
    silent = moving[observations.cols[stops - 1] + 1] == moving[observations.cols[runs.firsts]]
    return np.asarray(rests | (silent & (outer[0] | (outer[1] & (held == 0)))))


def _abruptness(
    observations: Observations, steps: np.ndarray, picks: np.ndarray, rank: int
) -> np.ndarray:
    """The step to each of these samples, over the largest but `rank` of those round it."""
    around = np.sort(np.nan_to_num(steps[nearby(observations, picks, 2 * _NEARBY)]))
    spans = np.maximum(observations.cols[picks] - observations.cols[picks - 1], 1)
    usual = usual_steps(observations, steps)[channels_of(observations, picks)]
    return np.asarray(steps[picks] / np.sqrt(spans) / np.maximum(around[:, -1 - rank], usual))


def _seen_elsewhere(
    observations: Observations,
    steps: np.ndarray,
    marks: np.ndarray,
    edges: np.ndarray,
    outer: np.ndarray,
) -> np.ndarray:
    """Whether, at each end of a run, a channel that is not stuck there jumps too."""
    cols, when = observations.cols, np.zeros(observations.length + 1, int)
    # The jump lies somewhere between the two samples of the edge.
    np.add.at(when, cols[edges[~outer] - 1] + 1, 1)
    np.add.at(when, cols[edges[~outer]] + 1, -1)
    picks = np.flatnonzero((when.cumsum()[cols] > 0) & ~marks & ~np.roll(marks, 1))
    # A glitch is two long steps, and so is no jump.
    picks = picks[_abruptness(observations, steps, picks, 1) > _ABRUPT]
    jumps = np.append(0, np.bincount(cols[picks], None, observations.length).cumsum())
    witnesses = jumps[cols[edges] + 1] - jumps[cols[edges - 1] + 1]
    return np.asarray(
        (outer | (witnesses > 0.02 * observations.channels)).all(axis=0) & ~outer.all(axis=0)
    )
