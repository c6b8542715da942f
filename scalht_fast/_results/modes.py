"""The sinusoids in a fitted model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._extras import require
from .._inputs.observations import Observations, squared
from .._inputs.options import check_positive
from .._models.conjugates import on_real_axis
from .._models.poles import Model, PoleModel
from .._models.waveforms import envelopes
from .._poles.fitter import PoleFit
from .._poles.ridge import with_ridge
from .._poles.search import NEGLIGIBLE, Search
from .._poles.significance import chance_gain
from .._poles.uncertainty import standard_errors
from .._runtime.monitor import Monitor
from .._runtime.threads import Team, serial_blas
from .modal.fitted import Fitted

_NUMBERS = ("frequency", "frequency_std", "damping", "damping_std", "damping_ratio", "energy_share")
_FLAGS = ("growing", "insignificant")


@dataclass(frozen=True, eq=False, repr=False)
class Modes:
    """Channel l is Σ_k amplitude[l, k] exp((2πi frequency[k] − damping[k]) t), with t = 0 first.

    For real data it is the real part of that sum, and each conjugate pair is one mode.

    Attributes
    ----------
    frequency : ndarray
        Ascending, in [−fs/2, fs/2); in [0, fs/2] for real data.
    damping : ndarray
        The decay rate per unit of time.
    amplitude : ndarray
        Complex, channels × modes.
    frequency_std, damping_std : ndarray
        Standard errors, assuming white noise of one level.
    damping_ratio : ndarray
        damping / √(damping² + (2π frequency)²), or 0 for a constant.
    energy_share : ndarray
        Each mode's energy on the record, over the sum of them all.
    growing : ndarray of bool
        The damping is negative by more than three standard errors.
    insignificant : ndarray of bool
        The mode explains no more than noise could.
    """

    frequency: np.ndarray
    damping: np.ndarray
    amplitude: np.ndarray
    frequency_std: np.ndarray
    damping_std: np.ndarray
    damping_ratio: np.ndarray
    energy_share: np.ndarray
    growing: np.ndarray
    insignificant: np.ndarray

    def __len__(self) -> int:
        return len(self.frequency)

    def to_dataframe(self) -> Any:
        """One row a mode. Its `rms_amplitude` is taken over the channels."""
        columns = self._columns() | {name: getattr(self, name) for name in _FLAGS}
        return require("pandas", "pandas").DataFrame(columns).rename_axis("mode")

    def _columns(self) -> dict[str, np.ndarray]:
        sizes = abs(self.amplitude[~np.isnan(self.amplitude).any(axis=1)])
        overall = np.hypot.reduce(sizes, axis=0) / len(sizes) ** 0.5
        return {name: getattr(self, name) for name in _NUMBERS} | {"rms_amplitude": overall}

    def __repr__(self) -> str:
        columns = self._columns()
        digits = {"frequency": 7, "frequency_std": 2, "damping_std": 2}
        lines = ["mode  " + "  ".join(f"{name:>13}" for name in columns) + "  flags"]
        for mode in range(len(self)):
            cells = (
                f"{values[mode]:13.{digits.get(name, 4)}g}" for name, values in columns.items()
            )
            flags = ", ".join(name for name in _FLAGS if getattr(self, name)[mode])
            lines.append(f"{mode:4}  {'  '.join(cells)}  {flags}".rstrip())
        return "\n".join(lines)


def find_modes(fitted: Fitted, sample_rate: float | None) -> Modes:
    """`sample_rate` is None if the caller gave none."""
    observations, orientation, model = fitted.observations, fitted.orientation, fitted.model
    levels, damped = fitted.levels, fitted.damped
    sample_rate = 1.0 if sample_rate is None else sample_rate
    check_positive(sample_rate, "sample_rate")
    if observations.energy == 0 or model.rank == 0:
        none, flags = np.zeros(0), np.zeros(0, bool)
        silent = np.zeros((orientation.channels, 0), complex)
        return Modes(none, none, silent, none, none, none, none, flags, flags)
    if levels is not None:
        observations = observations.divided(levels)
    with serial_blas(), np.errstate(all="ignore"):
        fit = _pole_fit(observations, model, damped)
        damping_std, angle_std = standard_errors(fit, damped)
        chance = np.expm1(chance_gain(observations, max(fit.rank - 2, 0))) * fit.squares
        if fit.ridge is not None:  # The ridge shrinks what chance gains as it shrinks the worth.
            chance *= 1 - np.einsum("jk,kj->j", fit.ridge, fit.covariance).real / len(
                fit.amplitudes
            )
        # A prior that ties a spare pole's amplitudes to a strong one's would lend it worth.
        worth = np.minimum(fit.worth, observations.counts @ squared(fit.amplitudes))
        insignificant = ~(worth > np.maximum(chance, NEGLIGIBLE**2 * observations.energy))

    poles, length = fit.poles, observations.length
    frequency, copies = poles.imag / (2 * np.pi), np.ones(fit.rank)
    mixing = fit.model().scaled(1.0 if levels is None else levels).mixing
    if isinstance(model, PoleModel):  # Its thin channels have had a better guess than the refit's.
        mixing = model.mixing
    if observations.real:
        alone = on_real_axis(poles)
        frequency, copies = np.where(alone, abs(frequency), frequency), np.where(alone, 1, 2)
        mixing = np.where(alone, mixing.real, mixing)
    else:
        frequency[frequency >= 0.5] -= 1
    order = np.argsort(frequency, kind="stable")
    order = order[frequency[order] >= 0] if observations.real else order
    amplitude = mixing * (copies / envelopes(poles, length)[0]) * orientation.unit
    energy = (squared(mixing).sum(axis=0) * copies)[order]
    damping, doubt = 0.0 - poles.real, np.maximum(3 * damping_std, 1e-6 / length)
    constant = abs(poles) <= doubt
    return Modes(
        frequency=frequency[order] * sample_rate,
        damping=damping[order] * sample_rate,
        amplitude=orientation.all_channels(amplitude[:, order]),
        frequency_std=angle_std[order] * (sample_rate / (2 * np.pi)),
        damping_std=damping_std[order] * sample_rate,
        damping_ratio=np.divide(damping, abs(poles), out=np.zeros(fit.rank), where=~constant)[
            order
        ],
        energy_share=energy / max(energy.sum(), 1e-300),
        growing=(damping < -doubt)[order],
        insignificant=insignificant[order],
    )


def _pole_fit(observations: Observations, model: Model, damped: bool) -> PoleFit:
    """The model's poles with their curvature. Those read off a tensor are refined first."""
    search = Search(observations, damped, 1e-15 * observations.length, Team(), Monitor())
    if isinstance(model, PoleModel):
        return search.fitter(model.poles, model.ridge)
    fit = search.fitter(model.poles_for(observations.real))
    if not search.exact(fit):
        fit = search.continued(with_ridge(search.fitter, fit, 3, slopes=True))
        fit = search.continued(with_ridge(search.fitter, fit, 2, slopes=True))
    return fit
