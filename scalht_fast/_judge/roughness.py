"""How rough a channel is at each level and at each phase of its season, as by day and by night."""

import numpy as np
from scipy import fft

from .._samples.observations import Observations
from .._statistics.spectrum import squared

_LEVELS = np.linspace(-2.5, 3.5, 13)  # In deviations from a channel's mean.
_USUAL = 20.0  # Samples' worth of belief that a level is as rough as any other.
_SMOOTHEST, _ROUGHEST = 0.35, 9.0  # Of the usual roughness. Rain may come into a dry spell unseen.
_BAND = 32  # Frequencies that a line of the roughness must stand above.
_POWERS = np.indices((5, 5)).reshape(2, -1).T / 4
_PRICE = 6.0  # Of a power, in twice the log-likelihood.
_MOST_ERRORS = 4000


class Roughness:
    """How far the samples lie from the mean of their two neighbours, by level and by phase."""

    def __init__(self, observations: Observations) -> None:
        self._observations = observations
        values, inner = observations.numbers(), np.ones(observations.size, bool)
        inner[observations.starts[:-1]] = inner[observations.starts[1:] - 1] = False
        levels = (np.roll(values, 1) + np.roll(values, -1)) / 2
        sizes, rows = abs(values - levels) * inner, observations.rows()
        sizes /= (observations.channel_sums(sizes) / (observations.counts - 2).clip(1) + 1e-300)[
            rows
        ]
        excess = (np.minimum(sizes, _ROUGHEST) - 1) * inner

        bins, cells = (
            np.rint(self._places(rows, levels)).astype(int),
            observations.channels * len(_LEVELS),
        )
        self._by_level = np.bincount(bins, excess, cells) / (
            np.bincount(bins, inner, cells) + _USUAL
        )
        grid = np.zeros((observations.channels, observations.length), np.float32)
        grid.reshape(-1)[observations.places()] = (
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
    logs: np.ndarray, ratios: np.ndarray, rows: np.ndarray, runs: float
) -> tuple[float, float]:
    """The powers of the `logs` that make Gaussian errors with these squared `ratios` likeliest.

    Each channel has a scale of its own, and a power must pay for itself.
    """
    some = slice(None, None, 1 + len(rows) // _MOST_ERRORS)
    logs, ratios, rows = logs[:, some], ratios[some], rows[some]
    firsts = np.flatnonzero(np.diff(rows, prepend=-1))
    gains = _POWERS @ logs
    scales = np.log(np.add.reduceat(ratios * np.exp(-gains), firsts, axis=1) + 1e-300)
    costs = scales @ np.diff(firsts, append=len(rows)) + gains.sum(axis=1)
    # The errors of one run go together, so only runs count as evidence.
    costs = costs * min(runs / len(rows), 1) + _PRICE * np.count_nonzero(_POWERS, axis=1)
    level, phase = _POWERS[costs.argmin()].tolist()
    return level, phase
