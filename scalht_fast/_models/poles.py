"""A sum of poles. Like the Tucker model, it gives the signal as `mixing @ table.T`."""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .._runtime.lazy import cached_property
from .._samples.hankel import Hankel, Shape, Window
from .conjugates import paired
from .tucker import Factors, TuckerModel
from .waveforms import grid_waveforms, waveforms


@dataclass(frozen=True, eq=False)
class PoleModel:
    """Σ_k mixing[:, k] exp(poles[k] t), with each waveform scaled to unit RMS on the record."""

    poles: np.ndarray
    mixing: np.ndarray
    length: int
    window: Window = None
    ridge: np.ndarray | None = None  # The prior that the amplitudes were fitted under.
    axes: tuple[int, ...] = ()  # The lengths of several sampled axes. Poles are then rank × axes.

    @classmethod
    def silence(cls, channels: int, shape: Shape, rank: int, window: Window) -> "PoleModel":
        poles = 2j * np.pi * (np.arange(rank) - (rank - 1) / 2) / rank
        poles = poles if len(shape) == 1 else np.column_stack([poles] * len(shape))
        axes = shape if len(shape) > 1 else ()
        return cls(poles, np.zeros((channels, rank), complex), math.prod(shape), window, axes=axes)

    @property
    def rank(self) -> int:
        return len(self.poles)

    def poles_for(self, real: bool) -> np.ndarray:
        return paired(self.poles) if real else self.poles

    def scaled(self, gains: float | np.ndarray) -> "PoleModel":
        return replace(self, mixing=self.mixing * np.reshape(gains, (-1, 1)))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # No caches.

    @cached_property
    def table(self) -> np.ndarray:
        return grid_waveforms(self.poles, self.axes or (self.length,))

    def table_after(self, count: int) -> np.ndarray:
        return waveforms(self.poles, self.length, self.length, count)

    @cached_property
    def factors(self) -> Factors:
        hankel = Hankel.of(self.axes or (self.length,), self.window)
        left, right = (grid_waveforms(self.poles, box) for box in (hankel.rows, hankel.columns))
        diagonal = np.zeros((self.rank,) * 3, complex)
        np.fill_diagonal(diagonal, self.table[0] / (left[0] * right[0]))
        L, R, V, S = Factors(left, right, self.mixing, diagonal).orthonormal()
        square = hankel.rows == hankel.columns
        return Factors(L, R, V, (S + S.transpose(1, 0, 2)) / 2 if square else S)


Model = TuckerModel | PoleModel
