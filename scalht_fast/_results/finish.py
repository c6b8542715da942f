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
        self._leave_open(samples, signal)

    def std(self, samples: np.ndarray, std: np.ndarray) -> None:
        if self.bounds is not None:
            self.bounds.apply(samples, None, std, self.beyond)
        self._leave_open(samples, std)

    def _leave_open(self, samples: np.ndarray, values: np.ndarray) -> None:
        if self.max_gap is None:
            return
        gaps, times = np.isnan(samples), np.arange(samples.shape[1])
        first, last = np.array([[-1], [len(times)]]) if self.outside is None else self.outside
        before = np.maximum.accumulate(np.where(gaps, first[:, None], times), axis=1)
        after = np.minimum.accumulate(np.where(gaps, last[:, None], times)[:, ::-1], axis=1)
        values[after[:, ::-1] - before - 1 > self.max_gap] = np.nan
