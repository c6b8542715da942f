"""The best amplitudes for given poles (variable projection)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from scalht_kernels.poles.steps import pair_poles
from scalht_kernels.poles.sums import fit_channels

from .._models.poles import PoleModel
from .._models.waveforms import Tables, split_tables, waveform_gram
from .._runtime.lazy import cached_property
from .._runtime.memory import padded, wide_zeros
from .._runtime.products import mixed
from .._runtime.threads import ThreadPool
from .._samples.hankel import Window
from .._samples.observations import Observations
from .significance import evenness

_NEARLY_EXACT, _CANCELLING = 1e-5, 100.0
_FLOPS_PER_CALL = 4e9  # A kernel cannot be interrupted, so no call may run for long.
_MANY_POLES, _MOSTLY_OBSERVED = 12, 0.7
_FLOPS_IN_PYTHON = 3e5  # What the interpreter's part of a fit takes, in the same currency.
_IMMOVABLE = 1e200  # The curvature of a pinned pole.
NO_POLES = np.zeros(0, complex)
_NO_FIELDS = np.zeros(0, np.int64)
NO_GRAM = np.zeros((0, 0), complex)


@dataclass(eq=False)
class PoleFit:
    """Poles, the amplitudes that suit them best, and the sums that `fit_channels` describes."""

    observations: Observations
    poles: np.ndarray
    partners: np.ndarray  # Of each pole, if the samples are real and all poles have one.
    tables: Tables
    ridge: np.ndarray | None
    amplitudes: np.ndarray
    channel_squares: np.ndarray
    squares: float
    sloped: bool  # Whether it has the next two.
    hessian: np.ndarray  # Its upper triangle.
    gradient: np.ndarray
    covariance: np.ndarray
    worth: np.ndarray
    loosest: np.ndarray  # No channel has a larger variance of this amplitude, over the noise's.
    to_gain: float = math.inf  # What further steps would take off the cost, where that is known.
    penalty: float = 0.0  # What a prior on the poles adds to the cost.

    @property
    def centres(self) -> np.ndarray:
        return self.tables[-1]

    @property
    def rank(self) -> int:
        return len(self.poles)

    @property
    def residual(self) -> float:
        return math.sqrt(self.squares / self.observations.energy)

    @cached_property
    def scatter(self) -> np.ndarray:
        """Σ_l b_l b_lᴴ."""
        return self.amplitudes.T @ self.amplitudes.conj()

    @cached_property
    def evenness(self) -> float:
        return evenness(self.observations, self.channel_squares, self.rank)

    @cached_property
    def cost(self) -> float:
        if self.ridge is None:
            return self.squares + self.penalty
        return self.squares + self.penalty + np.vdot(self.ridge, self.scatter).real

    @property
    def confluent(self) -> bool:
        """Nearly exact, by close poles whose amplitudes cancel: the sign of a repeated pole."""
        if self.residual > _NEARLY_EXACT:
            return False
        power = self.observations.energy * self.observations.channels / self.observations.size
        return bool(self.scatter.trace().real > _CANCELLING * power)

    def waveforms_at(self, times: np.ndarray) -> np.ndarray:
        """Rows of the model's table, without building it."""
        coarse, fine, shift = self.tables[:3]
        return coarse[times >> shift] * fine[times & ((1 << shift) - 1)]

    def slopes_at(self, times: np.ndarray, waves: np.ndarray) -> np.ndarray:
        """Those rows times each axis's time from the waveforms' centres, side by side."""
        points = np.unravel_index(times, self.observations.shape)
        pairs = zip(points, self.centres.reshape(-1, self.rank), strict=True)
        return np.hstack([(along[:, None] - centres) * waves for along, centres in pairs])

    def recombined(self, waves: np.ndarray) -> np.ndarray:
        """Rows of the table, with each conjugate pair turned into a cosine and a sine.

        They span the same space in real numbers, at a quarter of the flops for a product.
        """
        if not len(self.partners):
            return waves
        own = np.arange(self.rank)
        parts = waves.view(float).take(2 * own + (self.partners < own), axis=1)
        return parts * np.where(self.partners == own, 1, math.sqrt(2))

    def recombined_ridge(self) -> np.ndarray | float:
        """The same prior, on the amplitudes of the `recombined` waveforms."""
        if self.ridge is None or not len(self.partners):
            return 0.0 if self.ridge is None else self.ridge
        own = np.arange(self.rank)
        weights = np.where(self.partners < own, -1j, 1) * np.where(
            self.partners == own, 0.5, 0.5**0.5
        )
        half = self.ridge * weights + self.ridge[:, self.partners] * weights.conj()
        return (weights.conj()[:, None] * half + weights[:, None] * half[self.partners]).real

    def model(self, window: Window = None) -> PoleModel:
        length, axes = self.observations.length, self.observations.axes
        return PoleModel(self.poles, self.amplitudes, length, window, self.ridge, axes)

    def signal(self) -> np.ndarray:
        """The fitted sinusoids, channels × samples."""
        return mixed(self.amplitudes, self.model().table, self.observations.real)

    def misfit(self) -> Observations:
        return self._misfit

    @cached_property
    def _misfit(self) -> Observations:
        model = self.model()
        return self.observations.with_values(self.observations.misfit(model.mixing, model.table))


class PoleFitter:
    """Fits one set of samples again and again, reusing its scratch.

    A pole that is among the `pinned` ones has no slope and infinite worth, so it stays.
    """

    fit_type = PoleFit

    def __init__(
        self, observations: Observations, team: ThreadPool, pinned: np.ndarray = NO_POLES
    ) -> None:
        self.observations, self.team, self.pinned = observations, team, pinned
        self.work, self.flops = 0.0, 0.0  # Flops so far, and those of the last fit.
        self._cols, self._fields = observations.cols, _NO_FIELDS
        self._shape, self._flops = (0, 0), 0
        self._waves: list[list[tuple[slice, tuple[Any, ...]]]] = []
        self._scratch: list[tuple[Any, ...]] = []

    def __call__(
        self,
        poles: np.ndarray,
        ridge: np.ndarray | None = None,
        *,
        slopes: bool = True,
        posterior: bool = True,
    ) -> PoleFit:
        """`slopes` adds the gradient and Hessian; `posterior` adds the covariance and worth."""
        fit = self._fit(np.array(poles, complex), ridge, slopes, posterior)
        self.work += self.flops + _FLOPS_IN_PYTHON
        if len(self.pinned):
            pinned = self.is_pinned(fit.poles)
            fit.worth[pinned] = np.inf
            still = np.flatnonzero(np.resize(pinned, len(fit.gradient)))
            fit.hessian[still], fit.hessian[:, still], fit.gradient[still] = 0, 0, 0
            fit.hessian[still, still] = _IMMOVABLE
        return fit

    def _fit(
        self, poles: np.ndarray, ridge: np.ndarray | None, slopes: bool, posterior: bool
    ) -> PoleFit:
        observations, rank, moving = self.observations, len(poles), poles.size
        self._prepare(rank, rank + slopes * moving)
        partners, tables = self._partners(poles), self._tables(poles)
        prior = np.zeros((rank, rank), complex) if ridge is None else ridge
        whole = self._whole_gram(poles, slopes)
        amplitudes = np.empty((observations.channels, rank), complex)
        squares = np.empty(observations.channels)
        sums = np.zeros((len(self._scratch), moving + rank + 3, moving), complex)
        for wave in self._waves:
            calls = []
            for (at, samples), scratch, own in zip(wave, self._scratch, sums, strict=False):
                results = amplitudes[at], squares[at], own
                calls.append(
                    fit_channels.bind(
                        samples, tables, partners, prior, posterior, whole, scratch, results
                    )
                )
            self.team.run(calls)
        total = sums[0] if len(sums) == 1 else sums.sum(axis=0)
        self.flops = self._flops
        return self.fit_type(
            observations=observations,
            poles=poles,
            partners=partners,
            tables=tables,
            ridge=ridge,
            amplitudes=amplitudes,
            channel_squares=squares,
            squares=float(squares.sum()),
            sloped=slopes,
            hessian=total[:moving],
            gradient=total[-3],
            covariance=total[moving:-3, :rank],
            worth=total[-2, :rank].real,
            loosest=total[-1, :rank].real,
        )

    def is_pinned(self, poles: np.ndarray) -> np.ndarray:
        return (poles[:, None] == self.pinned).any(axis=1)

    def _partners(self, poles: np.ndarray) -> np.ndarray:
        partners = np.empty(len(poles) * self.observations.real, np.int64)
        return partners if len(partners) and pair_poles.bind(poles, partners)() else partners[:0]

    def _tables(self, poles: np.ndarray) -> Tables:
        return split_tables(poles, self.observations.length, 0, self.observations.length)

    def _whole_gram(self, poles: np.ndarray, slopes: bool) -> np.ndarray:
        """The Gram matrix of a channel with no gaps, if subtracting from it saves work."""
        observations = self.observations
        if len(poles) < _MANY_POLES or observations.rate < _MOSTLY_OBSERVED:
            return NO_GRAM
        return waveform_gram(poles, observations.length, slopes)

    def _prepare(self, rank: int, rows: int) -> None:
        if self._shape == (rank, rows):
            return
        observations, self._shape = self.observations, (rank, rows)
        products = (rows + 50 if observations.real else 4 * rows + 100) * rows
        flops = observations.size * products + 5 * observations.channels * rows**3
        threads, self._flops = self.team.parts(flops), flops
        starts, rest = (
            observations.starts,
            (self._cols, observations.values, observations.length, self._fields),
        )
        parts = [
            (at, (starts[at.start : at.stop + 1], *rest))
            for at in observations.split(threads * math.ceil(flops / (threads * _FLOPS_PER_CALL)))
        ]
        self._waves = [parts[at : at + threads] for at in range(0, len(parts), threads)]
        self._scratch = [_scratch(rank, rows, observations.longest) for _ in self._waves[0]]


def _scratch(rank: int, rows: int, longest: int) -> tuple[Any, ...]:
    wide = wide_zeros(rows + 1, longest)
    # Short vectors would share cache lines with another thread's, so they lie inside this block.
    block = wide_zeros(rows + rank + 3, padded(rows) + rank)
    gram, inverse = block[:rows], block[rows : rows + rank, : padded(rank)]
    reciprocals, vector = block[-3].view(float)[:rank], block[-2, :rows]
    pairing = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    gaps = np.empty(longest, np.int32)
    return pairing, wide[:rows], wide[rows:], gram, inverse, reciprocals, vector, gaps
