"""Straight lines and cubic splines through each channel's samples: the floor under every fill."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from .._runtime.lazy import cached_property
from .._samples.observations import Observations
from .base import Fitted, Predictor, Record
from .neighbours import loudness

_CALM = 0.03  # The loudness that even a silent stretch is given.


@dataclass(frozen=True)
class Interpolation(Predictor):
    lasts = True
    cubic: bool = False

    def fit(self, record: Record) -> "InterpolationFit":
        return InterpolationFit(record, self)


class InterpolationFit(Fitted):
    """Past a channel's first or last sample, it holds that sample."""

    def __init__(self, record: Record, predictor: Interpolation) -> None:
        self._predictor, near, values = predictor, record.neighbours, record.observations.numbers()
        late = near.share
        early = 1 - late
        mean = early * values[near.before] + late * values[near.after]
        if predictor.cubic:
            bends = _curvatures(record.observations)
            bend = (1 + early) * bends[near.before] + (1 + late) * bends[near.after]
            mean -= bend * (early * late * near.span * near.span / 6)
        super().__init__(record, mean)

    def variance(self) -> np.ndarray:
        return straight_lines(self.record)._local_variance

    @cached_property
    def steady_variance(self) -> np.ndarray:
        """That of straight lines, if each channel were equally loud throughout."""
        record, near = self.record, self.record.neighbours
        lags = np.array([near.back, near.ahead, near.span])
        back, ahead, across = record.variogram(record.gaps.rows, lags)
        late = near.share
        either = (1 - late) * back + late * ahead
        # A measured variogram may be steeper than a true one can be.
        return 2 * np.maximum(either - late * (1 - late) * across, either / 30)

    @cached_property
    def _local_variance(self) -> np.ndarray:
        record = self.record
        levels = loudness(record.observations, record.gaps, record.neighbours)
        return self.steady_variance * (_CALM + levels) / (_CALM + 1)

    def refit(self, record: Record) -> "InterpolationFit":
        return InterpolationFit(record, self._predictor)


def straight_lines(record: Record) -> InterpolationFit:
    """Linear interpolation, which never declines."""
    fitted = record.fit(Interpolation())
    assert isinstance(fitted, InterpolationFit)
    return fitted


def _curvatures(observations: Observations) -> np.ndarray:
    """The natural spline's second derivative at each sample, for all channels in one solve."""
    steps = np.maximum(np.diff(observations.cols), 1).astype(float)
    slopes = np.diff(observations.numbers()) / steps
    inner = np.ones(observations.size, bool)
    inner[observations.starts[:-1]] = inner[observations.starts[1:] - 1] = False
    bands = np.zeros((2, observations.size))
    bands[0], bands[1, :-1] = 1, steps * (inner[:-1] & inner[1:])
    bands[0, 1:-1] = 2 * (steps[:-1] + steps[1:])
    turns = 6 * np.diff(slopes, prepend=0, append=0) * inner
    return solveh_banded(bands, turns, lower=True, check_finite=False)
