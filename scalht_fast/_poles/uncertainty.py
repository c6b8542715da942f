"""Standard errors of the poles, from the curvature of the cost at its minimum."""

import numpy as np

from .._models.conjugates import partners
from .._statistics.marquardt import inverse_root
from .._statistics.spectrum import squared
from .fitter import PoleFit
from .ridge import noise_variance


def unit_variances(fit: PoleFit, damped: bool) -> np.ndarray:
    """Those of the poles' real and imaginary parts, 2 × poles, in white noise of unit variance.

    On a grid, the poles are listed axis by axis.
    """
    hessian = fit.hessian + np.triu(fit.hessian, 1).conj().T
    root = inverse_root(hessian if damped else hessian.real)
    own = squared(root).sum(axis=1)
    # Real noise moves a pole and its conjugate together, which splits the variance unevenly.
    tied = 0.0
    if fit.observations.real:
        mirrored = root.reshape(-1, fit.rank, len(root))[:, partners(fit.poles)]
        tied = (root * mirrored.reshape(root.shape).conj()).real.sum(axis=1)
    return np.array([abs(own + tied) * damped, abs(own - tied)]) / 2


def standard_errors(fit: PoleFit, damped: bool) -> np.ndarray:
    """Those of the poles' real and imaginary parts, 2 × poles, if the residual is white noise."""
    return np.sqrt(unit_variances(fit, damped) * noise_variance(fit, floor=0.0))
