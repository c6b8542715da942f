"""Resonances that noise keeps ringing, and lines that wander: humps in what the lines leave."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._inputs.observations import squared
from ..._statistics.spectrum import angular_distance
from ..._statistics.whittle import Band, PeakFit, band_shape, fit_peaks, resonance_shape
from .humps import MOST_RATIO, find_humps, hidden_humps
from .lines import Lines
from .spectra import Spectra

_WIDER = 4.0
_HALF_WIDTHS, _FEWEST_BINS, _MOST_CELLS = 12, 32, 256  # The band on each side of a peak.
_SHARP_RATIO = 0.025  # One with a lower ratio is a line of some kind, whatever its shape.
_EVEN_RATIO = 0.08  # A sharper hump gets the benefit of the doubt; a wider must prove its shape.
_DECISIVE = 3.0  # In log-likelihood.


class Resonance(NamedTuple):
    pole: complex
    power: float  # The variance of its complex coordinate.
    shape: np.ndarray  # Of unit norm.
    errors: tuple[float, float]  # Of the pole's real and imaginary part.

    @property
    def start(self) -> list[float]:
        return [np.log(self.power), np.log(-self.pole.real), self.pole.imag]


def driven_resonances(lines: Lines) -> list[Resonance]:
    if not lines.record.damped:
        return []
    return [each for each in _resonances(lines.spectra) if not _is_skirt(lines, each)]


def coordinate(spectra: Spectra, resonance: Resonance) -> np.ndarray:
    """The resonance's complex motion in time, up to a scale."""
    spectrum = fft.fft(resonance.shape.conj() @ spectra.grid, fft.next_fast_len(spectra.length))
    offsets = angular_distance(2 * np.pi * fft.fftfreq(len(spectrum)), resonance.pole.imag)
    width = 2 * (np.pi / spectra.length - resonance.pole.real)
    return fft.ifft(spectrum / (1 + (offsets / width) ** 4))[: spectra.length]


def _is_skirt(lines: Lines, resonance: Resonance) -> bool:
    """Whether the hump is only the wandering of lines that stand on it."""
    width, own = -resonance.pole.real, abs(lines.poles.real) + 2 * np.pi / lines.record.length
    upon, narrow = (
        angular_distance(lines.poles.imag, resonance.pole.imag) < 2.5 * (width + own),
        width < 2 * own,
    )
    weak = squared(lines.amplitudes[:, upon]).sum() > 2 * resonance.power
    return bool(weak or (upon & narrow).any())


def _with_resonances(
    spectra: Spectra, found: list[Resonance], humps: list[complex]
) -> list[Resonance]:
    refused: list[complex] = []
    for pole in humps:
        if any(
            angular_distance(np.array(pole.imag), other.imag) < -other.real for other in refused
        ):
            continue
        peak = _Peak(spectra, pole, found)
        if not peak.is_there():  # It may be one spike on a hump that fills the band.
            wider = complex(_WIDER * pole.real, pole.imag)
            if -wider.real > MOST_RATIO * abs(pole.imag):
                continue
            if not (peak := _Peak(spectra, wider, found)).is_there():
                continue
        if peak.is_resonance():
            found = [*peak.distant, *peak.neighbours(), peak.resonance()]
        else:
            refused.append(peak.resonance().pole)
    return found


def _resonances(spectra: Spectra) -> list[Resonance]:
    view = spectra.view(0.0)
    found = _with_resonances(spectra, [], find_humps(spectra, view.gain[2 * view.free]))
    found = _with_resonances(
        spectra,
        found,
        hidden_humps(
            spectra,
            np.array([each.pole for each in found]),
            np.array([each.shape for each in found]),
        ),
    )
    # Each is measured again in its own shape, now that all its neighbours are known.
    for index in reversed(range(len(found))):
        peak = _Peak(spectra, found[index].pole, found[:index] + found[index + 1 :])
        found[index : index + 1] = (
            [peak.resonance()] if peak.is_there() and peak.is_resonance() else []
        )
    return found


class _Peak:
    """One hump, seen in the combination of channels that shows it best."""

    def __init__(self, spectra: Spectra, pole: complex, others: list[Resonance]) -> None:
        self._spectra, self._view, self._others = spectra, spectra.view(0.0), others
        self._least_rate = 0.5 / spectra.length
        for _ in range(3):  # The band follows the width, which the band must first show.
            self._fit_around(pole)
            before, pole = pole, self.resonance().pole
            settled = abs(pole - before) < max(-before.real / 2, 2 / spectra.length)
            if settled or -pole.real > 2 * MOST_RATIO * abs(pole):
                break

    def _fit_around(self, pole: complex) -> None:
        spectra, view, spacing = self._spectra, self._view, 2 * np.pi / self._view.bins
        reach = max(-_HALF_WIDTHS * pole.real, _FEWEST_BINS * spacing / view.independence)
        reach = min(reach, max(0.7 * abs(pole.imag), 8 * spacing))
        angles = pole.imag + (view.free * spacing - pole.imag + np.pi) % (2 * np.pi) - np.pi
        distances = abs(angles - pole.imag)
        order = np.argsort(distances, kind="stable")
        top = view.transform[:, 2 * view.free[order[: 4 + int(-3 * pole.real / spacing)]]]
        top = top / np.sqrt(np.maximum(spectra.mask.sum(axis=1, keepdims=True), 1))
        self._shape = _main_direction(top)

        inside = order[: max(np.count_nonzero(distances < reach), 12)]
        inside = inside[np.argsort(angles[inside])]
        cell = -(-len(inside) // (2 * _MOST_CELLS))
        inside = inside[: len(inside) // cell * cell].reshape(-1, cell)
        spectrum = fft.fft(self._shape.conj() @ spectra.grid, view.bins)
        weights = fft.rfft(squared(self._shape) @ spectra.mask, 2 * view.bins)
        pairs = fft.irfft(squared(weights))[: spectra.length]
        cells, powers = (
            angles[inside].mean(axis=1),
            squared(spectrum[view.free[inside]]).mean(axis=1),
        )
        self._samples, self._form = pairs[0], resonance_shape(pairs, view.bins, cells)

        self._near, self.distant, starts, far = [], [], [], np.zeros(len(cells))
        for other in self._others:
            power = other.power * max(abs(np.vdot(other.shape, self._shape)) ** 2, 1e-3)
            if spectra.real:  # Its mirror image has side lobes too.
                mirrored = other.power * abs(other.shape @ self._shape) ** 2
                far += mirrored * self._form(-other.pole.real, -other.pole.imag)[0]
            if cells[0] < other.pole.imag < cells[-1]:
                self._near.append(other)
                starts.append([np.log(power), *other.start[1:]])
            else:
                self.distant.append(other)
                far += power * self._form(-other.pole.real, other.pole.imag)[0]
        powers = np.maximum(powers, 1e-14 * powers.max() + 1e-300)
        self._band = Band(cells, powers, cell * view.independence * spectra.evenness, far)
        power = powers[abs(cells - pole.imag).argsort()[:5]].mean() * -pole.real / (2 * pairs[0])
        self._starts = np.array([*starts, [np.log(power), np.log(-pole.real), pole.imag]])
        self._fit = self._fitted([self._form] * len(self._starts), self._starts)

    def _fitted(self, shapes: list, start: np.ndarray) -> PeakFit:
        return fit_peaks(self._band, shapes, start, self._least_rate, tethered=len(self._near))

    def resonance(self) -> Resonance:
        (power, rate, angle), errors = self._fit.peaks[-1], self._fit.errors[-1]
        rate = np.exp(rate)
        return Resonance(
            complex(-rate, angle), np.exp(power), self._shape, (rate * errors[1], errors[2])
        )

    def neighbours(self) -> list[Resonance]:
        """The near ones, at the poles that leave room for this one."""
        return [
            other._replace(pole=complex(-np.exp(rate), angle))
            for other, (_, rate, angle) in zip(self._near, self._fit.peaks, strict=False)
        ]

    def is_there(self) -> bool:
        """Whether it beats the best of a record's worth of chance humps, and is a peak apart."""
        pole, cells = self.resonance().pole, self._band.angles
        if not cells[0] < pole.imag < cells[-1]:
            return False
        for other in self.neighbours():
            alike = abs(np.vdot(other.shape, self._shape)) ** 2
            widths = 2 * np.pi / self._spectra.length - pole.real - other.pole.real
            if abs(pole.imag - other.pole.imag) < widths * (0.5 + alike):
                return False
        without = self._fitted([self._form] * len(self._near), self._starts[:-1])
        return (
            self._fit.likelihood - without.likelihood > np.log(self._spectra.length) + 2 * _DECISIVE
        )

    def is_resonance(self) -> bool:
        pole = self.resonance().pole
        ratio = -pole.real / abs(pole)
        if not _SHARP_RATIO < ratio < MOST_RATIO:
            return ratio <= _SHARP_RATIO
        start = self._fit.peaks.copy()
        start[-1, 1] += 0.5  # The same hump is wider when its sides are steeper.
        # The gentler rival is too like a resonance to win narrowly, but leads the other to its fit.
        for steepness, credit in ((4, _DECISIVE), (8, _DECISIVE * (1 - ratio / _EVEN_RATIO))):
            rival = band_shape(self._samples, self._band.angles, steepness)
            start, _, likelihood = self._fitted([*[self._form] * len(self._near), rival], start)
            if likelihood > self._fit.likelihood + credit:
                return False
        return True


def _main_direction(spectra: np.ndarray) -> np.ndarray:
    """The leading left singular vector, from the smaller of the two Gram matrices."""
    if len(spectra) <= spectra.shape[1]:
        return np.linalg.eigh(spectra @ spectra.conj().T)[1][:, -1]
    direction = spectra @ np.linalg.eigh(spectra.conj().T @ spectra)[1][:, -1]
    return direction / (np.linalg.norm(direction) or 1.0)
