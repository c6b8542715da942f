"""Plane waves fitted to the snapshots, and what errors in the array's calibration make of them.

A sensor with a wrong gain or phase leaves a misfit that follows the sources' own amplitudes from
snapshot to snapshot. More snapshots do not average it away, so it must not be taken for noise.
"""

import numpy as np
from scipy.special import fdtri

from .._modes.lines import Lines, Record
from .._runtime.lazy import cached_property
from .._samples.observations import Observations
from .._statistics.level import widening

_MOST_MISMATCH = 0.02  # Of the energy: errors of 10% and 6 degrees in every sensor.
_FALSE_ALARMS = 0.003
_LOOKS_PER_SENSOR = 3
_INDEPENDENT = 0.25  # A source that is less of its own than this is an echo of the others.


class Waves:
    """`snapshots` has one channel for each; `frequencies` are in cycles a grid step."""

    def __init__(self, snapshots: Observations, frequencies: np.ndarray) -> None:
        poles = 2j * np.pi * frequencies
        self._lines = Lines(Record(snapshots, damped=False), poles)
        self._snapshots, self.frequencies = snapshots, frequencies
        self._spare_sensors = max(int(np.count_nonzero(snapshots.column_counts)) - len(poles), 1)

    def _refitted(self, lines: Lines) -> "Waves":
        return Waves(self._snapshots, lines.refined().poles.imag / (2 * np.pi))

    def _following(self, amplitudes: np.ndarray) -> float:
        """The residual's energy that each sensor can explain by these snapshots × sources."""
        if not (sources := amplitudes.shape[1]):
            return 0.0
        residual, seen = self._on_the_grid
        products = (amplitudes.conj()[:, :, None] * amplitudes[:, None]).reshape(len(seen), -1)
        grams = (seen.T @ products.view(float)).view(complex).reshape(-1, sources, sources)
        pulls = residual.T @ amplitudes.conj()
        inverses = np.linalg.pinv(grams, 1e-14, hermitian=True)
        return float(np.einsum("tp,tpq,tq->", pulls.conj(), inverses, pulls).real)

    @cached_property
    def _on_the_grid(self) -> tuple[np.ndarray, np.ndarray]:
        """Snapshots × sensors: the residual, and 1 at the samples."""
        residual, sensors = self._lines.residual, self._snapshots.column_counts > 0
        return residual.grid()[:, sensors], 1.0 * ~residual.missing()[:, sensors]

    @cached_property
    def _mismatch(self) -> float:
        return self._following(self._lines.amplitudes)

    @cached_property
    def noise_variance(self) -> float:
        """Without the mismatch, where there are snapshots enough to tell the two apart."""
        sources, squares = len(self.frequencies), self._lines.residual.energy
        spare = max(np.maximum(self._snapshots.counts - sources, 0).sum() - sources / 2, 1)
        taken = sources * self._spare_sensors
        if 2 * taken > spare:
            return squares / spare
        return max(squares - self._mismatch, 0.0) / (spare - taken)

    def leaves_only_mismatch(self) -> bool:
        """Whether the residual is small, and the best source that could be added is a ghost."""
        if self._lines.residual.energy - self.noise_variance * self._snapshots.size > (
            _MOST_MISMATCH * self._snapshots.energy
        ):
            return False
        gain = self._lines.spectra.view(0.0).gain
        strongest = 2j * np.pi * np.fft.fftfreq(len(gain))[[gain.argmax()]]
        return self._refitted(self._lines.plus(strongest))._adds_nothing_to(self)

    def without_ghosts(self) -> "Waves":
        """Drop each weak source that only imitates the mismatch of the others."""
        if len(self.frequencies) > 1:
            for source in np.argsort(self._lines.worth, kind="stable"):
                if self._lines.worth[source] > 4 * _MOST_MISMATCH * self._snapshots.energy:
                    break
                fewer = self._refitted(self._lines.only(np.arange(len(self._lines)) != source))
                if self._adds_nothing_to(fewer):
                    return fewer.without_ghosts()
        return self

    def _adds_nothing_to(self, fewer: "Waves") -> bool:
        gain = fewer._lines.residual.energy - self._lines.residual.energy
        if gain > _MOST_MISMATCH * self._snapshots.energy:
            return False
        left = self._following(fewer._lines.amplitudes)
        echo, count = fewer._mismatch - left, self._snapshots.channels
        by_chance = self.noise_variance * (count + 5 * np.sqrt(count))
        if gain - echo > max(by_chance, _INDEPENDENT * gain):
            return False
        # Errors of calibration spread over all directions, and a true echo comes from one.
        looks = _LOOKS_PER_SENSOR * self._snapshots.length
        needed = fdtri(2, 2 * self._spare_sensors, 1 - _FALSE_ALARMS / looks)
        return bool(echo < needed * left / self._spare_sensors)

    def powers(self) -> np.ndarray:
        """The mean of each source's |amplitude|², less what the noise adds to its estimate."""
        sources = len(self.frequencies)
        # A snapshot with hardly more samples than sources may have wild amplitudes.
        counts = self._snapshots.counts
        full = np.flatnonzero(counts >= min(2 * sources, np.median(counts)))
        fit = self._lines.fit
        if len(full) < len(counts):
            fit = Waves(self._snapshots.take_channels(full), self.frequencies)._lines.fit
        sums = fit.scatter.diagonal().real - self.noise_variance * fit.covariance.diagonal().real
        return np.maximum(sums, 0) / len(full)

    def frequency_errors(self) -> np.ndarray:
        """From the noise or, where it is plainly larger, from each source's own mismatch."""
        spare = self._spare_sensors
        own = (
            np.array([self._following(each[:, None]) for each in self._lines.amplitudes.T]) / spare
        )
        plain = own > self.noise_variance * fdtri(2 * spare, 1e6, 1 - _FALSE_ALARMS)
        noise = np.where(plain, own * widening(spare) ** 2, self.noise_variance)
        variances = self._lines.variances(np.arange(len(own)))[1]
        return np.sqrt(variances * noise) / (2 * np.pi)
