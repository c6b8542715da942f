"""Steps on many poles, a band of frequencies at a time. Poles far apart hardly interact."""

from itertools import pairwise

import numpy as np

from .._models.waveforms import waveforms
from .._runtime.monitor import Monitor
from .fitter import PoleFit, PoleFitter
from .refine import Pace, refine
from .search import Search

_WIDTH = 24  # Poles in a band, counting a conjugate pair as one.
_JOINT_STEPS = 2  # At a loud start all poles interact, so the bands must meet.


def bands_of(poles: np.ndarray, real: bool) -> list[np.ndarray]:
    """The indices of the poles in each band. The edges lie where poles overlap the least."""
    angles = abs(poles.imag) if real else poles.imag
    order, count = np.argsort(angles, kind="stable"), round(len(poles) / _WIDTH / (1 + real))
    if count < 2:
        return [order]
    apart, width = np.diff(angles[order]), len(poles) / count
    firsts = (width * (np.arange(1, count) - 0.25)).astype(int)
    edges = firsts + 1 + apart[firsts[:, None] + np.arange(int(width / 2))].argmax(axis=1)
    return [order[first:stop] for first, stop in pairwise([0, *edges, len(poles)])]


def stepped(
    search: Search, fit: PoleFit, poles: np.ndarray, ridge: np.ndarray, pace: Pace
) -> PoleFit:
    """The fit after some steps from these `poles`. They begin with those of `fit`."""
    if len(bands := bands_of(poles, fit.observations.real)) > 1:
        own_pace = pace._replace(slack=pace.slack / len(bands))
        poles, ridge = _band_by_band(search, fit, poles.copy(), ridge.copy(), bands, own_pace)
        pace = pace._replace(steps=_JOINT_STEPS)
    fit = search.fitter(poles, ridge)
    return refine(search.fitter, fit, search.damped, search.monitor, search.exact, pace)


def _band_by_band(
    search: Search,
    fit: PoleFit,
    poles: np.ndarray,
    ridge: np.ndarray,
    bands: list[np.ndarray],
    pace: Pace,
) -> tuple[np.ndarray, np.ndarray]:
    """Each band takes its steps on what the others leave. It changes `poles` and `ridge`."""
    observations, left, outer = fit.observations, fit.misfit(), search.fitter
    length = observations.length
    for band in bands:
        old = band[band < fit.rank]
        values = left.misfit(-fit.amplitudes[:, old], waveforms(fit.poles[old], length, 0, length))
        values = values.real + 0j if observations.real else values
        fitter = PoleFitter(observations.with_values(values), outer.team, outer.pinned)
        own = fitter(poles[band], ridge[np.ix_(band, band)])
        own = refine(fitter, own, search.damped, Monitor(), lambda _: False, pace)
        turn = np.exp(1j * (own.poles - poles[band]).imag * own.centres)
        ridge[band] *= turn.conj()[:, None]
        ridge[:, band] *= turn
        poles[band], left = own.poles, own.misfit()
        outer.work += fitter.work
    return poles, ridge
