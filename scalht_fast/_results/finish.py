"""The last steps of a fill, for one strip of time. A record in memory is a single strip."""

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

    def filled(self, samples: np.ndarray, signal: np.ndarray) -> None:
        """Turn a finished `signal` into the samples with its values in their gaps."""
        np.copyto(signal, samples, where=~np.isnan(samples))
        self.leave_open(samples, signal)

    def std(
        self, samples: np.ndarray, trusted: np.ndarray, signal: np.ndarray | None, std: np.ndarray
    ) -> None:
        """`trusted` lacks the samples that were not fitted. Given `signal`, they stay in place."""
        if self.bounds is not None:
            self.bounds.apply(trusted, None, std, self.beyond)
        if signal is not None and trusted is not samples:
            _allow_for_suspects(samples, trusted, signal, std)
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


def _allow_for_suspects(
    samples: np.ndarray, trusted: np.ndarray, signal: np.ndarray, std: np.ndarray
) -> None:
    """Make `std` zero at the samples that are not `trusted`, as they stay in the fill.

    They may also be true, so between two of them it covers their value.
    """
    suspect, times = np.isnan(trusted) & ~np.isnan(samples), np.arange(samples.shape[1])
    for row in np.flatnonzero(suspect.any(axis=1)):
        seen = ~np.isnan(samples[row])
        inside = np.interp(times, times[seen], suspect[row, seen]) == 1
        held = np.interp(times[inside], times[seen], samples[row, seen])
        std[row, inside] = np.hypot(std[row, inside], abs(held - signal[row, inside]) / 2)
    std[suspect] = 0
