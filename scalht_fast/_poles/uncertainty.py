"""Standard errors of the poles, from the curvature of the cost at its minimum."""

import numpy as np

from .._models.conjugates import partners
from .fitter import PoleFit
from .ridge import noise_variance


def standard_errors(fit: PoleFit, damped: bool) -> tuple[np.ndarray, np.ndarray]:
    """Those of each pole's real and imaginary part, for white noise."""
    hessian = fit.hessian + np.triu(fit.hessian, 1).conj().T
    hessian = hessian if damped else hessian.real
    # For a repeated pole the curvature is rounding noise, of either sign.
    scale = np.sqrt(np.maximum(abs(hessian.diagonal()), 1e-300))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    inverse = (vectors / np.maximum(abs(values), 1e-14)) @ vectors.conj().T / np.outer(scale, scale)
    # Real noise moves a pole and its conjugate together, which splits the variance unevenly.
    own = inverse.diagonal().real
    tied = inverse[np.arange(fit.rank), partners(fit.poles)].real if fit.observations.real else 0.0
    half = noise_variance(fit, floor=0.0) / 2
    return np.sqrt(abs(own + tied) * half) * damped, np.sqrt(abs(own - tied) * half)
