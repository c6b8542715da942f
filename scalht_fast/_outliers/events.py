"""Surprises that belong together, and so are the signal's own: pulses, beats, shared moments."""

import numpy as np
from scipy.special import bdtrc

from .._samples.observations import Observations
from .screen import LONGEST_GLITCH
from .windows import quantiles, runs_of

_CHANCE = 0.002  # That glitches which merely coincide pass for an event, in a record.
_ABSURD = 100.0  # Deviations of a channel's samples.
_REGULAR, _FEWEST_BEATS = 0.1, 12
_SIGMAS = 3.0


def vouched_sizes(
    observations: Observations, sizes: np.ndarray, surprising: np.ndarray, flags: np.ndarray
) -> np.ndarray:
    """For each sample, the size of error that its event accounts for, or 0 if it is in none."""
    surprising = surprising & ~_codes(observations, surprising, flags)
    flags, vouched = flags & surprising, np.zeros(len(sizes))
    events = _pulses(observations, flags), _beats(observations, flags)
    for groups in (*events, _moments(observations, surprising)):
        inside = np.flatnonzero(groups >= 0)
        names, members = np.unique(groups[inside], return_inverse=True)
        usual = quantiles(members, sizes[inside], len(names), (0.49,))[0, members]
        vouched[inside] = np.maximum(vouched[inside], usual)
    return vouched


def _codes(observations: Observations, surprising: np.ndarray, flags: np.ndarray) -> np.ndarray:
    """Marks what a recorder writes, and no event would: zero, one number again and again, junk."""
    codes, picks = np.zeros_like(flags), np.flatnonzero(surprising)
    values, rows = observations.values[picks], observations.rows()[picks]
    means, variances = observations.where(~flags).moments
    _, same, counts = np.unique(values, return_inverse=True, return_counts=True)
    repeated = counts[same] > max(np.count_nonzero(flags) / 4, 1)
    absurd = abs(values - means[rows]) > _ABSURD * np.sqrt(variances[rows])
    codes[picks] = (values == 0) | repeated | absurd
    return codes


def _pulses(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Numbers the runs of flags that are too long for a glitch, or for a few that meet by chance.

    As in the next two, a sample that is in no group gets −1.
    """
    runs = runs_of(observations, np.diff(flags, prepend=False))
    count = np.count_nonzero(flagged := flags[runs.firsts])
    unlikely = count * (count / len(flags)) ** (runs.lengths - 1.0) < _CHANCE
    long = flagged & unlikely & (runs.lengths > LONGEST_GLITCH)
    return np.where(long, runs.firsts, -1).repeat(runs.lengths)


def _beats(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Numbers the flags of each channel where they come at a steady beat, as a heart's do."""
    onsets, groups = flags & ~np.roll(flags, 1), np.full(len(flags), -1)
    for row in np.flatnonzero(observations.channel_sums(onsets) > _FEWEST_BEATS):
        own = slice(*observations.starts[row : row + 2])
        waits = np.diff(observations.cols[own][onsets[own]])
        beat = np.sort(waits)[len(waits) // 3]
        # Short waits are whole numbers, which agree by chance.
        if np.mean(abs(waits - beat) <= _REGULAR * beat) > 0.6 and beat * _REGULAR >= 1:
            groups[own] = np.where(flags[own], row, -1)
    return groups


def _moments(observations: Observations, surprising: np.ndarray) -> np.ndarray:
    """Numbers the samples that are `surprising` in more channels at once than chance would have."""
    groups, picks = np.full(len(surprising), -1), np.flatnonzero(surprising)
    if observations.channels == 1 or not len(picks):
        return groups
    cols = observations.cols[picks]
    others, present = np.bincount(cols)[cols] - 1, observations.column_counts[cols] - 1
    rate = (np.count_nonzero(2 * others <= present) + 0.05) / len(groups)
    chances = bdtrc(others - 1, present, rate)
    # Benjamini and Hochberg's rule, in which a moment counts once.
    ordered = np.sort(chances[np.unique(cols, return_index=True)[1]])
    passed = ordered[ordered * len(picks) <= _CHANCE * np.arange(1, len(ordered) + 1)]
    shared = (chances <= passed.max(initial=-1)) & (others > 0)
    groups[picks[shared]] = cols[shared]
    return groups


def switchings(observations: Observations, flags: np.ndarray) -> np.ndarray:
    """Marks the flags that are brief visits to a level, in a channel that steps between levels."""
    values, brief = observations.numbers(), np.zeros_like(flags)
    for row in np.flatnonzero(observations.channel_sums(flags)) if observations.real else ():
        own = slice(*observations.starts[row : row + 2])
        kept, picks = values[own][~flags[own]], own.start + np.flatnonzero(flags[own])
        moves = abs(np.diff(kept, append=kept[-1:]))
        noise = _SIGMAS * np.quantile(moves, 0.8)
        calm = (
            np.convolve(moves > noise, np.ones(2 * LONGEST_GLITCH + 1))[
                LONGEST_GLITCH:-LONGEST_GLITCH
            ]
            == 1
        )
        (steps,) = np.nonzero((moves > _SIGMAS * noise) & calm)
        levels = np.r_[-np.inf, np.sort(kept[[steps, steps + 1]], None), np.inf]
        above = np.searchsorted(levels, values[picks])
        visits = abs(levels[[above - 1, above]] - values[picks]).min(axis=0) <= noise
        # Most of its visits last.
        brief[picks] = visits & (1 < len(steps) >= np.count_nonzero(visits) / 2)
    return brief
