"""PyDMD's optimised dynamic mode decomposition, without bagging. It takes no gaps."""

import warnings

import numpy as np
from scipy import fft


def poles(data: np.ndarray, rank: int, delays: int) -> np.ndarray:
    """Per sample. Real modes need `delays` shifted copies of the channels to span their pairs."""
    from pydmd import BOPDMD

    length = data.shape[1] - delays + 1
    stacked = np.vstack([data[:, shift : shift + length] for shift in range(delays)])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return BOPDMD(svd_rank=rank).fit(stacked, np.arange(length)).eigs


def poles_of_covariances(data: np.ndarray, rank: int, lags: int) -> np.ndarray:
    """For motion driven by noise, which is no sum of decays although its covariances are."""
    spectra = fft.rfft(data - data.mean(axis=1, keepdims=True), 2 * data.shape[1])
    covariances = fft.irfft(spectra[:, None] * spectra.conj())[..., 1 : lags + 1]
    return poles(covariances.reshape(-1, lags) / covariances.std(), rank, delays=2)
