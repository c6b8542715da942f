"""The best amplitudes for given poles (variable projection)."""

import math
from dataclasses import dataclass

import numpy as np

from scalht_kernels.pole_sums import fit_channels

from .._inputs.observations import Observations
from .._models.poles import PoleModel
from .._models.waveforms import envelopes, split_tables, waveforms
from .._runtime.lazy import cached_property
from .._runtime.memory import padded, wide_zeros
from .._runtime.threads import Team

_NEARLY_EXACT, _CANCELLING = 1e-5, 100.0
_FLOPS_PER_CALL = 4e9  # A kernel cannot be interrupted, so no call may run for long.
_MANY_POLES = 12
_FLOPS_IN_PYTHON = 5e5  # What the interpreter's part of a fit takes, in the same currency.
_IMMOVABLE = 1e200  # The curvature of a pinned pole.
NO_POLES = np.zeros(0, complex)
_NO_GRAM = np.zeros((0, 0), complex)


@dataclass(frozen=True, eq=False)
class PoleFit:
    """Poles, the amplitudes that suit them best, and the sums that `fit_channels` describes."""

    observations: Observations
    poles: np.ndarray
    centres: np.ndarray
    ridge: np.ndarray | None
    amplitudes: np.ndarray
    channel_squares: np.ndarray
    squares: float
    hessian: np.ndarray  # Its upper triangle.
    gradient: np.ndarray
    covariance: np.ndarray
    worth: np.ndarray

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
    def cost(self) -> float:
        if self.ridge is None:
            return self.squares
        return self.squares + np.vdot(self.ridge, self.scatter).real

    @property
    def confluent(self) -> bool:
        """Nearly exact, by close poles whose amplitudes cancel: the sign of a repeated pole."""
        if self.residual > _NEARLY_EXACT:
            return False
        power = self.observations.energy * self.observations.channels / self.observations.size
        return bool(self.scatter.trace().real > _CANCELLING * power)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, int]:
        length = self.observations.length
        return split_tables(self.poles, envelopes(self.poles, length)[0], 0, length)

    def waveforms_at(self, times: np.ndarray) -> np.ndarray:
        """Rows of the model's table, without building it."""
        coarse, fine, shift = self._tables
        return coarse[times >> shift] * fine[times & ((1 << shift) - 1)]

    def model(self, window: int | None = None) -> PoleModel:
        return PoleModel(self.poles, self.amplitudes, self.observations.length, window, self.ridge)

    def misfit(self) -> Observations:
        model = self.model()
        return self.observations.with_values(self.observations.misfit(model.mixing, model.table))


class PoleFitter:
    """Fits one set of samples again and again, reusing its scratch.

    A pole that is among the `pinned` ones has no slope and infinite worth, so it stays.
    """

    def __init__(
        self, observations: Observations, team: Team, pinned: np.ndarray = NO_POLES
    ) -> None:
        self.observations, self.team, self.pinned = observations, team, pinned
        self.work = 0.0  # Flops so far.
        self._shape, self._flops = (0, 0), 0
        self._waves: list[list[slice]] = []
        self._scratch: list[tuple[np.ndarray, ...]] = []

    def __call__(
        self,
        poles: np.ndarray,
        ridge: np.ndarray | None = None,
        *,
        slopes: bool = True,
        posterior: bool = True,
    ) -> PoleFit:
        """`slopes` adds the gradient and Hessian; `posterior` adds the covariance and worth."""
        observations, rank = self.observations, len(poles)
        self._prepare(rank, 2 * rank if slopes else rank)
        levels, centres = envelopes(poles, observations.length)
        given = (
            *(observations.cols, observations.values),
            *split_tables(poles, levels, 0, observations.length),
            *(centres, np.zeros((rank, rank), complex) if ridge is None else ridge, posterior),
            *(observations.length, self._whole_gram(poles, centres, slopes)),
        )
        amplitudes = np.empty((observations.channels, rank), complex)
        squares = np.empty(observations.channels)
        sums = np.zeros((len(self._scratch), 2 * rank + 2, rank), complex)
        for wave in self._waves:
            calls = [
                fit_channels.bind(
                    *(observations.starts[at.start : at.stop + 1], *given, *scratch),
                    *(amplitudes[at], squares[at], own[:rank], own[-2], own[rank:-2], own[-1]),
                )
                for at, scratch, own in zip(wave, self._scratch, sums, strict=False)
            ]
            self.team.run(calls)
        total = sums[0] if len(sums) == 1 else sums.sum(axis=0)
        self.work += self._flops + _FLOPS_IN_PYTHON
        if len(self.pinned):
            still = np.flatnonzero(self.is_pinned(poles))
            total[still], total[:rank, still], total[-2, still] = 0, 0, 0
            total[still, still], total[-1, still] = _IMMOVABLE, np.inf
        return PoleFit(
            *(observations, poles, centres, ridge, amplitudes, squares, float(squares.sum())),
            *(total[:rank], total[-2], total[rank:-2], total[-1].real),
        )

    def is_pinned(self, poles: np.ndarray) -> np.ndarray:
        return (poles[:, None] == self.pinned).any(axis=1)

    def _whole_gram(self, poles: np.ndarray, centres: np.ndarray, slopes: bool) -> np.ndarray:
        """The Gram matrix of a channel with no gaps, if subtracting from it saves work."""
        observations = self.observations
        if len(poles) < _MANY_POLES or observations.channels * (observations.rate - 0.6) < 1:
            return _NO_GRAM
        if observations.size == observations.channels * np.count_nonzero(
            observations.column_counts
        ):
            return _NO_GRAM  # The channels have one mask, and so one Gram matrix already.
        table = waveforms(poles, observations.length, 0, observations.length)
        if slopes:
            table = np.hstack([table, (np.arange(len(table))[:, None] - centres) * table])
        return table.conj().T @ table

    def _prepare(self, rank: int, rows: int) -> None:
        if self._shape == (rank, rows):
            return
        observations, self._shape = self.observations, (rank, rows)
        flops = observations.size * (4 * rows + 100) * rows + 10 * observations.channels * rows**3
        threads, self._flops = self.team.parts(flops), flops
        parts = observations.split(threads * math.ceil(flops / (threads * _FLOPS_PER_CALL)))
        self._waves = [parts[at : at + threads] for at in range(0, len(parts), threads)]
        self._scratch = [_scratch(rank, rows, observations.longest) for _ in self._waves[0]]


def _scratch(rank: int, rows: int, longest: int) -> tuple[np.ndarray, ...]:
    # Vectors this short would share cache lines with those of another thread, so they get margins.
    wide, vector = wide_zeros(rows + 1, longest), np.zeros(rows + 32, complex)[16:-16]
    reciprocals = np.zeros(rank + 64)[32:-32]
    squares = wide_zeros(rows, padded(rows) + rank), wide_zeros(rank, rank)
    gaps = np.zeros(longest, np.int32)
    return wide[:rows], wide[rows:], *squares, reciprocals, vector, vector[:, None], gaps
