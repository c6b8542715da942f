"""The bounds of a chunked record: inferred from sums over its strips, and applied to each."""

from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from .._bounds import angles
from .._bounds.bounds import Bounds
from .._bounds.inference import crosses_clearly, with_inferred
from .._bounds.notation import parsed
from .._inputs.observations import Observations
from .._tiling.layout import Box
from .arrays import LazyInput, rechunked
from .edges import Ends, ends_of
from .survey import DaskSource, samples_of


def given_bounds(written: Any, record: LazyInput) -> Bounds:
    """The caller's `bounds` argument, for all channels in C order."""
    if written is None:
        return Bounds.none(record.channels)
    bounds = parsed(written, record.channel_names())
    if record.array.dtype.kind == "c" and bounds.binding().any():
        raise ValueError("bounds needs real data: complex numbers have no order")
    return bounds


def with_survey(bounds: Bounds, source: DaskSource) -> Bounds:
    """`bounds`, with the angles, limits and counters that the samples show."""
    if (summary := source.summary) is None:
        return bounds
    low, high, turns = summary.low, summary.high, np.zeros(len(summary.low))
    if (angles.spans_a_turn(low, high).any(axis=0) & ~bounds.kind_given).any():
        parts = source.reduce(source.over_strips(partial(_steps, source.unit), sum), "angles")
        turns = angles.inferred_turns(low, high, angles.StepSums(*source.in_space(parts, True)))
    return with_inferred(angles.with_turns(bounds, turns, low), summary)


def _steps(unit: float, box: Box, samples: Observations) -> np.ndarray:
    return np.array(angles.step_sums(samples, unit))


def follow_angles(source: DaskSource, turns: np.ndarray) -> None:
    """Unwrap the angles of `source` through the whole record. `turns` is shaped like its channels.

    Each strip is unwrapped on its own, and then moved by whole turns to meet the one before.
    """
    ends = ends_of(source, source.cuts, turns)
    jumps = (ends.beyond().values[0] - ends.values[0]) / np.where(turns, turns, np.inf)[..., None]
    offsets = turns[..., None] * np.cumsum(np.rint(np.nan_to_num(jumps)), axis=-1)
    source.array = rechunked(source.array, source.cuts.strip_sizes())
    chunks = (*source.array.chunks[:-1], 1)
    shifts = da.from_array(np.stack(np.broadcast_arrays(turns[..., None], offsets)), (2, *chunks))
    source.array = da.map_blocks(
        _unwrapped,
        source.array,
        shifts[0],
        shifts[1],
        chunks=source.array.chunks,
        meta=np.empty((0,) * source.array.ndim),
    )
    source.survey()


def _unwrapped(values: np.ndarray, turns: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    samples, whole = samples_of(values, 1.0), values.astype(float, order="C")
    whole.reshape(-1)[samples.places()] = angles.unwrapped(samples, turns.ravel())[0].numbers()
    return whole + offsets


class StripBounds(NamedTuple):
    """The bounds of one strip's channels."""

    bounds: Bounds
    beyond: np.ndarray | None  # As for `Bounds.apply`.

    @classmethod
    def of(
        cls, bounds: Bounds, ends: Ends | None, outer: Ends | None, times: slice
    ) -> "StripBounds":
        """`ends` are the strip's own, and `outer` those beyond it; both are 2 × channels."""
        if ends is None or outer is None or not bounds.direction.any():
            return cls(bounds, None)
        # In a gap that a cut runs through, both strips take the straight line's value at the cut.
        beyond = np.empty((len(bounds.lower), 2))
        for side, cut in enumerate((times.start - 0.5, times.stop - 0.5)):
            near_time, near = outer.times[side], outer.values[side]
            inside = ~np.isnan(ends.times[side])
            far_time = np.where(inside, ends.times[side], outer.times[1 - side])
            far = np.where(inside, ends.values[side], outer.values[1 - side])
            line = near + (far - near) * (cut - near_time) / (far_time - near_time)
            beyond[:, side] = np.where(np.isnan(far) | (abs(near_time - cut) < 1), near, line)
        return cls(bounds, beyond)

    def apply(self, samples: np.ndarray, signal: np.ndarray, std: np.ndarray) -> None:
        """Bring channels × times within the bounds, in place."""
        rows = np.flatnonzero(self.bounds.binding())
        bounds, fill, spread = self.bounds.take(rows), signal[rows], std[rows]
        # A limit that was only inferred gives way to a fill that is sure to pass it.
        past = np.maximum(bounds.lower[:, None] - fill, fill - bounds.upper[:, None])
        gaps = np.isnan(samples[rows]).mean(axis=1)
        passed = crosses_clearly(past, spread, gaps) & ~bounds.limits_given
        passed &= (bounds.lower == 0) | (bounds.upper == 0)
        bounds.lower[passed], bounds.upper[passed] = -np.inf, np.inf
        bounds.apply(
            samples[rows], fill, spread, None if self.beyond is None else self.beyond[rows]
        )
        signal[rows], std[rows] = fill, spread
