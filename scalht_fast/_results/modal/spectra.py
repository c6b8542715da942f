"""What a residual offers to one more pole, at each frequency and at a ladder of decay rates.

Gaps count as zeros. What they leak is then part of the background, as it is for the fit itself.
"""

import math

import numpy as np
from scipy import fft

from ..._inputs.observations import Observations, squared
from ..._runtime.lazy import cached_property
from ..._statistics.level import (
    Level,
    independence_of,
    independent_channels,
    level_of,
    nearest,
    untouched,
)
from ..._statistics.spectrum import angular_distance

_SLOWEST = 3.0  # Nepers over the record. A steady waveform stands in for anything slower.
_RUNG = 4.0  # A rate wrong by half a rung still gains 89% of what the right one would.
_LIFETIMES = 4.0  # An envelope is followed for this many time constants.
_SHORTEST = 8
_CLICKS = 0.03  # The share of samples that may be loud only because the record is cut there.
_DEAD = 1.5  # Nepers. A twentieth of the energy is left.
_SKIRT_BINS = 48
_HUMP_WIDTHS = 2.0 ** np.arange(5)  # Half widths, in bins.
_HUMP_HEIGHTS = np.append(0, 1.5 ** np.arange(40))  # Over the floor.
_AS_LIKELY = 2.0  # In log-likelihood.
_REDDEST = 2.0  # A random walk's slope. The record's cut ends leak as much from a steeper one.
_CHANNEL_BINS = 32  # The frequencies on which the channels' dependence is measured.


class View:
    """The residual under the envelope exp(−rate t), on a grid of half bins."""

    def __init__(self, spectra: "Spectra", rate: float) -> None:
        self.rate, self._length = rate, spectra.length
        self._spare, self._left = spectra.spare, spectra.left
        life = math.ceil(min(spectra.length, max(_LIFETIMES / (abs(rate) or 1e-300), _SHORTEST)))
        envelope = np.exp(-abs(rate) * np.arange(life))
        part = slice(life) if rate >= 0 else slice(-life, None)
        envelope = envelope if rate >= 0 else envelope[::-1]
        weights = spectra.mask[:, part] * envelope**2
        norms = np.sqrt(np.maximum(weights.sum(axis=1, keepdims=True), np.finfo(float).tiny))
        self.bins = fft.next_fast_len(life)
        # Single precision halves the time and the memory, and a view only points at what to fit.
        seen = spectra.grid[:, part] * (envelope / norms)
        seen = seen.astype(np.complex64 if np.iscomplexobj(seen) else np.float32)
        self.transform = fft.fft(seen, 2 * self.bins)
        # What a pole takes off the squares.
        self.gain = np.square(abs(self.transform), dtype=float).sum(axis=0)
        self.independence = independence_of(weights.sum(axis=0)) * life / self.bins
        self.free = untouched(self.bins, spectra.real, rate, spectra.poles, spectra.length)

    def channels(self, bins: np.ndarray) -> float:
        """The independent channels, measured on the first of these `bins`."""
        step = round(1 / self.independence)
        chosen = self.transform[:, 2 * bins[: _CHANNEL_BINS * step : step]]
        return independent_channels(chosen.astype(complex))

    def level(self, angle: float) -> Level:
        bins = nearest(self.free, self.bins, angle)
        powers = self.gain[2 * bins] / self._left
        level = level_of(powers, self.independence, self.channels(bins))
        level = level._replace(bins=min(level.bins, self._spare))
        # Near zero frequency all the neighbours lie higher up, where a red background is weaker.
        lowest = np.hypot(self.rate, 2 * np.pi / self._length)
        inner, outer = slice(level.reach), slice(level.reach, 3 * level.reach)
        places = np.log(
            np.hypot(angular_distance(bins[: outer.stop] * (2 * np.pi / self.bins), 0), lowest)
        )
        below = places[inner].mean() - np.log(np.hypot(angle, lowest))
        if below > 0 and len(places) > level.reach and level.power > powers[outer].mean() > 0:
            run = max(places[outer].mean() - places[inner].mean(), below / 4)
            slope = min(np.log(level.power / powers[outer].mean()) / run, _REDDEST)
            return level._replace(power=level.power * np.exp(slope * below))
        return level


class Spectra:
    """The views of the residual that `poles` leave."""

    def __init__(
        self, grid: np.ndarray, mask: np.ndarray, poles: np.ndarray, of: Observations
    ) -> None:
        self.grid, self.mask, self.poles, self._of = grid, mask, poles, of
        self.real, self.length = of.real, grid.shape[1]
        # In complex numbers a channel. A pole takes one from each, and one more from them all.
        numbers = of.size / of.channels / (2 if of.real else 1)
        taken = len(poles) * (1 + 1 / of.channels)
        self.spare = max(numbers - taken, 1.0)
        # Without gaps a pole takes only from its own bins. Gaps spread that over all of them.
        self.left = max(1 - (1 - of.rate) * taken / numbers, 0.25)
        self._views: dict[float, View] = {}

    def view(self, rate: float) -> View:
        """The view whose envelope is nearest to this decay `rate`."""
        rungs = math.log(max(abs(rate) * self.length / _SLOWEST, 1 / _RUNG), _RUNG)
        rate = math.copysign(_SLOWEST * _RUNG ** round(rungs) / self.length, rate)
        rate = rate if round(rungs) >= 0 else 0.0
        if rate not in self._views:
            self._views[rate] = View(self, rate)
        return self._views[rate]

    def ladder(self, damped: bool) -> list[View]:
        """Steady; then one growth, and decays down to a life of a few samples."""
        rates, rate = [0.0], _SLOWEST / self.length
        while damped and rate < 0.5:
            rates.append(rate)
            rate *= _RUNG
        return [self.view(rate) for rate in rates + [-rate for rate in rates[2:3]]]

    @cached_property
    def _lags(self) -> np.ndarray:
        return fft.ifft(self.view(0.0).gain)

    def _usual_gain(self, pole: complex) -> float:
        """What this pole would gain on average, if it could start anywhere in the record."""
        lags = np.arange(min(self.length, math.ceil(2 * _LIFETIMES / abs(pole.real))))
        terms = self._lags[: len(lags)] * np.exp(-(abs(pole.real) + 1j * pole.imag) * lags)
        return float(2 * terms.sum().real - terms[0].real)

    def level(self, pole: complex) -> Level:
        """The background that a pole is judged against.

        A fast decay is as wide as the background's own features, so its neighbours in frequency
        may all lie lower. The same band at other times is then the better witness.
        """
        level = self.view(-pole.real).level(pole.imag)
        if abs(pole.real) * self.length < _SLOWEST * _RUNG / 2:
            return level
        return level._replace(power=max(level.power, self._usual_gain(pole)))

    @cached_property
    def later(self) -> "Spectra":
        """Those of the last half of the samples, where a decay has left the background bare."""
        counts = np.cumsum(self.mask.sum(axis=0))
        half = slice(min(int(np.searchsorted(counts, counts[-1] / 2)), self.length - 2), None)
        alive = self.poles[~self.outlived(self.poles, half.start)]
        return Spectra(self.grid[:, half], self.mask[:, half], alive, self._of)

    @cached_property
    def evenness(self) -> float:
        """The share of its independent frequencies that a background keeps if it comes in bursts.

        It is whitened first, since a narrow band swells and fades by chance.
        """
        spectrum = self.view(0.0).transform[:, ::2]
        white = fft.ifft(spectrum / np.maximum(abs(spectrum), 1e-30))[:, : self.length]
        loudness = (abs(white) ** 2 * self.mask).sum(axis=0)
        loudness = np.minimum(loudness, np.quantile(loudness, 1 - _CLICKS))
        return min(independence_of(loudness) / independence_of(self.mask.sum(axis=0)), 1.0)

    def outlived(self, poles: np.ndarray, samples: int | None = None) -> np.ndarray:
        """Whether they have died away before the `later` samples, or within so many."""
        return (
            -poles.real * (self.length - self.later.length if samples is None else samples) > _DEAD
        )

    def afterwards(self, pole: complex) -> Level:
        """The level in a decay's band once it has died, which its own misfit cannot raise."""
        level = self.later.view(0.0).level(pole.imag)
        return level._replace(power=max(level.power, self.later._usual_gain(pole)))

    def hump_top(self, pole: complex) -> float:
        """What this pole could gain from a resonance whose skirts show around it; 0 if none do.

        The pole's own fit hides the top, so the narrowest hump that suits the skirts is assumed.
        """
        view = self.view(0.0)
        bins = nearest(view.free, view.bins, pole.imag)[: round(_SKIRT_BINS / view.independence)]
        offsets = angular_distance(bins * (2 * np.pi / view.bins), pole.imag) * (
            self.length / (2 * np.pi)
        )
        widths, heights = _HUMP_WIDTHS[:, None], _HUMP_HEIGHTS
        forms = 1 + heights[:, None] / (1 + (offsets / widths[..., None]) ** 2)
        floors = np.maximum((view.gain[2 * bins] / forms).mean(axis=-1), np.finfo(float).tiny)
        fits = -(np.log(floors) + np.log(forms).mean(axis=-1)) * (len(bins) * view.independence)
        if fits.max() - fits[0, 0] < 2 * _AS_LIKELY:
            return 0.0
        own = abs(pole.real) * self.length / (2 * np.pi)
        tops = floors * (1 + heights * widths / (widths + own))
        return float(tops[fits > fits.max() - _AS_LIKELY].max())

    def level_of_slope(self, pole: complex, amplitudes: np.ndarray) -> Level:
        """The variance of the white noise that would move this pole as much as the background does.

        The residual pulls on a pole through the derivative of its waveform. The same pull at the
        frequencies around is a sample of what chance gives, whatever the gaps, the channels'
        correlation, and the background's swelling and fading in time.
        """
        times = np.arange(self.length)
        weights = squared(amplitudes) @ self.mask
        energy = weights * np.exp(2 * pole.real * (times - self.length * (pole.real > 0)))
        ramp = times - energy @ times / max(energy.sum(), np.finfo(float).tiny)
        pull = (amplitudes.conj() @ self.grid) * ramp
        own = Spectra(pull[None], (weights * ramp**2)[None], self.poles, self._of)
        return View(own, -pole.real).level(pole.imag)
