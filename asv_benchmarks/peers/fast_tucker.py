"""Fast Tucker (Yamamoto et al. 2022): a Tucker fit in a circulant delay embedding.

This is a reconstruction from the method's description; no code by its authors was found.
"""

import numpy as np
from scipy import fft, linalg

STALL = 0.01


class FastTucker:
    """Windows of (1, n // 2), so the only factor to fit is that of the delay mode.

    The embedding is never formed. Its Gram matrix is the Toeplitz matrix of the circular
    autocorrelation, and embedding, projecting and averaging back is one filter. The rank doubles
    from 1 up to `rank` whenever the misfit stalls. `padding` appends that share of n as gaps,
    so that the two ends of a record need not meet.
    """

    def __init__(self, data: np.ndarray, rank: int, padding: float = 0.0) -> None:
        self.n = data.shape[1]
        self.window = self.n // 2
        self.size = fft.next_fast_len(round(self.n * (1 + padding)), True) if padding else self.n
        self.data = np.pad(data, ((0, 0), (0, self.size - self.n)), constant_values=np.nan)
        self.seen = ~np.isnan(self.data)
        real = np.isrealobj(data)
        self.forward, self.inverse = (fft.rfft, fft.irfft) if real else (fft.fft, fft.ifft)
        self.filled = np.where(self.seen, self.data, np.nanmean(data))
        self.rank, self.final_rank, self.misfit = 1, min(rank, self.window), np.inf

    def step(self) -> None:
        spectra = self.forward(self.filled)
        power = (spectra.real**2 + spectra.imag**2).sum(axis=0)
        gram = linalg.toeplitz(self.inverse(power, self.size)[: self.window])
        leading = self.window - self.rank, self.window - 1
        factor = linalg.eigh(gram, subset_by_index=leading, check_finite=False)[1]
        spectra *= (abs(self.forward(factor.T, self.size)) ** 2).sum(axis=0) / self.window
        model = self.inverse(spectra, self.size)
        self.filled = np.where(self.seen, self.data, model)
        previous, self.misfit = self.misfit, float(np.linalg.norm(self.filled - model))
        if self.misfit > (1 - STALL) * previous:
            self.rank = min(2 * self.rank, self.final_rank)

    def signal(self) -> np.ndarray:
        return self.filled[:, : self.n]
