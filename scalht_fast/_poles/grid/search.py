"""The moves of the search for poles that depend on the number of axes."""

import math

import numpy as np

from ..._models.conjugates import on_real_axis, with_conjugates
from ..._models.waveforms import clip_grid_growth
from ..fitter import PoleFit
from ..periodogram import Peaks
from ..search import Search
from ..significance import OFTEN, PLAIN_SIGHT, chance_gain
from .fitter import GridFitter
from .periodogram import fading, find_peaks, periodogram_flops

_LAST_FITS = 6  # From the last halving of the squares down to the noise.
_OTHER_DECAYS = 0.0, 3.0, 12.0  # Nepers along each axis, for a thorough look.
# Radians over the grid: twins have no slope that parts them, and neighbours lean on each other.
_TWINS, _NEIGHBOURS = 0.2, 4 * np.pi


class GridSearch(Search):
    """A `Search` for rank × axes poles."""

    fitter_type = GridFitter

    def peaks(self, fit: PoleFit | None, count: int, thorough: bool = False) -> Peaks:
        misfit, shape = self.observations if fit is None else fit.misfit(), self.observations.shape
        decays = [np.zeros(len(shape))]
        if self.damped:
            usual = fading(misfit) if fit is None else -np.median(fit.poles.real, axis=0)
            others = [nepers / np.array(shape) for nepers in _OTHER_DECAYS if thorough]
            decays = [np.maximum(usual, 0), *others]
        self.fitter.work += len(decays) * periodogram_flops(misfit)
        return find_peaks(misfit, decays, self.team, count)

    def joined(self, poles: np.ndarray, new: np.ndarray, room: int) -> np.ndarray:
        shape, real = self.observations.shape, self.observations.real
        poles, lengths = poles.reshape(-1, len(shape)), np.array(shape)
        twins = _distances(new, poles, shape).min(axis=1, initial=np.inf) < _TWINS
        own = on_real_axis(new).all(axis=1) & real
        aside = np.where(own & self.damped, -1, 1j)[:, None] / lengths
        new = clip_grid_growth(new + twins[:, None] * aside, shape, self.damped)
        if not real:
            return np.concatenate([poles, new[:room]])
        fits = np.cumsum(2 - on_real_axis(new).all(axis=1)) <= room
        if not fits.any():  # Only a real pole can come alone.
            alone = new[:1].real + 1j * np.pi * (abs(new[:1].imag) > np.pi / 2)
            return np.concatenate([poles, alone - self.damped / lengths])
        return np.concatenate([poles, with_conjugates(new[fits])])

    def _allowance(self, fit: PoleFit) -> float:
        """On a large grid the budget may not cover what it takes to see that noise is left."""
        looks = (2 + len(_OTHER_DECAYS)) * periodogram_flops(self.observations)
        return self.budget + looks + _LAST_FITS * self.fitter.flops

    def _crossings(self, fit: PoleFit) -> list[np.ndarray]:
        return []

    def _is_spent(self, fit: PoleFit, peaks: Peaks) -> bool:
        usual = -math.expm1(-chance_gain(self.observations, fit.rank, 1.0, OFTEN)) * fit.squares
        if peaks.gains[0] > usual or usual - peaks.floor > PLAIN_SIGHT * fit.squares:
            return False
        return not self.damped or self.peaks(fit, 1, thorough=True).gains[0] <= usual

    def _weakest_has_neighbour(self, fit: PoleFit) -> bool:
        weakest = fit.poles[[fit.worth.argmin()]]
        distances = np.sort(_distances(weakest, fit.poles, self.observations.shape)[0])
        return bool((distances[1:2] < _NEIGHBOURS).any())


def _distances(some: np.ndarray, others: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Between each two poles, in radians over the grid along the axis that parts them most."""
    return (abs(np.exp(some)[:, None] - np.exp(others)) * shape).max(axis=2, initial=0.0)
