"""The modes of a grid: the fill's poles, with a frequency and a damping for each axis."""

from typing import Any

import numpy as np

from .._models.conjugates import partners, upper_half
from .._poles.fitter import PoleFit
from .._poles.grid.periodogram import periodogram
from .._poles.refine import FINE, refine
from .._poles.refit import refit
from .._poles.ridge import noise_variance
from .._poles.significance import chance_gain, spare_samples
from .._poles.uncertainty import standard_errors
from .._runtime.blas import serial_blas
from .._runtime.lazy import ndimage
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.options import check_positive
from .fitted import Fitted

_SIGMAS = 3.0  # By which a damping must be negative to count as growth.
_AROUND = 9  # Frequencies of the periodogram along each axis: two bins to either side of a mode.
_ROUNDING = 1e-6  # Nepers over the grid.


def axis_rates(sample_rate: Any, axes: int) -> np.ndarray:
    """One rate for each axis, from one for all or one for each."""
    rates = list(sample_rate) if np.ndim(sample_rate) else [sample_rate] * axes
    if len(rates) != axes:
        raise ValueError(f"sample_rate must be one number, or {axes}: one for each sampled axis")
    rates = [1.0 if rate is None else rate for rate in rates]
    for rate in rates:
        check_positive(rate, "sample_rate")
    return np.array(rates, float)


def grid_columns(fitted: Fitted, rates: np.ndarray) -> dict[str, Any]:
    """The fields of `Modes`, sorted by the frequency along the first axis."""
    observations, orientation = fitted.observations, fitted.orientation
    poles = np.zeros((0, len(rates)), complex)
    amplitudes, errors = np.zeros((observations.channels, 0), complex), np.zeros((2, *poles.shape))
    energies, weak = np.zeros(0), np.zeros(0, bool)
    if fitted.model.mixing.any():
        with serial_blas(), np.errstate(all="ignore"):
            poles, amplitudes, errors, energies, weak = _measured(fitted)

    frequency = poles.imag / (2 * np.pi)
    frequency = frequency if observations.real else frequency - np.floor(frequency + 0.5)
    order = np.lexsort(frequency.T[::-1])
    poles, errors, weak = poles[order], errors[:, order], weak[order]
    damping, trend = 0.0 - poles.real, (abs(poles) * observations.shape < _ROUNDING).all(axis=1)
    energies = np.where(trend, 0.0, energies[order])
    unexplained = np.maximum(_SIGMAS * errors[0], _ROUNDING / np.array(observations.shape))
    return {
        "frequency": frequency[order] * rates,
        "damping": damping * rates,
        "amplitude": orientation.all_channels(amplitudes[:, order] * orientation.unit),
        "frequency_std": errors[1] * (rates / (2 * np.pi)),
        "damping_std": errors[0] * rates,
        "damping_ratio": np.divide(damping, abs(poles), np.zeros(poles.shape), where=poles != 0),
        "energy_share": energies / max(energies.sum(), 1e-300),
        "growing": (damping < -unexplained).any(axis=1) & ~weak,
        "insignificant": weak,
        "trend": trend,
    }


def _measured(fitted: Fitted) -> tuple[np.ndarray, ...]:
    """Poles, amplitudes at the first point, standard errors, energies and which are weak."""
    observations = fitted.observations
    fit, fitter, scaling = refit(observations, fitted.model, fitted.levels, np.zeros(0, complex))
    if fitted.exact or fitted.white:  # Least squares is then the best estimate, and has no bias.
        fit = refine(fitter, fitter(fit.poles), fitted.damped, Monitor(), lambda _: False, FINE)
        fit = fit if fit.sloped else fitter(fit.poles)
    colour = np.ones(fit.rank) if fitted.exact or fitted.white else _colour(fit)
    errors = standard_errors(fit, fitted.damped).reshape(2, -1, fit.rank).transpose(0, 2, 1)
    chance = np.expm1(chance_gain(observations, fit.rank - 1))
    squares = noise_variance(fit, floor=0.0) * max(spare_samples(observations, fit.rank), 1)
    weak = (fit.worth < chance * squares * colour) & (not fitted.exact)

    mixing = scaling.undo(fit.model()).mixing
    amplitudes = mixing * fit.waveforms_at(np.zeros(1, np.int32))
    energies, kept = (abs(mixing) ** 2).sum(axis=0), np.ones(fit.rank, bool)
    if observations.real:
        kept, both = upper_half(fit.poles), 1 + (partners(fit.poles) != np.arange(fit.rank))
        amplitudes, energies = amplitudes * both, energies * both
    errors = errors * np.sqrt(colour)[:, None]
    return fit.poles[kept], amplitudes[:, kept], errors[:, kept], energies[kept], weak[kept]


def _colour(fit: PoleFit) -> np.ndarray:
    """The residual's power around each pole, over its mean; at least 1."""
    spectrum = periodogram(fit.misfit(), np.zeros(fit.poles.shape[1]), ThreadPool())
    bins = np.rint(fit.poles.imag / (2 * np.pi) * spectrum.shape).astype(int) % spectrum.shape
    around = ndimage.uniform_filter(spectrum, _AROUND, mode="wrap")[tuple(bins.T)]
    return np.maximum(around / (spectrum.mean() + 1e-300), 1.0)
