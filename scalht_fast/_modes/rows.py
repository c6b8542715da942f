"""The rows of the table, in samples and in the solver's units."""

from typing import NamedTuple

import numpy as np


class Terms(NamedTuple):
    """Σ_k amplitudes[:, k] exp(poles[k] (t − onsets[k])), each from its onset on."""

    poles: np.ndarray
    amplitudes: np.ndarray
    onsets: np.ndarray


class Rows(NamedTuple):
    poles: np.ndarray
    amplitudes: np.ndarray  # Channels × rows, at each row's onset.
    errors: np.ndarray  # 2 × rows: of the poles' real and imaginary parts.
    energies: np.ndarray
    onsets: np.ndarray
    growing: np.ndarray
    insignificant: np.ndarray
    driven: np.ndarray
    trend: np.ndarray

    @classmethod
    def plain(cls, poles: np.ndarray, amplitudes: np.ndarray) -> "Rows":
        """With no error, energy, onset or flag."""
        count = len(poles)
        numbers = np.zeros((2, count)), np.zeros(count), np.zeros(count)
        return cls(poles, amplitudes, *numbers, *np.zeros((4, count), bool))

    def joined(self, other: "Rows") -> "Rows":
        return Rows(*(np.concatenate(both, axis=-1) for both in zip(self, other, strict=True)))

    def only(self, chosen: np.ndarray) -> "Rows":
        return Rows(*(column[..., chosen] for column in self))


class Table(NamedTuple):
    rows: Rows
    drift: Terms | None = None  # What the one trend row stands for, where it is more than a level.
    doubts: tuple[str, ...] = ()
