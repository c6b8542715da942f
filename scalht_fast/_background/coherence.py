"""How the channels' innovations go together, in bands of frequency."""

import threading

import numpy as np

from .._runtime.fft import Plan, smooth_size
from .._runtime.lazy import cached_property
from .._runtime.memory import aligned_empty
from .gaps import Gaps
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

    def __init__(self, innovations: np.ndarray, gaps: Gaps, narrow: bool = False) -> None:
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
            spectra = _spectra_for(self, gaps)[0]
            spectra.rows[:, : self.length] = innovations
            spectra.transform()
            bands = spectra.in_bands(self)
            sums = (bands @ bands.conj().transpose(0, 2, 1)).astype(complex)
            sums /= self.length
            overall = sums.sum(axis=0) / self.bins
            overall = self._leaning(overall.real if self.dtype.kind == "f" else overall)
            counts = np.minimum(self.width, self.bins - self.width * np.arange(self.bands))
            prior = _BAND_PRIOR * self.channels
            self.matrices = (sums + prior * overall) / (counts + prior)[:, None, None]
        self.inverses = np.linalg.inv(self.matrices)

    @classmethod
    def flat(cls, matrix: np.ndarray) -> "Coherence":
        """The same `matrix` at every frequency."""
        self = cls.__new__(cls)
        self.narrow, self._innovations, self.bands = False, None, 1
        self.dtype = np.dtype(np.float32 if matrix.dtype.kind == "f" else np.complex64)
        self.matrices, self.inverses = matrix[None], np.linalg.inv(matrix)[None]
        return self

    def narrowed(self, gaps: Gaps) -> "Coherence":
        """The estimate from the same innovations in narrow bands; itself if they are no more."""
        if self._innovations is None or self._width(narrow=True) == self.width:
            return self
        return Coherence(self._innovations, gaps, narrow=True)

    def _width(self, narrow: bool) -> int:
        least = max(_LEAST_BINS, (_NARROW if narrow else _WIDE) * self.channels)
        return -(-self.bins // min(max(self.bins // least, 1), _MOST_BANDS))

    def _leaning(self, overall: np.ndarray) -> np.ndarray:
        """The covariance over all bands, drawn towards that of independent channels."""
        own = min(1.0, _OVERALL_PRIOR * self.channels / self.length) + _LEAST_OWN
        leaning = (1 - own) * overall
        leaning.reshape(-1)[:: self.channels + 1] = overall.diagonal().real + own * 1e-12
        return leaning

    @cached_property
    def unexplained(self) -> np.ndarray:
        """The share of each channel's innovations that the other channels do not tell."""
        return self.bands / np.einsum("bll->l", self.inverses).real

    @cached_property
    def roots(self) -> np.ndarray:
        """Each band's Cholesky factor, in single precision."""
        return np.linalg.cholesky(self.matrices).astype(self.dtype if self.bands == 1 else "c8")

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
    """Zero-padded `rows`, their spectra, and a plan between them."""

    def __init__(self, layout: Coherence, inverse: bool) -> None:
        channels, self._bins = layout.channels, layout.bins
        self.rows = aligned_empty(channels * layout.size, layout.dtype).reshape(channels, -1)
        self.rows[:, layout.length :] = 0
        width = (layout.bins + _MOST_BANDS + 7) // 8 * 8  # The last band may pass the last bin.
        self._spectra = aligned_empty(channels * width, np.complex64).reshape(channels, -1)
        used = self._spectra[:, : layout.bins]
        self.transform = Plan(used, self.rows, True) if inverse else Plan(self.rows, used)

    def in_bands(self, layout: Coherence) -> np.ndarray:
        """The spectra, as bands × channels × bins."""
        self._spectra[:, self._bins :] = 0
        used = self._spectra[:, : layout.bands * layout.width]
        return used.reshape(layout.channels, layout.bands, -1).transpose(1, 0, 2)


def _spectra_for(layout: Coherence, gaps: Gaps) -> tuple[Spectra, Spectra]:
    """The way there and the way back. Plans take long to make, so each thread keeps its own."""
    if (thread := threading.get_ident()) not in gaps.buffers:
        gaps.buffers[thread] = Spectra(layout, False), Spectra(layout, True)
    return gaps.buffers[thread]


class Division:
    """Puts R⁻¹ times `rows` in `divided`, band by band."""

    def __init__(self, coherence: Coherence, gaps: Gaps) -> None:
        self._coherence, (self._given, self._found) = coherence, _spectra_for(coherence, gaps)
        self.rows, self.divided = self._given.rows, self._found.rows
        self._bands = self._given.in_bands(coherence), self._found.in_bands(coherence)
        self._inverses = (coherence.inverses / coherence.size).astype(np.complex64)

    def __call__(self, spread: float = 0.0, rng: np.random.Generator | None = None) -> None:
        """With `rng`, the rows first get `spread` times noise of covariance R."""
        coherence, (given, found) = self._coherence, self._bands
        self._given.transform()
        if rng is not None:
            spread *= coherence.size**0.5
            given += coherence.roots @ white_noise(given.shape, given.dtype, spread, rng)
        np.matmul(self._inverses, given, out=found)
        self._found.transform()
