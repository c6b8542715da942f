"""The bounds of a chunked record: inferred from sums over its strips, and applied to each."""

from functools import partial

import dask.array as da
import numpy as np

from .._bounds import angles
from .._bounds.bounds import Bounds
from .._containers.chunked import rechunked
from .._migrations import old_names
from .._samples.observations import Observations
from .._tiling.layout import Box
from .edges import Ends, ends_of
from .survey import DaskSource, samples_of

__getattr__ = old_names(__name__)


def with_angles(bounds: Bounds, source: DaskSource) -> Bounds:
    """`bounds`, with the angles that the samples show."""
    if (summary := source.summary) is None:
        return bounds
    turns = angles.turn_of_range(summary.low, summary.high) * ~bounds.kind_given
    if turns.any():
        job = partial(_wrap_evidence, turns.reshape(source.shape[:-1]) / source.unit)
        parts = source.reduce(source.over_strips(job, sum), "angles")
        turns *= angles.wraps(source.in_space(parts, True))
    return angles.with_turns(bounds, turns, summary.low)


def _wrap_evidence(turns: np.ndarray, box: Box, samples: Observations) -> np.ndarray:
    return angles.wrap_evidence(samples, turns[box[:-1]].ravel())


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


def at_cuts(ends: Ends, outer: Ends, times: slice) -> np.ndarray:
    """`Finish.beyond` for a strip with these `ends`, and `outer` beyond it: both 2 × channels.

    In a gap that a cut runs through, both strips take the straight line's value at the cut.
    """
    beyond = np.empty(ends.times.shape[::-1])
    for side, cut in enumerate((times.start - 0.5, times.stop - 0.5)):
        near_time, near = outer.times[side], outer.values[side]
        inside = ~np.isnan(ends.times[side])
        far_time = np.where(inside, ends.times[side], outer.times[1 - side])
        far = np.where(inside, ends.values[side], outer.values[1 - side])
        line = near + (far - near) * (cut - near_time) / (far_time - near_time)
        beyond[:, side] = np.where(np.isnan(far) | (abs(near_time - cut) < 1), near, line)
    return beyond


def verdicts_of(numbers: np.ndarray, joined: tuple[np.ndarray, ...]) -> np.ndarray:
    """The `numbers` of a strip's channels, above the verdicts on their guesses."""
    return np.vstack([numbers, joined[-1]])


def common_verdicts(parts: list[np.ndarray]) -> np.ndarray:
    """One column for each channel. A guess that any strip refutes does not hold for the record."""
    table = np.hstack(parts)
    numbers, columns = np.unique(table[0], return_inverse=True)
    worst, best = np.zeros((2, len(numbers), len(table) - 1), int)
    np.minimum.at(worst, columns, table[1:].T)
    np.maximum.at(best, columns, table[1:].T)
    return np.vstack([numbers, np.where(worst < 0, worst, best).T])
