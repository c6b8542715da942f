"""How the error of a fill follows the situation of its gap: the level, the hour, a step across it.

The samples suggest each effect, and the held-out errors say how much of it is real.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._predictors.base import Record
from .._predictors.interpolation import straight_lines
from .._statistics.spectrum import squared

_LEVELS = np.linspace(-2.5, 3.5, 13)  # In deviations from a channel's mean.
_USUAL = 20.0  # Samples' worth of belief that a level is as rough as any other.
_SMOOTHEST = 0.35  # Of the usual roughness. Rain may come into a dry spell unseen.
_BAND = 32  # Frequencies that a line of the roughness must stand above. The first band has none.
_SIGMAS = 3.0
_FAR = 36.0  # In squares, where a few samples are the measure.
_POWERS = np.indices((5, 5)).reshape(2, -1).T / 4
_MOST_ERRORS = 4000
_NEARBY = 4  # Samples on each side of a gap.
_TRUST = 2.0  # Held-out steps' worth of belief that the fill cannot tell when a step came.


class Effects(NamedTuple):
    """What held-out errors said."""

    powers: tuple[float, float] = (0.0, 0.0)  # Of the roughness at a gap's level, and at its phase.
    steps: float = 1.0  # The share of `across_steps` that the fill misses by.


class Roughness:
    """How far the samples lie from the mean of their two neighbours, by level and by phase."""

    def __init__(self, record: Record) -> None:
        observations = self._observations = record.observations
        values, inner = observations.numbers(), np.ones(observations.size, bool)
        inner[observations.starts[:-1]] = inner[observations.starts[1:] - 1] = False
        levels = (np.roll(values, 1) + np.roll(values, -1)) / 2
        sizes, rows = abs(values - levels) * inner, observations.rows()
        sizes /= (observations.channel_sums(sizes) / (observations.counts - 2).clip(1) + 1e-300)[
            rows
        ]
        excess = (np.minimum(sizes, _SIGMAS**2) - 1) * inner

        bins, cells = (
            np.rint(self._places(rows, levels)).astype(int),
            len(record.grid) * len(_LEVELS),
        )
        self._by_level = np.bincount(bins, excess, cells) / (
            np.bincount(bins, inner, cells) + _USUAL
        )
        grid = np.zeros(record.grid.shape, np.float32)
        grid.reshape(-1)[record.samples.places] = (
            excess * (observations.length / observations.counts)[rows]
        )
        self._by_phase = _lines(grid)

    def _places(self, rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Where these levels lie in a table of all channels' `_LEVELS`."""
        levels = levels - self._observations.moments[0][rows]
        levels = levels.real if self._observations.real else abs(levels)
        steps = (levels - _LEVELS[0]) / (_LEVELS[1] - _LEVELS[0])
        return np.asarray(rows * len(_LEVELS) + steps.clip(0, len(_LEVELS) - 1))

    def logs(self, rows: np.ndarray, cols: np.ndarray, fill: np.ndarray) -> np.ndarray:
        """2 × gaps: the log of the squared roughness over the usual, by level and by phase."""
        by_level = np.interp(
            self._places(rows, fill), np.arange(len(self._by_level)), self._by_level
        )
        return 2 * np.log(
            np.maximum(1 + np.array([by_level, self._by_phase[rows, cols]]), _SMOOTHEST)
        )


def _lines(grid: np.ndarray) -> np.ndarray:
    """The part of each row that is periodic beyond chance."""
    spectra = fft.rfft(grid)
    bands = spectra.shape[1] // _BAND
    spectra[:, : _BAND // 4] = spectra[:, bands * _BAND :] = 0
    if not bands:
        return np.zeros_like(grid)
    powers = squared(spectra[:, : bands * _BAND]).reshape(len(grid), bands, _BAND)
    usual = np.sort(powers)[..., _BAND // 2 + 2, None]
    weak = powers < 1.5 * np.log(100 * grid.shape[1]) * usual
    if weak.all():
        return np.zeros_like(grid)
    # A line between two frequencies needs both.
    weak = weak.reshape(len(grid), -1)
    spectra[:, : bands * _BAND][weak & np.roll(weak, 1, 1) & np.roll(weak, -1, 1)] = 0
    return np.asarray(fft.irfft(spectra, grid.shape[1]))


def fitted_powers(
    logs: np.ndarray, ratios: np.ndarray, rows: np.ndarray, runs: int
) -> tuple[float, float]:
    """The powers under which Gaussian errors, with these squares over their variances, are likeliest.

    Each channel has a scale of its own, and a power must pay for itself.
    """
    some = slice(None, None, 1 + len(rows) // _MOST_ERRORS)
    logs, ratios, rows = logs[:, some], ratios[some], rows[some]
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    gains = _POWERS @ logs
    scales = np.log(np.add.reduceat(ratios * np.exp(-gains), firsts, axis=1) + 1e-300)
    costs = scales @ np.diff(firsts, append=len(rows)) + gains.sum(axis=1)
    # The errors of one run go together, so only runs count as evidence.
    costs = costs * min(runs / len(rows), 1) + 2 * _SIGMAS * np.count_nonzero(_POWERS, axis=1)
    level, phase = _POWERS[costs.argmin()].tolist()
    return level, phase


def across_steps(record: Record, mean: np.ndarray) -> np.ndarray:
    """The variance that each gap has from a step between its two sides, at an unknown time in it.

    A step is a change across the gap that is far beyond those on both sides, or that the steady
    slope on one side does not lead to. A `mean` that leaves the straight line may know its time.
    """
    observations, near, rows = record.observations, record.neighbours, record.gaps.rows
    if not len(rows):
        return np.zeros(0)
    values, cols = observations.numbers(), observations.cols
    starts = np.flatnonzero(np.diff(near.before + near.after, prepend=-1))
    before, after, span = near.before[starts], near.after[starts], near.span[starts]
    first, last = observations.starts[rows[starts]], observations.starts[rows[starts] + 1] - 1
    change, levels, misses, bends = values[after] - values[before], [], [], []
    # As far from the gap as it is long, and at a few nearer samples.
    reaches = np.ceil(np.arange(1, _NEARBY + 1)[:, None] / _NEARBY * np.maximum(span, _NEARBY))
    for edge, side in (before, -1), (after, 1):
        beyond = np.clip(edge + side * reaches.astype(int), first, last)
        moves, times = values[beyond] - values[edge], cols[beyond] - cols[edge]
        levels.append(squared(moves).mean(axis=0))
        slope = (moves * times).sum(axis=0) / np.maximum((1.0 * times**2).sum(axis=0), 1)
        misses.append(squared(change - slope * span))
        bend = squared(moves - slope * times).mean(axis=0)
        bends.append(np.where(beyond[-1] == beyond[-2], np.inf, bend))
    steps = np.where(squared(change) > _FAR * np.maximum(*levels), squared(change), 0)
    steps = np.maximum(
        steps, np.where(np.minimum(*misses) > _FAR**2 * np.minimum(*bends), np.minimum(*misses), 0)
    )
    lengths = np.diff(starts, append=len(rows))
    variance = steps.repeat(lengths) * near.share * (1 - near.share)
    known = np.add.reduceat(squared(mean - straight_lines(record).mean), starts)
    return np.asarray(
        variance
        * (1 - known / (np.add.reduceat(variance, starts) + 1e-300)).clip(0).repeat(lengths) ** 2
    )


def fitted_steps(across: np.ndarray, squares: np.ndarray) -> float:
    """`Effects.steps`, from these held-out squared errors."""
    shares = np.minimum(squares[across > 0] / across[across > 0], _SIGMAS)
    return float((shares.sum() + _TRUST) / (len(shares) + _TRUST))


def from_hidden_steps(record: Record) -> np.ndarray | float:
    """The least variance of each gap in a channel that steps, however calm it is on either side.

    One step past the last sample is enough for an error. Between two samples it takes two.
    """
    observations, near, rows = record.observations, record.neighbours, record.gaps.rows
    squares = squared(np.diff(observations.numbers(), prepend=0))
    squares[observations.starts[:-1]] = 0
    window = np.r_[np.ones(_NEARBY), 0, np.ones(_NEARBY)] / (2 * _NEARBY)
    alone = squares > _FAR * np.convolve(squares, window)[_NEARBY:-_NEARBY]
    if not alone.any():
        return 0.0
    shares = observations.channel_sums(squares * alone) / (
        observations.channel_sums(squares) + 1e-300
    )
    rates = observations.channel_sums(alone) / observations.counts
    chances = np.where(near.span > 0, np.minimum(rates[rows] * near.span, 1), 1)
    return np.asarray(straight_lines(record).steady_variance * (shares**2)[rows] * chances)
