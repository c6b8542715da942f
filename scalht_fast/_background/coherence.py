"""How the channels' innovations go together, in bands of frequency."""

import numpy as np

from .._runtime.fft import Plan, smooth_size
from .._runtime.lazy import cached_property
from .._runtime.memory import aligned_empty
from .noise import white_noise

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
    """R(f), the covariance across channels of single-precision innovations of unit variance."""

    def __init__(self, innovations: np.ndarray, narrow: bool = False) -> None:
        self.narrow, self._innovations = narrow, None if narrow else innovations
        (self.channels, self.length), self.dtype = innovations.shape, innovations.dtype
        self.size = smooth_size(self.length)
        self.bins = self.size // 2 + 1 if self.dtype.kind == "f" else self.size
        self.width = self._width(narrow)
        self.bands = -(-self.bins // self.width)

        if self.bands == 1:
            rows = innovations.astype(np.result_type(innovations, float))
            self.matrices = self._leaning(rows @ rows.conj().T / self.length)[None]
        else:
            spectra = Spectra(self)
            spectra.rows[:, : self.length] = innovations
            spectra.transform()
            sums = (spectra.bands @ spectra.bands.conj().transpose(0, 2, 1)).astype(complex)
            sums /= self.length
            overall = sums.sum(axis=0) / self.bins
            overall = self._leaning(overall.real if self.dtype.kind == "f" else overall)
            counts = np.minimum(self.width, self.bins - self.width * np.arange(self.bands))
            prior = _BAND_PRIOR * self.channels
            self.matrices = (sums + prior * overall) / (counts + prior)[:, None, None]
        self.inverses = np.linalg.inv(self.matrices)

    def narrowed(self) -> "Coherence":
        """The estimate from the same innovations in narrow bands; itself if they are no more."""
        if self._innovations is None or self._width(narrow=True) == self.width:
            return self
        return Coherence(self._innovations, narrow=True)

    def _width(self, narrow: bool) -> int:
        least = max(_LEAST_BINS, (_NARROW if narrow else _WIDE) * self.channels)
        return -(-self.bins // min(max(self.bins // least, 1), _MOST_BANDS))

    def _leaning(self, overall: np.ndarray) -> np.ndarray:
        """The covariance over all bands, drawn towards that of independent channels."""
        own = min(1.0, _OVERALL_PRIOR * self.channels / self.length) + _LEAST_OWN
        return (1 - own) * overall + own * np.diag(overall.diagonal().real + 1e-12)

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The share of each channel's innovations that the other channels do not tell."""
        return self.bands / np.einsum("bll->l", self.inverses).real

    @cached_property
    def typical(self) -> np.ndarray:
        """One R that stands for all bands."""
        return self.matrices[0] if self.bands == 1 else np.linalg.inv(self._mean_inverse())

    @cached_property
    def root(self) -> np.ndarray:
        """The symmetric square root of `typical`."""
        values, vectors = np.linalg.eigh(self._mean_inverse())
        return (vectors / np.sqrt(values)) @ vectors.conj().T

    def _mean_inverse(self) -> np.ndarray:
        mean = self.inverses.mean(axis=0)
        return mean.real if self.dtype.kind == "f" else mean


class Spectra:
    """Zero-padded `rows`, their spectra as `bands` × channels × bins, and a plan between them."""

    def __init__(self, layout: Coherence, inverse: bool = False) -> None:
        channels, bins = layout.channels, layout.bins
        self.rows = aligned_empty(channels * layout.size, layout.dtype).reshape(channels, -1)
        padded = layout.bands * layout.width
        spectra = aligned_empty(channels * (padded + padded % 2), np.complex64)
        spectra = spectra.reshape(channels, -1)[:, :padded]
        self.rows[:, layout.length :] = spectra[:, bins:] = 0
        self.bands = spectra.reshape(channels, layout.bands, -1).transpose(1, 0, 2)
        used = spectra[:, :bins]
        self.transform = Plan(used, self.rows, True) if inverse else Plan(self.rows, used)


class Division:
    """Multiplies what is in `rows` by R⁻¹, on buffers and plans of its own."""

    def __init__(self, coherence: Coherence) -> None:
        self._coherence = coherence
        if coherence.bands == 1:
            self.rows = np.empty((coherence.channels, coherence.length), coherence.dtype)
            self._inverses = coherence.inverses.astype(coherence.dtype)
        else:
            self._given, self._found = Spectra(coherence), Spectra(coherence, inverse=True)
            self.rows = self._given.rows
            self._inverses = (coherence.inverses / coherence.size).astype(np.complex64)

    def __call__(self, spread: float = 0.0, rng: np.random.Generator | None = None) -> np.ndarray:
        """R⁻¹ (rows + `spread` times noise of covariance R). The next call may overwrite it."""
        coherence = self._coherence
        if coherence.bands == 1:
            given = self.rows[None]
        else:
            self._given.transform()
            given, spread = self._given.bands, spread * coherence.size**0.5
        if rng is not None:
            roots = np.linalg.cholesky(coherence.matrices).astype(given.dtype)
            given += roots @ white_noise(given.shape, given.dtype, spread, rng)
        if coherence.bands == 1:
            return self._inverses[0] @ self.rows
        np.matmul(self._inverses, given, out=self._found.bands)
        self._found.transform()
        return self._found.rows
