"""The glitches and drop-outs of a chunked record: found in the survey, and hidden from its fit."""

from typing import NamedTuple

import numpy as np

from .._doubts import Doubt
from .._outliers.search import find_outliers, on_suspects
from .._predictors.context import Context
from .._runtime.monitor import Monitor
from .._runtime.threads import ThreadPool
from .._samples.observations import Observations
from .._samples.options import Options
from .._tiling.layout import Box, channel_numbers


class Suspects(NamedTuple):
    """Those of one strip."""

    corner: tuple[int, ...]
    edges: (
        np.ndarray
    )  # Where their runs begin and end in the flattened strip, so they take no room.
    doubt: Doubt

    def hide(self, values: np.ndarray) -> np.ndarray:
        """A copy of the strip's `values`, with NaN in their place."""
        inside = np.searchsorted(self.edges, np.arange(values.size), "right") % 2
        return np.where(inside.reshape(values.shape), np.nan, values)


def suspects_in(
    shape: tuple[int, ...], unit: float, box: Box, samples: Observations
) -> list[Suspects]:
    """One entry, or none. `shape` is that of the record."""
    rows = np.flatnonzero(samples.counts)
    if not len(rows):
        return []
    some = samples if len(rows) == samples.channels else samples.take_channels(rows)
    flags = find_outliers(some, None, Context(Options(), ThreadPool(), Monitor()))[0]
    if not flags.any():
        return []
    marks = np.zeros(samples.channels * samples.length, bool)
    marks[samples.places()[flags]] = True
    (doubt,) = on_suspects(samples, flags, unit, box[-1].start)
    doubt = doubt.among(channel_numbers(box, shape).ravel())
    edges = np.flatnonzero(np.diff(marks, prepend=False))
    return [Suspects(tuple(each.start for each in box), edges, doubt)]


def on_all(found: list[Suspects]) -> Doubt:
    """The doubt about all strips together."""
    first = min((each.doubt for each in found), key=lambda doubt: doubt.facts["time"])
    count = sum(each.doubt.facts["count"] for each in found)
    channels = sorted({channel for each in found for channel in each.doubt.channels})
    return Doubt(first.kind, tuple(channels), {**first.facts, "count": count})
