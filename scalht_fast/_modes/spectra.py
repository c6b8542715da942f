"""The periodograms of what some lines leave, at a ladder of decay rates."""

import math

import numpy as np
from scipy import fft

from scalht_kernels.samples.spectra import place_singles

from .._poles.periodogram import RUNG, SLOWEST, decay_ladder
from .._runtime.lazy import cached_property
from .._samples.observations import Observations
from .._statistics.level import Levels
from .._statistics.spectrum import squared
from .._statistics.tapered import LIFETIMES, Periodogram, Taper, independence_of

_CLICKS = 0.03  # The share of samples that may be loud only because the record is cut there.
_DEAD = 1.5  # Nepers. A twentieth of the energy is left.


class Sampling:
    """Where a record has samples, and the tapers on them, which all its residuals share."""

    def __init__(self, mask: np.ndarray) -> None:
        self.mask, self.counts = mask, mask.sum(axis=0, dtype=float)
        self._tapers: dict[float, Taper] = {}

    def taper(self, rate: float) -> Taper:
        if rate not in self._tapers:
            self._tapers[rate] = Taper(self.mask, rate)
        return self._tapers[rate]

    @cached_property
    def middle(self) -> int:
        """The column that half of the samples come before."""
        counts = np.cumsum(self.counts)
        return min(int(counts.searchsorted(counts[-1] / 2)), len(counts) - 2)

    @cached_property
    def later(self) -> "Sampling":
        return Sampling(self.mask[:, self.middle :])

    @cached_property
    def leakage(self) -> np.ndarray:
        """The most of its gain that the gaps show a line at, by distance in half bins."""
        window = squared(fft.fft(self.counts, 2 * len(self.counts)))
        return np.maximum(window, np.maximum(np.roll(window, 1), np.roll(window, -1))) / window[0]


def residual_spectra(residual: Observations, sampling: Sampling, poles: np.ndarray) -> "Spectra":
    """The spectra of the `residual` that these `poles` leave."""
    unit = math.sqrt(residual.energy / residual.size) or 1.0
    grid = np.zeros(sampling.mask.shape, np.float32 if residual.real else np.complex64)
    samples = residual.starts, residual.cols, residual.values
    gains = np.full(residual.length, 1 / unit)
    place_singles.bind(*samples, gains, bool(residual.real), grid.view(np.float32))()
    return Spectra(grid, unit, sampling, poles, residual)


class Spectra:
    """The residual is `unit` times `grid`. Single precision is ample to point at what to fit."""

    def __init__(
        self, grid: np.ndarray, unit: float, sampling: Sampling, poles: np.ndarray, of: Observations
    ) -> None:
        self.grid, self.unit, self.sampling, self.poles, self._of = grid, unit, sampling, poles, of
        self.real, self.length = of.real, grid.shape[1]
        self._views: dict[float, Periodogram] = {}

    def view(self, rate: float) -> Periodogram:
        """The periodogram under the taper of this decay `rate`."""
        if rate not in self._views:
            taper = self.sampling.taper(rate)
            self._views[rate] = Periodogram(self.grid, self.unit, taper, self.poles, self.real)
        return self._views[rate]

    def ladder(self, damped: bool) -> list[Periodogram]:
        """Steady; then decays down to a life of a few samples, and one growth."""
        rates = decay_ladder(self.length) if damped else []
        return [self.view(rate) for rate in (0.0, *rates, *(-rate for rate in rates[1:2]))]

    def _rungs(self, poles: np.ndarray) -> np.ndarray:
        """The rate on the ladder that is nearest to each pole's."""
        rungs = np.rint(np.log(abs(poles.real) * self.length / SLOWEST + 1e-9) / math.log(RUNG))
        return np.where(
            rungs < 0, 0.0, np.copysign(SLOWEST / self.length * RUNG**rungs, -poles.real)
        )

    def _unbiased(self, levels: Levels) -> Levels:
        """The levels, corrected for what fitting the poles has taken from the background."""
        of = self._of
        # In complex numbers a channel. A pole takes one from each, and one more from them all.
        numbers = of.size / of.channels / (2 if of.real else 1)
        taken = len(self.poles) * (1 + 1 / of.channels)
        # Without gaps a pole takes only from its own bins. Gaps spread that over all of them.
        left = max(1 - (1 - of.rate) * taken / numbers, 0.25)
        bins = np.minimum(levels.bins, max(numbers - taken, 1.0))
        return levels._replace(power=levels.power / left, bins=bins)

    def levels(self, poles: np.ndarray) -> Levels:
        """The background that each pole is judged against.

        A fast decay is as wide as the background's own features, so its neighbours in frequency
        may all lie lower. The same band at other times is then the better witness.
        """
        levels, rungs = Levels.blank(len(poles)), self._rungs(poles)
        for rate in set(rungs.tolist()):
            levels.put(rungs == rate, self.view(rate).levels(poles.imag[rungs == rate]))
        return self._at_least_usual(levels, poles, abs(rungs) * self.length > 2 * SLOWEST)

    def afterwards(self, poles: np.ndarray) -> Levels:
        """The level in each decay's band once it has died, which its own misfit cannot raise."""
        levels = self.later.view(0.0).levels(poles.imag)
        return self.later._at_least_usual(levels, poles, np.ones(len(poles), bool))

    def _at_least_usual(self, levels: Levels, poles: np.ndarray, chosen: np.ndarray) -> Levels:
        """No lower than what a `chosen` pole would gain on average, if it could start anywhere."""
        levels = self._unbiased(levels)
        for line in np.flatnonzero(chosen):
            rate, angle = abs(poles[line].real), poles[line].imag
            lags = np.arange(min(self.length, math.ceil(2 * LIFETIMES / rate)))
            terms = self._lags[: len(lags)] * np.exp(-(rate + 1j * angle) * lags)
            levels.power[line] = max(levels.power[line], 2 * terms.sum().real - terms[0].real)
        return levels

    @cached_property
    def _lags(self) -> np.ndarray:
        return fft.ihfft(self.view(0.0).gain)

    def slope_levels(self, poles: np.ndarray, amplitudes: np.ndarray) -> Levels:
        """The variance of the white noise that would move each pole as much as the background does.

        The residual pulls on a pole through the derivative of its waveform. The same pull at the
        frequencies around is a sample of what chance gives, whatever the gaps, the channels'
        correlation, and the background's swelling and fading in time.
        """
        levels, times = Levels.blank(len(poles)), np.arange(self.length) / self.length
        for line, (pole, shape) in enumerate(zip(poles, amplitudes.T, strict=True)):
            shape = (shape / (abs(shape).max() or 1.0)).astype(np.complex64)
            weights = squared(shape) @ self.sampling.mask
            energy = weights * np.exp(2 * pole.real * self.length * (times - (pole.real > 0)))
            ramp = ((times - energy @ times / (energy.sum() or 1.0)) * self.length).astype(
                np.float32
            )
            pull, taper = self.combined(shape) * ramp, Taper((weights * ramp**2)[None], -pole.real)
            view = Periodogram(pull[None], self.unit, taper, self.poles, self.real)
            # The fit has drained the pull beside the pole, where a red background is strongest.
            levels.put([line], view.levels(pole.imag[None], cautious=True))
        return self._unbiased(levels)

    def combined(self, shape: np.ndarray) -> np.ndarray:
        """shapeᴴ `grid`."""
        real, imag = (np.float32(part) @ self.grid for part in (shape.real, shape.imag))
        return real - 1j * imag

    @cached_property
    def later(self) -> "Spectra":
        """Those of the last half of the samples, where a decay has left the background bare."""
        grid, alive = self.grid[:, self.sampling.middle :], self.poles[~self.outlived(self.poles)]
        return Spectra(grid, self.unit, self.sampling.later, alive, self._of)

    def outlived(self, poles: np.ndarray) -> np.ndarray:
        """Marks the poles that have died away before the `later` samples."""
        return -poles.real * self.sampling.middle > _DEAD

    @property
    def power(self) -> float:
        """The mean square of the samples."""
        return float(squared(self.grid).sum()) * self.unit**2 / max(self.sampling.counts.sum(), 1)

    @cached_property
    def evenness(self) -> float:
        """The share of its independent frequencies that a background keeps if it comes in bursts.

        It is whitened first, since a narrow band swells and fades by chance.
        """
        spectrum, size = self.view(0.0).transform[:, ::2], self.sampling.taper(0.0).bins
        inverse = fft.irfft if self.real else fft.ifft
        white = inverse(spectrum / np.maximum(abs(spectrum), 1e-30), size)[:, : self.length]
        loudness = (squared(white) * self.sampling.mask).sum(axis=0)
        loudness = np.minimum(loudness, np.quantile(loudness, 1 - _CLICKS))
        return min(independence_of(loudness) / independence_of(self.sampling.counts), 1.0)
