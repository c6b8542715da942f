"""The samples that lie beyond each strip's ends: what counters, angles and `max_gap` need."""

from functools import partial
from typing import NamedTuple

import numpy as np

from .._bounds.angles import unwrapped
from .._samples.observations import Observations
from .._tiling.layout import Box, Layout
from .._tiling.source import Reduction
from .survey import DaskSource


class Ends(NamedTuple):
    """2 × the shape of the channels × strips: the first sample and the last, or NaN if none."""

    times: np.ndarray
    values: np.ndarray  # In the caller's units, with each strip's angles unwrapped on their own.

    def beyond(self) -> "Ends":
        """Likewise the last sample before each strip, and the first after it."""
        before = (_carried(each[1]) for each in self)
        after = (_carried(each[0, ..., ::-1])[..., ::-1] for each in self)
        return Ends(*map(np.array, zip(before, after, strict=True)))


def _carried(values: np.ndarray) -> np.ndarray:
    """The last value before each along the last axis that is not NaN."""
    shifted = np.concatenate([np.full_like(values[..., :1], np.nan), values[..., :-1]], axis=-1)
    latest = np.maximum.accumulate(np.arange(values.shape[-1]) * ~np.isnan(shifted), axis=-1)
    return np.take_along_axis(shifted, latest, axis=-1)


def ends_of(source: DaskSource, layout: Layout, turns: np.ndarray) -> Ends:
    """The ends of the strips of `layout`. `turns` has the shape of the channels."""
    reductions = [
        Reduction.over_strips(
            layout, block, partial(_ends, turns[block].ravel(), source.unit), np.dstack
        )
        for block in layout.blocks
    ]
    ends = np.empty((4, *source.shape[:-1], len(layout.runs)))
    for block, part in zip(layout.blocks, source.reduce(reductions, "ends"), strict=True):
        ends[(slice(None), *block)] = part.reshape(ends[(slice(None), *block)].shape)
    return Ends(ends[:2], ends[2:])


def _ends(turns: np.ndarray, unit: float, box: Box, samples: Observations) -> np.ndarray:
    samples, seen = unwrapped(samples, turns / unit)[0], samples.counts > 0
    places = np.array([samples.starts[:-1], samples.starts[1:] - 1])[:, seen]
    ends = np.full((4, samples.channels, 1), np.nan)
    ends[:2, seen, 0] = samples.cols[places] + float(box[-1].start)
    ends[2:, seen, 0] = samples.values[places].real * unit
    return ends
