"""scikit-learn's `IterativeImputer`, which regresses each feature on the others in turn."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer


def fill(data: np.ndarray, rounds: int = 10) -> np.ndarray:
    """The shorter axis gives the features; real and imaginary parts are separate features."""
    if data.shape[0] < data.shape[1]:
        return fill(data.T, rounds).T
    if np.iscomplexobj(data):
        parts = np.hstack([data.real, data.imag])
        parts[np.tile(np.isnan(data), 2)] = np.nan
        real, imaginary = np.hsplit(_impute(parts, rounds), 2)
        return real + 1j * imaginary
    return _impute(data, rounds)


def _impute(table: np.ndarray, rounds: int) -> np.ndarray:
    # The regressor's priors and the stopping rule assume centred data of about unit size.
    centre = np.nanmean(table)
    spread = np.nanstd(table) or 1.0
    imputer = IterativeImputer(max_iter=rounds, keep_empty_features=True, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return centre + spread * imputer.fit_transform((table - centre) / spread)
