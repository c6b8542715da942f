"""Variable projection on a grid. The Hessian and the gradient list the poles axis by axis."""

from typing import Any, NamedTuple

import numpy as np

from ..._models.conjugates import partners
from ..._models.waveforms import Tables, axis_waveforms, khatri_rao, split_tables
from ..._runtime.lazy import cached_property
from ..._runtime.threads import ThreadPool
from ..._samples.observations import Observations
from ..fitter import NO_POLES, PoleFit, PoleFitter
from .shared_mask import SharedMask

_CROWD = 12  # Poles, from which channels with one mask are quicker to fit all at once.


class DampingPrior(NamedTuple):
    """Adds Σ weights · (Re z − usual)² to the cost. Both have an entry for each axis."""

    usual: np.ndarray
    weights: np.ndarray


def bit_fields(shape: tuple[int, ...]) -> np.ndarray:
    """The edges of each axis's bits in a packed point, from the highest down to 0."""
    return np.cumsum([0, *((n - 1).bit_length() for n in shape[::-1])])[::-1].astype(np.int64)


def packed(points: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Flat points with each coordinate in its own bits."""
    room = (shape[0], *(1 << (n - 1).bit_length() for n in shape[1:]))
    if room == shape:
        return points
    return np.ravel_multi_index(np.unravel_index(points, shape), room).astype(np.int32)


def _tables(poles: np.ndarray, shape: tuple[int, ...]) -> Tables:
    split = [split_tables(along, n, 0, n) for along, n in zip(poles.T, shape, strict=True)]
    first, *inner, fine = (khatri_rao(list(tables[:2])) for tables in split)
    # An inner axis takes whole bits. The rows past its end are never read.
    inner = [np.resize(each, (1 << (len(each) - 1).bit_length(), len(poles))) for each in inner]
    levels, centres = (np.concatenate([tables[k] for tables in split]) for k in (3, 4))
    coarse, shift = khatri_rao([first[: shape[0]], *inner]), (shape[-1] - 1).bit_length()
    return coarse, fine[: shape[-1]], shift, levels, centres


class GridFit(PoleFit):
    @cached_property
    def tables(self) -> Tables:
        return _tables(self.poles, self.observations.shape)

    def waveforms_at(self, times: np.ndarray) -> np.ndarray:
        return super().waveforms_at(packed(times, self.observations.shape))

    def signal(self) -> np.ndarray:
        """With few channels, the last axis is multiplied in without a table of the whole grid."""
        observations = self.observations
        if observations.channels >= observations.shape[-1]:
            return super().signal()
        *outer, last = axis_waveforms(self.poles, observations.shape)
        signal = khatri_rao([self.amplitudes, *outer]) @ last.T
        return (signal.real if observations.real else signal).reshape(observations.channels, -1)

    def misfit(self) -> Observations:
        observations = self.observations
        if observations.channels > self.rank:
            return super().misfit()
        fitted = self.signal().reshape(-1)[observations.places()]
        return observations.with_values(observations.values - fitted)


class GridFitter(PoleFitter):
    """A `PoleFitter` for rank × axes poles. Only the pole at zero can be pinned."""

    fit_type = GridFit

    def __init__(
        self, observations: Observations, team: ThreadPool, pinned: np.ndarray = NO_POLES
    ) -> None:
        shape = observations.shape
        super().__init__(observations, team, np.zeros((len(pinned), len(shape)), complex))
        self.prior: DampingPrior | None = None
        self._cols, self._fields = packed(observations.cols, shape), bit_fields(shape)

    def __call__(
        self,
        poles: np.ndarray,
        ridge: np.ndarray | None = None,
        *,
        slopes: bool = True,
        posterior: bool = True,
    ) -> PoleFit:
        fit = super().__call__(poles, ridge, slopes=slopes, posterior=posterior)
        if self.prior is not None:
            usual, weights = self.prior
            offsets = np.where(self.is_pinned(poles)[:, None], 0, poles.real - usual)
            fit.penalty = float((weights * offsets**2).sum())
            if slopes:
                # It also stiffens the frequencies, which keeps the Hessian a complex matrix.
                fit.gradient -= (weights * offsets).T.ravel()
                fit.hessian[np.diag_indices(poles.size)] += weights.repeat(len(poles))
        return fit

    def is_pinned(self, poles: np.ndarray) -> np.ndarray:
        return ~np.any(poles, axis=1) & bool(len(self.pinned))

    def _fit(
        self, poles: np.ndarray, ridge: np.ndarray | None, slopes: bool, posterior: bool
    ) -> PoleFit:
        if len(poles) >= _CROWD and (shared := self._shared_mask) is not None:
            tables, mates = _tables(poles, self.observations.shape), self._partners(poles)
            if (sums := shared.sums(tables, mates, ridge, slopes)) is not None:
                self.flops = shared.flops(len(poles), slopes)
                return GridFit(self.observations, poles, mates, tables[-1], ridge, *sums)
        return super()._fit(poles, ridge, slopes, posterior)

    @cached_property
    def _shared_mask(self) -> SharedMask | None:
        observations = self.observations
        if observations.shortest != observations.longest:
            return None
        cols = self._cols.reshape(observations.channels, -1)
        return SharedMask(observations, cols[0], self._fields) if (cols == cols[0]).all() else None

    def _partners(self, poles: np.ndarray) -> np.ndarray:
        return partners(poles) if self.observations.real else np.zeros(0, np.int64)

    def _with_tables(self, poles: np.ndarray, scratch: list[tuple[Any, ...]]) -> list[Any]:
        tables = _tables(poles, self.observations.shape)
        return [(tables, *each[1:]) for each in scratch]


def fitter_for(
    observations: Observations, team: ThreadPool, pinned: np.ndarray = NO_POLES
) -> PoleFitter:
    """The fitter that suits these samples' number of axes."""
    return (GridFitter if observations.axes else PoleFitter)(observations, team, pinned)
