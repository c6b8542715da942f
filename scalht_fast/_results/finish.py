"""The last steps of a fill, for one strip of time. A record in memory is a single strip."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._bounds.bounds import Bounds


class Finish(NamedTuple):
    """Its methods work in place on channels × times, and `samples` is NaN in the gaps."""

    bounds: Bounds | None
    max_gap: int | None
    beyond: np.ndarray | None = None  # As for `Bounds.apply`.
    # 2 × channels: the times of the samples before and after the strip, counted from its start.
    outside: np.ndarray | None = None

    def signal(self, samples: np.ndarray, signal: np.ndarray) -> None:
        if self.bounds is not None:
            self.bounds.apply(samples, signal, None, self.beyond)

    def filled(self, samples: np.ndarray, trusted: np.ndarray, signal: np.ndarray) -> None:
        """Turn a finished `signal` into the samples with its values in their gaps.

        `trusted` lacks the suspects. Inside a stuck stretch, a gap would have read the same.
        """
        np.copyto(signal, samples, where=~np.isnan(samples))
        for row, inside, held in () if trusted is samples else _among_suspects(samples, trusted):
            low, high = (each.reduce(trusted[row].real) for each in (np.fmin, np.fmax))
            is_stuck = np.isin(held, samples[row, inside[~np.isnan(samples[row, inside])]])
            is_stuck &= (held != 0) & (low <= held.real) & (held.real <= high)  # It is no code.
            signal[row, inside[is_stuck]] = held[is_stuck]
        self.leave_open(samples, signal)

    def std(
        self, samples: np.ndarray, trusted: np.ndarray, signal: np.ndarray | None, std: np.ndarray
    ) -> None:
        """`trusted` lacks the samples that were not fitted. Given `signal`, they stay in place."""
        if self.bounds is not None:
            self.bounds.apply(trusted, None, std, self.beyond)
        if signal is not None and trusted is not samples:
            # Suspects may be true, so between two of them `std` covers their value.
            for row, inside, held in _among_suspects(samples, trusted):
                std[row, inside] = np.hypot(std[row, inside], abs(held - signal[row, inside]) / 2)
            std[~np.isnan(samples)] = 0
        self.leave_open(samples, std)

    def leave_open(self, samples: np.ndarray, values: np.ndarray) -> None:
        """Put NaN in the gaps that are longer than `max_gap`."""
        if self.max_gap is None:
            return
        gaps, times = np.isnan(samples), np.arange(samples.shape[1])
        first, last = np.array([[-1], [len(times)]]) if self.outside is None else self.outside
        before = np.maximum.accumulate(np.where(gaps, first[:, None], times), axis=1)
        after = np.minimum.accumulate(np.where(gaps, last[:, None], times)[:, ::-1], axis=1)
        values[after[:, ::-1] - before - 1 > self.max_gap] = np.nan


def _among_suspects(
    samples: np.ndarray, trusted: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each row that has suspects, the times at or between them, and the straight line there."""
    suspect, times = np.isnan(trusted) & ~np.isnan(samples), np.arange(samples.shape[1])
    for row in np.flatnonzero(suspect.any(axis=1)).tolist():
        seen = ~np.isnan(samples[row])
        inside = times[np.interp(times, times[seen], suspect[row, seen]) == 1]
        yield row, inside, np.interp(inside, times[seen], samples[row, seen])
