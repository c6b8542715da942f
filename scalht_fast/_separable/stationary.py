"""A stationary Gaussian process on a grid, whose spectrum and fill are learnt in turn.

Its precision is diagonal in the Fourier basis of a grid with a margin, which keeps the edges from
wrapping around. The unknowns are the gaps and that margin.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._runtime.fft import Plan
from .._runtime.lazy import ndimage
from .._runtime.memory import aligned_zeros
from .._statistics.spectrum import squared
from .conditional import descend

_MARGIN = 1.3
_SMOOTHING_STEPS = 100
_STEPS, _COUPLED_STEPS = 5, 8  # Of conjugate gradients, between two estimates of the spectrum.
_SHORT = 256  # Along such an axis a matrix product is quicker than a filter.
_TINY = 1e-9  # Beside samples of unit power.


class Smoothing(NamedTuple):
    """How a spectrum is estimated from the periodogram of the fill."""

    channels: float  # The width over which neighbouring channels share it.
    bins: float  # And neighbouring frequencies.
    floor: float  # Under the spectrum, as a share of the weakest power that the samples can fix.
    coupled: bool = False  # The spectrum is a matrix across the channels.


class Fourier:
    """The transform of each channel, and its adjoint, with an optional matrix at each frequency."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._values, self._spectra, self._pulled = (
            aligned_zeros(math.prod(shape)).view(np.complex64)[: math.prod(shape)].reshape(shape)
            for _ in range(3)
        )
        self._forward = Plan(self._values, self._spectra)
        self._inverse = Plan(self._pulled, self._values, inverse=True)
        self.whitener: np.ndarray | None = None  # Channels × channels × frequencies.

    def plain(self, values: np.ndarray) -> np.ndarray:
        np.copyto(self._values, values)
        self._forward()
        return self._spectra

    def forward(self, values: np.ndarray) -> np.ndarray:
        spectra = self.plain(values)
        return spectra if self.whitener is None else (self.whitener * spectra).sum(axis=1)

    def inverse(self, coefficients: np.ndarray) -> np.ndarray:
        if self.whitener is not None:
            coefficients = (self.whitener * coefficients.conj()[:, None]).sum(axis=0).conj()
        np.copyto(self._pulled, coefficients)
        self._inverse()
        return self._values


class Stationary:
    """The fill of `samples`, channels × grid with zeros where `missing`.

    With an `earlier` fill of fewer samples, it goes on from that one. `smooth` starts from
    slow frequencies, for masks that cannot tell them from their aliases.
    """

    def __init__(
        self,
        samples: np.ndarray,
        missing: np.ndarray,
        smoothing: Smoothing,
        earlier: "Stationary | None" = None,
        smooth: bool = False,
    ) -> None:
        self.smoothing, self._missing = smoothing, missing
        sizes = [fft.next_fast_len(int(_MARGIN * n), real=True) for n in samples.shape[1:]]
        self._axes, self._crop = tuple(range(1, samples.ndim)), tuple(map(slice, samples.shape))
        shape, counts = (len(samples), *sizes), (~missing).sum(self._axes, keepdims=True)
        self._free = np.ones(shape, np.float32)
        self._free[self._crop] = missing
        self._share = (counts / math.prod(sizes)).astype(np.float32)
        self._share = self._share.mean(axis=0, keepdims=True) if smoothing.coupled else self._share
        self._gain = self._share
        self._level: np.ndarray | None = None
        if earlier is None:
            self._unit = (
                math.sqrt(np.vdot(samples, samples).real / (counts.mean() * len(samples))) or 1.0
            )
            self._values, self._fourier = np.zeros(shape, np.complex64), Fourier(shape)
        else:
            self._unit, self._gain, self._level = earlier._unit, earlier._gain, earlier._level
            self._values, self._fourier = earlier._values.copy(), earlier._fourier
        np.copyto(self._values[self._crop], samples / self._unit, "same_kind", ~missing)
        if smooth and earlier is None:
            self._start_smoothly()

    def _start_smoothly(self) -> None:
        """Biharmonic interpolation. The spectrum of that fill then keeps the aliases out."""
        speeds = np.meshgrid(*map(fft.fftfreq, self._free.shape[1:]), indexing="ij", sparse=True)
        bending = np.array(1e-4 + sum(np.sin(np.pi * f) ** 2 for f in speeds) ** 2, np.float32)
        spectra = self._fourier.plain(self._values).copy()
        descend(self._values, spectra, self._free, self._fourier, bending, _SMOOTHING_STEPS)
        self._gain = np.ones_like(self._share)

    @property
    def fill(self) -> np.ndarray:
        return self._values[self._crop] * np.float64(self._unit)

    def learn(self, rounds: int) -> "Stationary":
        """Estimate the spectrum, and take some steps toward the fill, in each round."""
        fourier, steps = self._fourier, _COUPLED_STEPS if self.smoothing.coupled else _STEPS
        for _ in range(rounds):
            spectra = fourier.plain(self._values).copy()
            self._precision, self._whitener = self._estimate(spectra)
            fourier.whitener = self._whitener
            if self._whitener is not None:
                spectra = fourier.forward(self._values)
            descend(self._values, spectra, self._free, fourier, self._precision, steps)
        return self

    def surprises(self) -> np.ndarray:
        """Each sample less what the rest of the fill would make of it, up to a factor."""
        self._fourier.whitener = self._whitener
        slopes = self._fourier.inverse(self._precision * self._fourier.forward(self._values))
        return slopes[self._crop] * ~self._missing

    def _estimate(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The precision, and the whitener of a coupled spectrum.

        A fill shows each frequency shrunk by its Wiener gain, so its power is divided by that.
        """
        pooled, bins, floor, coupled = self.smoothing
        widths, size = [_MARGIN * bins] * len(self._axes), spectra[0].size
        if coupled:
            matrix = spectra[:, None] * (spectra.conj() / (size * self._gain.mean(axis=0)))
            matrix = _blurred(matrix, [0, 0, *widths])
            power = np.einsum("ii...->...", matrix).real[None] / len(spectra) + _TINY
        else:
            power = _blurred(squared(spectra) / (size * self._gain) + _TINY, [pooled, *widths])
        if self._level is None:
            self._level = self._levelled(
                power, self._share / power.mean(self._axes, keepdims=True), 9
            )
        self._level = self._levelled(power, self._level, 2)
        least = floor / self._level
        power += least
        self._gain = power * self._levelled(power, self._level, 3)
        self._gain /= 1 + self._gain
        if not coupled:
            return least / power, None
        load = 1e-3 * power.mean(axis=0) + least.mean()
        matrix = np.moveaxis(matrix, (0, 1), (-2, -1)) + np.multiply.outer(
            load, np.eye(len(spectra), dtype="f4")
        )
        whitener = np.moveaxis(np.linalg.inv(np.linalg.cholesky(matrix)), (-2, -1), (0, 1))
        return np.ones(1, np.float32), np.ascontiguousarray(whitener)

    def _levelled(self, power: np.ndarray, level: np.ndarray, steps: int) -> np.ndarray:
        """The q at which the gains q P / (1 + q P) add up to the samples, by Newton's method."""
        some = power[
            (slice(None), *(slice(None, None, 2 if n > 30 else 1) for n in power.shape[1:]))
        ]
        some, level = some.reshape(len(power), -1), level.reshape(-1, 1)
        for _ in range(steps):
            lost = 1 / (1 + level * some)
            mean = lost.mean(axis=1, keepdims=True)
            slope = mean - np.einsum("lf,lf->l", lost, lost)[:, None] / lost.shape[1] + _TINY
            level = level * np.exp(
                np.clip((self._share.reshape(-1, 1) - 1 + mean) / abs(slope), -2, 2)
            )
        return level.reshape(-1, *(1 for _ in self._axes))


def _blurred(values: np.ndarray, widths: list[float]) -> np.ndarray:
    """A Gaussian blur with these widths. Channels have ends, and frequencies wrap around."""
    for axis, width in enumerate(widths):
        size, mode = values.shape[axis], "wrap" if axis else "reflect"
        if not width or size == 1:
            continue
        if size > _SHORT:
            values = ndimage.gaussian_filter1d(values, width, axis, mode=mode, truncate=3)
        elif axis == values.ndim - 1:
            values = (values.reshape(-1, size) @ _blur(size, width, mode).T).reshape(values.shape)
        else:
            stacked = values.reshape(math.prod(values.shape[:axis]), size, -1).view(np.float32)
            values = (_blur(size, width, mode) @ stacked).view(values.dtype).reshape(values.shape)
    return values


@lru_cache(maxsize=16)
def _blur(size: int, width: float, mode: str) -> np.ndarray:
    return ndimage.gaussian_filter1d(np.eye(size, dtype="f4"), width, 0, mode=mode, truncate=3)
