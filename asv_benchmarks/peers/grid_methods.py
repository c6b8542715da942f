"""What NMR, seismic and MRI use on grids whose channels share one mask, in single precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft


def by_frequency(method: Callable[..., np.ndarray], data: np.ndarray, *args: float) -> np.ndarray:
    """Real channels are seismic time samples, which that field fills a frequency at a time."""
    seen, known = ~np.isnan(data[0]), np.nan_to_num(data)
    if np.iscomplexobj(data):
        return method(known.astype(np.complex64), seen, *args)
    slices = fft.rfft(known, axis=0).astype(np.complex64)
    return fft.irfft(method(slices, seen, *args), len(data), axis=0)


def soft_thresholding(known: np.ndarray, seen: np.ndarray, rounds: int = 200) -> np.ndarray:
    """Iterative soft thresholding of each channel's spectrum, zero-filled twice, as in NMR."""
    axes, twice = tuple(range(1, known.ndim)), [2 * n for n in seen.shape]
    crop, fill = (..., *map(slice, seen.shape)), np.zeros_like(known)
    kept = np.zeros((), known.dtype)
    for k in range(rounds):
        spectrum = fft.fftn(seen * (known - fill), twice, axes)
        size = abs(spectrum) + 1e-30
        cut = size.max(axes, keepdims=True) * 0.98 * (1 - k / rounds)
        kept = kept + spectrum * np.maximum(1 - cut / size, 0)
        fill = fft.ifftn(kept, axes=axes)[crop]
    return fill


def rank_reduction(
    known: np.ndarray, seen: np.ndarray, rank: int, rounds: int = 30, damping: int = 3
) -> np.ndarray:
    """Damped rank reduction (Cadzow, MSSA) of each channel's multilevel Hankel matrix.

    Products are by FFT, and each round takes one subspace step from the last round's vectors.
    """
    grid, axes, s = seen.shape, tuple(range(-seen.ndim, 0)), len(known)
    rows, columns = [n // 2 + 1 for n in grid], [n - n // 2 for n in grid]

    def spectra(vectors: np.ndarray, shape: list[int]) -> np.ndarray:
        return fft.fftn(vectors.transpose(0, 2, 1).reshape(s, -1, *shape), grid, axes)

    def vectors(spectra: np.ndarray, shape: list[int]) -> np.ndarray:
        cut = fft.ifftn(spectra, axes=axes)[(..., *map(slice, shape))]
        return cut.reshape(s, cut.shape[1], -1).transpose(0, 2, 1)

    counts = fft.ifftn(fft.fftn(np.ones(rows), grid) * fft.fftn(np.ones(columns), grid)).real
    start = np.random.default_rng(0).standard_normal((s, np.prod(columns), rank + 2))
    right, fill = spectra(start.astype(known.dtype), columns), known
    for k in range(rounds):
        whole = fft.fftn(fill, axes=axes)[:, None]
        for _ in range(1 if k else 3):
            left = spectra(np.linalg.qr(vectors(whole * right.conj(), rows))[0], rows)
            small = vectors(whole * left.conj(), columns)
            right = spectra(small, columns)
        wide = small.astype(complex)
        power, turn = np.linalg.eigh(wide.conj().transpose(0, 2, 1) @ wide)
        power = np.maximum(power, 1e-30)
        gain = np.maximum(1 - (power[:, 1:2] / power) ** (damping / 2), 0)
        mix = ((turn * gain[:, None]) @ turn.conj().transpose(0, 2, 1)).astype(known.dtype)
        damped = (mix.transpose(0, 2, 1) @ right.reshape(s, rank + 2, -1)).reshape(right.shape)
        low = fft.ifftn((left * damped).sum(1), axes=axes) / counts
        fill = np.where(seen, known, low).astype(known.dtype)
    return fill


def sake(
    known: np.ndarray, seen: np.ndarray, share: float = 0.3, rounds: int = 100, width: int = 5
) -> np.ndarray:
    """Cadzow on all channels' small patches side by side, as in parallel MRI, with momentum."""
    axes, window = tuple(range(1, known.ndim)), (width,) * seen.ndim
    inner = [n - width + 1 for n in seen.shape]
    places: list[Any] = [
        (..., *(slice(a, a + n) for a, n in zip(at, inner, strict=True)))
        for at in np.ndindex(window)
    ]
    counts, fill, last = np.zeros(seen.shape, np.float32), known, known
    for place in places:
        counts[place] += 1
    for _ in range(rounds):
        ahead, last = fill + 0.8 * (fill - last), fill
        patches = sliding_window_view(ahead, inner, axes).reshape(len(known) * len(places), -1)
        basis = np.linalg.eigh(patches @ patches.conj().T)[1][:, -int(share * len(patches)) :]
        low = (basis @ (basis.conj().T @ patches)).reshape(len(known), len(places), *inner)
        total = np.zeros_like(known)
        for k, place in enumerate(places):
            total[place] += low[:, k]
        fill = np.where(seen, known, total / counts)
    return fill
