"""Carrying a fit on past its record, no further than the samples support."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._models.conjugates import partners
from .._models.poles import PoleModel
from .._poles.fitter import PoleFit
from .._poles.periodogram import periodogram
from .._poles.refit import Refit
from .._poles.ridge import noise_variance
from .._poles.uncertainty import standard_errors
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._samples.orientation import Orientation
from .._statistics.spectrum import squared

_SIGMAS, _SIGMAS_TO_GROW = 3.0, 5.0
_NEIGHBOURS = 12  # Frequency bins on each side of a pole, whose residual is that pole's noise.
_RUNAWAY = 10.0  # A forecast's swing, over the largest of the samples'.
_MATTERS = 0.1  # Of the oscillations' power.
_FEW_POLES = 16  # More may have fitted the background, which leaves too little noise to test by.


class Outlook(NamedTuple):
    model: PoleModel
    unsupported: np.ndarray  # Marks the poles whose growth must not go on.
    horizon: float  # Samples past the record at which a leading phase is uncertain by a radian.

    def table(self, count: int) -> np.ndarray:
        """Unsupported growth is turned into as fast a decay, from the end of the record."""
        model = self.model
        if not self.unsupported.any():
            return model.table_after(count)
        poles = np.where(self.unsupported, -model.poles.conj(), model.poles)
        return model.table[-1] * np.exp(np.arange(1, count + 1)[:, None] * poles)


def outlook(model: PoleModel, again: Refit, damped: bool, white: bool) -> Outlook:
    """Hold steady the poles whose decay or growth is within its error."""
    fit, fitter, scaling = again
    length = model.length
    colour = np.ones(fit.rank) if white else _colour(fit)
    rate_errors, angle_errors = (each * np.sqrt(colour) for each in standard_errors(fit, damped))
    powers = squared(model.table[-1]) * fit.scatter.diagonal().real * (fit.poles.imag != 0)
    leading = angle_errors[powers > _MATTERS * powers.sum()]
    horizon = 1 / max(leading.max(initial=0.0), 1e-300) - length / 2

    sigmas = abs(fit.poles.real) / np.maximum(rate_errors, 1e-300)
    if fit.observations.real:
        sigmas = np.minimum(sigmas, sigmas[partners(fit.poles)])
    steady = (sigmas < _SIGMAS) & (fit.poles.real != 0)
    if steady.any():
        held = fitter(np.where(steady, 1j * fit.poles.imag, fit.poles), fit.ridge, slopes=False)
        # Close poles may each seem free to move, and yet not all together.
        if held.cost - fit.cost < _SIGMAS**2 * noise_variance(fit) * colour[steady].sum():
            model = scaling.undo(held.model(model.window))
    sure = sigmas > (_SIGMAS if white else _SIGMAS_TO_GROW if fit.rank <= _FEW_POLES else np.inf)
    slight = model.poles.real * length < 0.01
    return Outlook(model, ~(sure | slight), max(horizon, length / 2))


def _colour(fit: PoleFit) -> np.ndarray:
    """The residual's spectrum around each pole, over its mean."""
    misfit = fit.misfit()
    spectrum = periodogram(misfit, 0, ThreadPool())
    reach = _NEIGHBOURS * len(spectrum) // misfit.length
    places = np.rint(fit.poles.imag * (len(spectrum) / (2 * np.pi))).astype(int)
    around = spectrum[(places[:, None] + np.arange(-reach, reach + 1)) % len(spectrum)]
    return np.maximum(around.mean(axis=1) / max(spectrum.mean(), 1e-300), 1.0)


def forecast_doubts(
    observations: Observations, orientation: Orientation, forecast: np.ndarray, horizon: float
) -> Iterator[str]:
    """`forecast` is in the caller's channels and units."""
    if forecast.shape[1] > horizon:
        yield (
            f"a record of {observations.length} samples can say little beyond the next "
            f"{horizon:.0f}, so the rest of this forecast cannot be trusted"
        )
    elif forecast.shape[1]:
        last = (
            abs(forecast[orientation.active, -observations.length :]).max(axis=1) / orientation.unit
        )
        largest = max(abs(piece.values).max() for _, piece in observations.pieces())
        if last.max() > _RUNAWAY * largest:
            yield (
                f"the forecast grows to {last.max() / largest:.2g} times the largest sample, far "
                "past what the record shows, so it cannot be trusted"
            )
