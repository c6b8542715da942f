"""The best amplitudes for given poles (variable projection)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from scalht_kernels.poles.sums import fit_channels
from scalht_kernels.poles.tables import pair_poles

from .._models.poles import PoleModel
from .._models.waveforms import Tables, empty_tables, powers_for, split_tables
from .._runtime.lazy import cached_property
from .._runtime.memory import aligned_empty, padded, row_stride, wide_zeros
from .._runtime.products import mixed
from .._runtime.threads import ThreadPool
from .._samples.hankel import Window
from .._samples.observations import Observations
from .significance import evenness
from .subsets import compressed

NEARLY_EXACT, _CANCELLING = 1e-5, 100.0
FLOPS_PER_CALL = 4e9  # A kernel cannot be interrupted, so no call may run for long.
_MANY_POLES, _MOSTLY_OBSERVED = 8, 0.7
_FLOPS_IN_PYTHON = 6e5  # What the interpreter's part of a fit takes, in the same currency.
_IMMOVABLE = 1e200  # The curvature of a pinned pole.
NO_POLES = np.zeros(0, complex)
_NO_FIELDS = np.zeros(0, np.int64)
_NO_GRAM = np.zeros((0, 0), complex)


@dataclass(eq=False)
class PoleFit:
    """Poles, the amplitudes that suit them best, and the sums that `fit_channels` describes."""

    observations: Observations
    poles: np.ndarray
    partners: np.ndarray  # Of each pole, if the samples are real and all poles have one.
    centres: np.ndarray  # Of the waveforms' energy in time, axis by axis.
    ridge: np.ndarray | None
    amplitudes: np.ndarray
    channel_squares: np.ndarray
    squares: float
    held: float  # What the ridge adds to the cost.
    sloped: bool  # Whether it has the next two.
    hessian: np.ndarray  # Its upper triangle.
    gradient: np.ndarray
    covariance: np.ndarray
    worth: np.ndarray
    loosest: np.ndarray  # No channel has a larger variance of this amplitude, over the noise's.
    to_gain: float = math.inf  # What further steps would take off the cost, where that is known.
    penalty: float = 0.0  # What a prior on the poles adds to the cost.

    @cached_property
    def tables(self) -> Tables:
        return split_tables(self.poles, self.observations.length, 0, self.observations.length)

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

    @property
    def cost(self) -> float:
        return self.squares + self.held + self.penalty

    @property
    def confluent(self) -> bool:
        """Nearly exact, by close poles whose amplitudes cancel: the sign of a repeated pole."""
        if self.residual > NEARLY_EXACT:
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

    def recombined_matrix(self, matrix: np.ndarray) -> np.ndarray:
        """The same precision or covariance, for the amplitudes of the `recombined` waveforms."""
        if not len(self.partners):
            return matrix
        own = np.arange(self.rank)
        weights = np.where(self.partners < own, -1j, 1) * np.where(
            self.partners == own, 0.5, 0.5**0.5
        )
        half = matrix * weights + matrix[:, self.partners] * weights.conj()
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

    A pole that is among the `pinned` ones has no slope and infinite worth, so it stays. With
    `ratios`, the noise in each channel has that correlation at lag one.
    """

    fit_type = PoleFit

    def __init__(
        self,
        observations: Observations,
        team: ThreadPool,
        pinned: np.ndarray = NO_POLES,
        ratios: np.ndarray = NO_POLES,
    ) -> None:
        self.observations, self.team, self.pinned = observations, team, pinned
        self.work, self.flops = 0.0, 0.0  # Flops so far, and those of the last fit.
        self._cols, self._fields, self._ratios = observations.cols, _NO_FIELDS, ratios
        self._rank, self._rows = 0, 0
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
        return self._held_still(fit)

    def _held_still(self, fit: PoleFit) -> PoleFit:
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
        rows, partners = rank + slopes * moving, self._partners(poles)
        self.flops = flops = self.flops_of(rows)
        threads, wanted = self.team.parts(flops), (bool(slopes), bool(posterior))
        parts = observations.split(threads * math.ceil(flops / (threads * FLOPS_PER_CALL)))
        scratch = self._with_tables(poles, self._room(rank, rows, min(threads, len(parts))))
        prior = np.zeros((rank, rank), complex) if ridge is None else ridge
        given = poles.ravel(), prior, np.empty(moving)
        amplitudes = np.empty((observations.channels, rank), complex)
        squares = np.empty(observations.channels)

        def call(at: slice, own: tuple[Any, ...]) -> tuple[Any, ...]:
            results = amplitudes[at], squares[at], np.empty((moving + rank + 3, moving), complex)
            totals = fit_channels.bind(self._samples(at), given, partners, wanted, own, results)()
            return results[-1], *totals

        total = None
        for first in range(0, len(parts), threads):
            wave = zip(parts[first : first + threads], scratch, strict=False)
            for part in self.team.run([partial(call, *each) for each in wave]):
                total = part if total is None else _added(total, part)
        assert total is not None
        arrays = poles, ridge, given[-1], amplitudes, squares, total[0]
        return self._packed(arrays, partners, total[1], total[2], slopes)

    @cached_property
    def compact(self) -> "PoleFitter | None":
        """A fitter of fewer channels, on which all poles have the same cost and slopes."""
        few = None if self.observations.axes or len(self._ratios) else compressed(self.observations)
        return None if few is None else PoleFitter(few, self.team, self.pinned)

    def flops_of(self, rows: int) -> float:
        """Of a fit with this many waveforms and slopes."""
        observations = self.observations
        products = (rows + 50 if observations.real else 4 * rows + 100) * rows
        return observations.size * products + 5 * observations.channels * rows**3

    def in_one_call(self, rank: int) -> tuple[Any, Any] | None:
        """The samples and scratch for `refine_poles`. None if a fit is worth sharing out."""
        observations, flops = self.observations, self.flops_of(2 * rank)
        shared = observations.channels > 1 and (
            self.team.parts(flops) > 1 or flops > FLOPS_PER_CALL
        )
        if shared or observations.axes:
            return None
        return self._samples(slice(0, observations.channels)), self._room(rank, 2 * rank, 1)[0]

    def refined(
        self, arrays: Sequence[Any], partners: np.ndarray, left: float, held: float, sloped: bool
    ) -> PoleFit:
        """The fit that `refine_poles` has left in these arrays."""
        return self._held_still(self._packed(arrays, partners, left, held, sloped))

    def _packed(
        self, arrays: Sequence[Any], partners: np.ndarray, left: float, held: float, sloped: bool
    ) -> PoleFit:
        poles, ridge, centres, amplitudes, squares, sums = arrays
        rank, moving = len(poles), poles.size
        return self.fit_type(
            observations=self.observations,
            poles=poles,
            partners=partners,
            centres=centres,
            ridge=ridge,
            amplitudes=amplitudes,
            channel_squares=squares,
            squares=left,
            held=held,
            sloped=sloped,
            hessian=sums[:moving],
            gradient=sums[-3],
            covariance=sums[moving:-3, :rank],
            worth=sums[-2, :rank].real,
            loosest=sums[-1, :rank].real,
        )

    def is_pinned(self, poles: np.ndarray) -> np.ndarray:
        return (poles[:, None] == self.pinned).any(axis=1)

    def _partners(self, poles: np.ndarray) -> np.ndarray:
        partners = np.empty(len(poles) * self.observations.real, np.int64)
        return partners if len(partners) and pair_poles.bind(poles, partners)() else partners[:0]

    def _with_tables(self, poles: np.ndarray, scratch: list[tuple[Any, ...]]) -> list[Any]:
        """The scratch for these poles. On one axis the kernel fills their tables itself."""
        return scratch

    def _samples(self, at: slice) -> tuple[Any, ...]:
        observations = self.observations
        starts, values = observations.starts[at.start : at.stop + 1], observations.values
        return starts, self._cols, values, observations.length, self._fields, self._ratios[at]

    def _room(self, rank: int, rows: int, threads: int) -> list[tuple[Any, ...]]:
        """Scratch for each thread. That for a fit with slopes also serves one without."""
        observations = self.observations
        if rank != self._rank or rows > self._rows:
            self._rank, self._rows, self._scratch = rank, rows, []
        by_gaps = rank >= _MANY_POLES and observations.rate >= _MOSTLY_OBSERVED
        by_gaps &= not (observations.axes or len(self._ratios))
        while len(self._scratch) < threads:
            self._scratch.append(_scratch(rank, self._rows, observations, by_gaps))
        return self._scratch


def _added(total: tuple[Any, ...], part: tuple[Any, ...]) -> tuple[Any, ...]:
    """The results of `fit_channels` for two runs of channels together."""
    sums = total[0] + part[0]
    sums[-1] = np.maximum(total[0][-1].real, part[0][-1].real)
    return sums, total[1] + part[1], total[2] + part[2]


def _scratch(rank: int, rows: int, observations: Observations, by_gaps: bool) -> tuple[Any, ...]:
    length, stride = observations.length, row_stride(observations.longest)
    wide = aligned_empty((rows + 1) * stride, complex).reshape(-1, stride)[
        :, : padded(observations.longest)
    ]
    # Short vectors would share cache lines with another thread's, so they lie inside this block.
    block = wide_zeros(rows + rank + 3, padded(rows) + rank)
    gram, inverse = block[:rows], block[rows : rows + rank, : padded(rank)]
    vectors = block[-3].view(float)[:rank], block[-2, :rows], np.empty(observations.longest, "i4")
    pairing = np.zeros(rows, np.int64), np.zeros(rows, np.int64)
    whole = _NO_GRAM, _NO_GRAM
    if by_gaps:
        whole = np.empty((rows, rows), complex), powers_for(rank, length)
    tables = empty_tables(rank, length)
    return tables, pairing, wide[:rows], wide[rows:], gram, inverse, *vectors, *whole
