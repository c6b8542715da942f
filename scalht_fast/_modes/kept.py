"""The fill's own poles as rows."""

import numpy as np

from .._models.conjugates import on_real_axis
from .._models.poles import PoleModel
from .._models.waveforms import envelopes
from .._poles.fitter import PoleFit
from .._poles.refit import refit
from .._poles.ridge import noise_variance, with_ridge
from .._poles.search import NEGLIGIBLE, Search
from .._poles.significance import chance_gain
from .._poles.uncertainty import standard_errors
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._statistics.spectrum import squared
from .errors import grows, noise_variances
from .fitted import Fitted
from .lines import Lines, Record
from .overlap import without_cancelling
from .pruning import significant
from .rows import Rows
from .sample import searched_channels, searched_stretch
from .trend import looks_like_trend


def kept_rows(fitted: Fitted) -> Rows:
    """One row for each pole, or for each conjugate pair."""
    fit, mixing = _pole_fit(fitted)
    poles, length, real = fit.poles, fit.observations.length, fit.observations.real
    alone = on_real_axis(poles) & real
    copies, mixing = np.where(alone | (not real), 1, 2), np.where(alone, mixing.real, mixing)
    errors = standard_errors(fit, fitted.damped)
    pinned = np.isinf(fit.worth)  # The caller's periods, and an offset that dwarfs the rest.
    errors[:, pinned] = 0
    rows = Rows.plain(poles, mixing * (copies / envelopes(poles, length)[0]))._replace(
        errors=errors,
        energies=without_cancelling(poles, mixing, length) * copies,
        growing=poles.real > np.maximum(3 * errors[0], 1e-6 / length),
        insignificant=~_beats_white_noise(fit) & ~(pinned & (poles == 0)),
        trend=looks_like_trend(poles, length),
    )
    rows = rows._replace(poles=np.where(alone, poles.real + 1j * abs(poles.imag), poles))
    rows = rows.only(alone | (poles.imag > 0) | (not real))
    return rows if fitted.exact or fitted.white else _against_background(rows, fit, fitted.damped)


def _pole_fit(fitted: Fitted) -> tuple[PoleFit, np.ndarray]:
    """The poles with their curvature, and their amplitudes. A tensor's are refined first."""
    observations, model, levels = fitted.observations, fitted.model, fitted.levels
    if isinstance(model, PoleModel):  # Its thin channels have had a better guess than a refit's.
        known = 1j * np.append(fitted.known, -fitted.known)
        return refit(observations, model, levels, known).fit, model.mixing
    if levels is not None:
        observations = observations.divided(levels)
    search = Search(
        observations, fitted.damped, 1e-15 * observations.length, ThreadPool(), Monitor()
    )
    fit = search.fitter(model.poles_for(observations.real))
    if not search.exact(fit):
        fit = search.continued(with_ridge(search.fitter, fit, 3, slopes=True))
        fit = search.continued(with_ridge(search.fitter, fit, 2, slopes=True))
    return fit, fit.model().scaled(1.0 if levels is None else levels).mixing


def _beats_white_noise(fit: PoleFit) -> np.ndarray:
    observations = fit.observations
    chance = np.expm1(chance_gain(observations, max(fit.rank - 2, 0))) * fit.squares
    if fit.ridge is not None:  # The ridge shrinks what chance gains as it shrinks the worth.
        chance *= 1 - np.einsum("jk,kj->j", fit.ridge, fit.covariance).real / len(fit.amplitudes)
    # A prior that ties a spare pole's amplitudes to a strong one's would lend it worth.
    worth = np.minimum(fit.worth, observations.counts @ squared(fit.amplitudes))
    return worth > np.maximum(chance, NEGLIGIBLE**2 * observations.energy)


def _against_background(rows: Rows, fit: PoleFit, damped: bool) -> Rows:
    """The verdicts for white noise, corrected where there are samples enough for a spectrum."""
    observations = fit.observations
    channels = searched_channels(observations, fit.rank)
    if not len(channels) or fit.residual <= NEGLIGIBLE:
        return rows
    record = Record(searched_stretch(observations.take_channels(channels), 0), damped)
    lines = Lines(record, rows.poles)
    levels = lines.slope_levels
    errors = rows.errors * np.sqrt(noise_variances(levels) / noise_variance(fit, floor=0.0))
    # A part of the samples may be too few to show a mode, but is enough to show a raised level.
    powers = lines.levels.power / len(channels)
    raised = powers > 2 * noise_variance(fit)
    whole = record.observations.size > observations.size / 2
    return rows._replace(
        errors=errors,
        growing=grows(rows.poles, errors[0], levels, observations.length),
        insignificant=np.where(whole | raised, ~significant(lines), rows.insignificant)
        & (rows.poles != 0),
    )
