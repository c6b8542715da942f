"""Resonances that noise keeps ringing, and lines that wander: humps in what the lines leave."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from .._statistics.spectrum import angular_distance, squared, wrapped
from .._statistics.whittle import (
    Band,
    PeakFit,
    Shape,
    band_shape,
    fit_peaks,
    mean_periodogram,
    resonance_shape,
)
from .humps import MOST_RATIO, find_humps, hidden_humps
from .lines import Lines
from .spectra import Spectra

_WIDER = 4.0  # A hump that fails is tried again so much wider: it may be a spike on a broad one.
_HALF_WIDTHS, _FEWEST_BINS = 12, 32  # The band on each side of a peak.
_MOST_CELLS = 192  # A band is averaged down to so many powers, eight to a half width.
_SHARP_RATIO = 0.025  # A hump with a lower damping ratio is a line, whatever its shape.
_EVEN_RATIO = 0.08  # A sharper hump gets the benefit of the doubt; a wider must prove its shape.
_DECISIVE = 3.0  # In log-likelihood: odds of 20 to 1.
_SETTLED = 0.05  # Likewise: no value then moves by a third of its standard error.


class Resonance(NamedTuple):
    pole: complex
    power: float  # The variance of its complex coordinate.
    shape: np.ndarray  # Of unit norm.
    errors: tuple[float, float]  # Of the pole's real and imaginary part.

    def mirrored(self) -> "Resonance":
        return self._replace(pole=self.pole.conjugate(), shape=self.shape.conj())

    def seen_in(self, shape: np.ndarray) -> list[float]:
        """Its row of `PeakFit.peaks`, in that combination of the channels."""
        share = max(abs(np.vdot(self.shape, shape)) ** 2, 1e-3)
        return [np.log(self.power * share), np.log(-self.pole.real), self.pole.imag]


def driven_resonances(lines: Lines) -> list[Resonance]:
    """The resonances in what the `lines` leave."""
    if not lines.record.damped:
        return []
    return [each for each in _resonances(lines.spectra) if not _is_skirt(lines, each)]


def coordinate(spectra: Spectra, resonance: Resonance) -> np.ndarray:
    """The resonance's complex motion in time, up to a scale."""
    spectrum = fft.fft(spectra.combined(resonance.shape), fft.next_fast_len(spectra.length))
    offsets = angular_distance(2 * np.pi * fft.fftfreq(len(spectrum)), resonance.pole.imag)
    width = 2 * (np.pi / spectra.length - resonance.pole.real)
    return fft.ifft(spectrum / (1 + (offsets / width) ** 4))[: spectra.length]


def _is_skirt(lines: Lines, resonance: Resonance) -> bool:
    """Whether the hump is only the wandering of lines that stand on it."""
    reach = abs(lines.poles.real) + 2 * np.pi / lines.record.length - resonance.pole.real
    upon = angular_distance(lines.poles.imag, resonance.pole.imag) < 2.5 * reach
    return bool(squared(lines.amplitudes[:, upon]).sum() > resonance.power)


def _with_resonances(
    spectra: Spectra, found: list[Resonance], humps: list[complex]
) -> list[Resonance]:
    """`found`, and those of the `humps` that are resonances beside them."""
    for hump in humps:
        for pole in (hump, complex(_WIDER * hump.real, hump.imag)):
            if -pole.real > MOST_RATIO * abs(pole.imag):
                break
            if (peak := _Peak(spectra, pole, found)).is_significant():
                # Only a band that suits the fitted width can refute the shape.
                if peak.is_resonance() or (peak := _Peak(spectra, peak.pole, found)).is_resonance():
                    found = [*peak.distant, *peak.neighbours(), peak.resonance()]
                break
    return found


def _resonances(spectra: Spectra) -> list[Resonance]:
    view = spectra.view(0.0)
    found = _with_resonances(spectra, [], find_humps(spectra, view.powers))
    poles, shapes = [each.pole for each in found], [each.shape for each in found]
    found = _with_resonances(
        spectra, found, hidden_humps(spectra, np.array(poles), np.array(shapes))
    )
    # Each is measured again in a band that suits its width, now that its neighbours are known.
    for index in reversed(range(len(found))):
        peak = _in_its_own_band(spectra, found[index].pole, found[:index] + found[index + 1 :])
        passed = peak.is_significant() and peak.is_resonance()
        found[index : index + 1] = [peak.resonance()] if passed else []
    return found


def _in_its_own_band(spectra: Spectra, pole: complex, others: list[Resonance]) -> "_Peak":
    """The peak, fitted again for as long as it moves by much of the width that set its band."""
    for _ in range(3):
        peak = _Peak(spectra, pole, others)
        settled = abs(peak.pole - pole) < max(-pole.real / 2, 2 / spectra.length)
        if settled or -peak.pole.real > MOST_RATIO * abs(peak.pole):
            break
        pole = peak.pole
    return peak


class _Peak:
    """One hump, fitted with the `others` in its band, in the channels' best combination for it."""

    def __init__(self, spectra: Spectra, pole: complex, others: list[Resonance]) -> None:
        view, self._length = spectra.view(0.0), spectra.length
        taper, spacing = view.taper, view.spacing
        reach = max(-_HALF_WIDTHS * pole.real, _FEWEST_BINS * spacing / taper.independence)
        reach = min(reach, max(0.7 * abs(pole.imag), 8 * spacing))
        offsets = wrapped(view.free * spacing - pole.imag)
        order = np.argsort(abs(offsets), kind="stable")
        top = view.transform[:, 2 * view.free[order[: 4 + int(-3 * pole.real / spacing)]]]
        self._shape = _main_direction(top / taper.norms)

        inside = order[: max(np.count_nonzero(abs(offsets) < reach), 12)]
        inside = inside[np.argsort(offsets[inside])]
        cell = -(-len(inside) // _MOST_CELLS)
        inside = inside[: len(inside) // cell * cell].reshape(-1, cell)
        weights = self._shape.conj() * taper.norms[:, 0]
        powers = squared(spectra.unit * weights @ view.transform[:, 2 * view.free[inside.ravel()]])
        powers, cells = (
            powers.reshape(-1, cell).mean(axis=1),
            pole.imag + offsets[inside].mean(axis=1),
        )
        powers = np.maximum(powers, 1e-14 * powers.max() + 1e-300)
        seen = fft.rfft(np.float32(squared(self._shape)) @ spectra.sampling.mask, 2 * taper.bins)
        pairs = fft.irfft(squared(seen))[: spectra.length].astype(float)
        self._samples, self._form = pairs[0], resonance_shape(pairs, cells)

        self._near = [other for other in others if cells[0] < other.pole.imag < cells[-1]]
        self.distant = [other for other in others if not cells[0] < other.pole.imag < cells[-1]]
        leaked = self._leaked(pairs, taper.bins, spectra.real)[view.free[inside]].mean(axis=1)
        self._band = Band(cells, powers, cell * taper.independence * spectra.evenness, leaked)
        power = powers[abs(cells - pole.imag).argsort()[:5]].mean() * -pole.real / (2 * pairs[0])
        own = Resonance(pole, power, self._shape, (0.0, 0.0))
        self._starts = np.array([each.seen_in(self._shape) for each in (*self._near, own)])
        self._fit = self._fitted([self._form], self._starts, _SETTLED)
        self.pole = _pole_of(self._fit.peaks[-1])

    def _leaked(self, pairs: np.ndarray, bins: int, real: bool) -> np.ndarray:
        """The mean periodogram of the distant resonances, and of a real record's mirror images."""
        images = [each.mirrored() for each in (*self._near, *self.distant) if real]
        if not (sources := self.distant + images):
            return np.zeros(bins)
        powers = np.exp([each.seen_in(self._shape)[0] for each in sources])
        return mean_periodogram(pairs, bins, np.array([each.pole for each in sources]), powers)

    def _fitted(
        self, own: list[Shape], start: np.ndarray, tolerance: float = _DECISIVE / 15
    ) -> PeakFit:
        """The near peaks and these `own`. The default `tolerance` is enough to compare fits."""
        shapes = [self._form] * len(self._near) + own
        return fit_peaks(
            self._band,
            shapes,
            start,
            0.5 / self._length,
            tethered=len(self._near),
            tolerance=tolerance,
        )

    def resonance(self) -> Resonance:
        power, errors = np.exp(self._fit.peaks[-1, 0]), self._fit.errors()[-1]
        return Resonance(self.pole, power, self._shape, (-self.pole.real * errors[1], errors[2]))

    def neighbours(self) -> list[Resonance]:
        """The near ones, at the poles that leave room for this one."""
        fitted = zip(self._near, self._fit.peaks, strict=False)
        return [other._replace(pole=_pole_of(peak)) for other, peak in fitted]

    def is_significant(self) -> bool:
        """Whether it lies in its band, and beats the best of a record's worth of chance humps."""
        if not self._band.angles[0] < self.pole.imag < self._band.angles[-1]:
            return False
        gain = self._fitted([], self._starts[:-1]).cost - self._fit.cost
        return gain > np.log(self._length) + 2 * _DECISIVE

    def is_resonance(self) -> bool:
        """Whether it is sharp enough, and no band-pass shape is likelier."""
        ratio = -self.pole.real / abs(self.pole)
        if not _SHARP_RATIO < ratio < MOST_RATIO:
            return ratio <= _SHARP_RATIO
        start = self._fit.peaks.copy()
        start[-1, 1] += 0.5  # The same hump is wider when its sides are steeper.
        # The gentler rival is too like a resonance to win narrowly, but leads the other to its fit.
        for steepness, credit in ((4, _DECISIVE), (8, _DECISIVE * (1 - ratio / _EVEN_RATIO))):
            rival = self._fitted([band_shape(self._samples, self._band.angles, steepness)], start)
            if rival.cost < self._fit.cost - credit:
                return False
            start = rival.peaks
        return True


def _pole_of(peak: np.ndarray) -> complex:
    return complex(-np.exp(peak[1]), peak[2])


def _main_direction(spectra: np.ndarray) -> np.ndarray:
    """The leading left singular vector, from the smaller of the two Gram matrices."""
    spectra = spectra.astype(complex)
    if len(spectra) <= spectra.shape[1]:
        return np.linalg.eigh(spectra @ spectra.conj().T)[1][:, -1]
    direction = spectra @ np.linalg.eigh(spectra.conj().T @ spectra)[1][:, -1]
    return direction / (np.linalg.norm(direction) or 1.0)
