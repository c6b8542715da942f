"""How the channels' innovations go together, in bands of frequency."""

import numpy as np
from scipy import fft

from .._runtime.lazy import cached_property

_MOST_BANDS = 64
# Bins in a band, for each channel. Rounds of EM in narrow bands would learn their own fill.
_WIDE, _NARROW, _LEAST_BINS = 16, 2, 16
# In snapshots for each channel: how hard a band leans on all bands, and they on independence.
_BAND_PRIOR, _OVERALL_PRIOR = 0.25, 0.5
_LEAST_OWN = 1e-4  # Of a channel's innovations, so that a duplicate leaves R invertible.


def can_cohere(channels: int, length: int) -> bool:
    """Whether there are enough samples to move R from independence at all."""
    return _OVERALL_PRIOR * channels < length


class Coherence:
    """R(f), the covariance across channels of innovations of unit variance."""

    def __init__(self, innovations: np.ndarray, narrow: bool = False) -> None:
        channels, self._length = innovations.shape
        self.narrow, self._innovations = narrow, None if narrow else innovations
        self._real = innovations.dtype.kind == "f"
        overall = innovations @ innovations.conj().T / self._length
        own = min(1.0, _OVERALL_PRIOR * channels / self._length) + _LEAST_OWN
        floor = np.diag(overall.diagonal().real + 1e-12)
        self.overall = (1 - own) * overall + own * floor

        self._size = fft.next_fast_len(self._length, self._real)
        self._bins = self._size // 2 + 1 if self._real else self._size
        self._bands = self._count_bands(narrow)
        if self._bands == 1:
            self._matrices = self.overall[None]
        else:
            self._width = -(-self._bins // self._bands)
            self._bands = -(-self._bins // self._width)
            spectra = self._banded(innovations)
            sums = spectra @ spectra.conj().transpose(0, 2, 1) / self._length
            counts = np.minimum(self._width, self._bins - self._width * np.arange(self._bands))
            prior = _BAND_PRIOR * channels
            self._matrices = (sums + prior * self.overall) / (counts + prior)[:, None, None]
        self._inverses = np.linalg.inv(self._matrices)

    def narrowed(self) -> "Coherence":
        """The estimate from the same innovations in narrow bands; itself if they are no more."""
        if self._innovations is None or self._count_bands(True) == self._count_bands(False):
            return self
        return Coherence(self._innovations, narrow=True)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The share of each channel's innovations that the other channels do not tell."""
        return 1 / np.einsum("bll->l", self._inverses).real * self._bands

    @cached_property
    def root(self) -> np.ndarray:
        """The square root of one R that stands for all bands."""
        mean = self._inverses.mean(axis=0)
        values, vectors = np.linalg.eigh(mean.real if self._real else mean)
        return (vectors / np.sqrt(values)) @ vectors.conj().T

    def divide(self, innovations: np.ndarray) -> np.ndarray:
        """R⁻¹ innovations."""
        return self._multiply(self._inverses, innovations)

    def colour(self, white: np.ndarray) -> np.ndarray:
        """Noise with covariance R⁻¹."""
        hermitian = (self._inverses + self._inverses.conj().transpose(0, 2, 1)) / 2
        return self._multiply(np.linalg.cholesky(hermitian), white)

    def _count_bands(self, narrow: bool) -> int:
        width = max(_LEAST_BINS, (_NARROW if narrow else _WIDE) * len(self.overall))
        return min(max(self._bins // width, 1), _MOST_BANDS)

    def _banded(self, rows: np.ndarray) -> np.ndarray:
        spectra = np.zeros((len(rows), self._bands * self._width), complex)
        spectra[:, : self._bins] = (fft.rfft if self._real else fft.fft)(rows, self._size)
        return spectra.reshape(len(rows), self._bands, self._width).transpose(1, 0, 2)

    def _multiply(self, matrices: np.ndarray, rows: np.ndarray) -> np.ndarray:
        if self._bands == 1:
            return matrices[0] @ rows
        spectra = np.empty((len(rows), self._bands, self._width), complex)
        np.matmul(matrices, self._banded(rows), out=spectra.transpose(1, 0, 2))
        spectra = spectra.reshape(len(rows), -1)[:, : self._bins]
        back = (fft.irfft if self._real else fft.ifft)(spectra, self._size, overwrite_x=True)
        return np.ascontiguousarray(back[:, : self._length])
