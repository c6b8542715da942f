"""Runs of one value in a channel that does not rest: a stuck sensor, or zeros for a drop-out."""

from typing import NamedTuple

import numpy as np

from .._samples.observations import Observations
from .windows import channels_of, nearby, usual_steps

# With and without `robust`: how many runs like it chance may make, for one to be tested or dropped.
_DOUBTFUL, _SURE = {True: 0.3, False: 0.01}, {True: 1e-4, False: 1e-6}
_NEARBY = 4  # Runs or steps, on each side.
_MINORITY = 0.25  # Of a channel. What fills more of it, again and again, is its nature.
_ROUNDED, _RESTING = (
    0.1,
    0.9,
)  # The shares of ties in a coarse channel, and in one that mostly rests.
_ABRUPT = 3.0  # A step, over those round it.
_STRAYS = 0.02  # The share of glitches that may lie beyond a limit.
_HABIT = 10  # Runs at a channel's extreme. So many are a state, such as a machine's being off.


class Runs(NamedTuple):
    firsts: np.ndarray  # Indices of samples.
    lengths: np.ndarray
    rows: np.ndarray

    def take(self, which: np.ndarray) -> "Runs":
        return Runs(*(field[which] for field in self))

    def marks(self, size: int) -> np.ndarray:
        """A flag for each sample."""
        edges = np.zeros(size + 1, np.int8)
        edges[self.firsts] += 1
        edges[self.firsts + self.lengths] -= 1
        return edges.cumsum(dtype=np.int8)[:-1] > 0


def runs_of(observations: Observations, begins: np.ndarray) -> Runs:
    """The runs that start where `begins` is True, as it must be at the start of each channel."""
    firsts = np.flatnonzero(begins)
    lengths = np.diff(firsts, append=observations.size)
    return Runs(firsts, lengths, channels_of(observations, firsts))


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
    ties = ((lengths[others] - 1) * beside).sum(axis=1)
    local = (ties + 1e-9) / (ties + beside.sum(axis=1) + 1e-9)
    repeat, runs = np.maximum(overall, local), runs.take(long)
    # In a channel that moves, a step of k times the usual size has a chance of at most 1 / k².
    edges = np.append(steps, np.nan)[[runs.firsts, runs.firsts + runs.lengths]]
    jumps = np.log(np.fmax(edges / usual_steps(observations, steps)[own], 1)).sum(axis=0)
    logs = np.log(repeat) * (runs.lengths - 1) - 2 * jumps * (repeat < _RESTING)
    # Rounding hides a slow crest or a faded tail, which is entered and left by the least step.
    hidden = (jumps < 0.1) & (repeat > _ROUNDED)
    return runs, np.where(hidden, 0, logs + np.log(counts[own]))


def _are_rests(
    observations: Observations, steps: np.ndarray, runs: Runs, robust: bool
) -> np.ndarray:
    """Marks the runs that the record bears out: limits, states and standstills."""
    values, starts, rows = observations.numbers(), observations.starts, runs.rows
    held, stops = values[runs.firsts], runs.firsts + runs.lengths
    extreme = np.zeros(len(rows), bool)
    for row in np.unique(rows) if observations.real else ():
        low, high = np.quantile(values[starts[row] : starts[row + 1]], [_STRAYS, 1 - _STRAYS])
        extreme |= (rows == row) & ((held <= low) | (held >= high))

    def in_channel(terms: np.ndarray | None) -> np.ndarray:
        return np.bincount(rows, terms)[rows]

    usual = in_channel(runs.lengths) > _MINORITY * observations.counts[rows]
    rests = usual & (extreme | (in_channel(None) > _NEARBY))
    # A signal comes to a limit by ordinary steps, and a recorder falls to zero at once.
    outer = np.array([runs.firsts == starts[rows], stops == starts[rows + 1]])
    edges = np.array([runs.firsts, np.minimum(stops, observations.size - 1)])
    ratios = _abruptness(observations, steps, edges.ravel(), _NEARBY).reshape(edges.shape)
    abruptness = np.sqrt(np.where(outer, ratios[::-1], ratios).prod(axis=0))
    gentle = extreme & (abruptness < _ABRUPT / (2 if robust else 1))
    is_limit = 2 * in_channel(gentle) >= in_channel(extreme)
    if robust:
        rests |= gentle | (extreme & is_limit & (abruptness < 2 * _ABRUPT))
    else:
        rests |= gentle | (extreme & (is_limit | (in_channel(extreme) >= _HABIT)))
    marks = runs.marks(observations.size)
    rests |= _seen_elsewhere(observations, steps, marks, edges, outer)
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
    return np.asarray(steps[picks] / (np.sqrt(spans) * around[:, -1 - rank] + 1e-150))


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
