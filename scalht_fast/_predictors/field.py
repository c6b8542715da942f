"""A field, whose cells are filled from their neighbours in space and from other times."""

from dataclasses import dataclass

import numpy as np

from .._background.coherence import can_cohere
from .._separable.process import Separable
from .base import Fitted, Record
from .separable import Layout, SeparableFit, SeparablePredictor

_PRIOR = 200.0  # Far more than for a season, as the fibres of a smooth field repeat each other.


@dataclass(frozen=True)
class Field(SeparablePredictor):
    """It declines where the channels have no shape."""

    def fit(self, record: Record) -> Fitted | None:
        if record.geometry.cells is None:
            return None
        layout = _layout(record)
        values, missing = layout.arranged(record)
        counts = np.count_nonzero(~missing, axis=-1, keepdims=True)
        guess = np.where(missing, values.sum(axis=-1, keepdims=True) / counts.clip(1), values)
        process = Separable(guess, missing, [_PRIOR] * guess.ndim)
        fitted = SeparableFit(record, layout, process, self)
        # With too many cells for a coherence, no background can draw on a cell's neighbours.
        if record.test is not None and not can_cohere(*record.grid.shape):
            fitted.conclusive = fitted.score < record.best_score()
        return fitted


def _layout(record: Record) -> Layout:
    """The box of the cells, by time.

    Neighbours are alike in the caller's units, and not in each cell's own. But the shortest axis
    may list unlike quantities, so each slice of it has a centre and a scale.
    """
    (box, cells), (_, length) = record.geometry.box(), record.grid.shape
    levels, removed = np.broadcast_to(record.context.levels, len(cells)), record.context.removed
    whole = np.where(record.gaps.missing, np.nan, record.grid + removed) * levels[:, None]
    slices = np.unravel_index(cells, box)[int(np.argmin(box))]
    centres, scales = np.empty(len(cells), whole.dtype), np.empty(len(cells))
    for members in slices == np.unique(slices)[:, None]:
        own, counts = whole[members], record.observations.counts[members]
        # The spread in time, with one sample's worth of the whole spread in case there is no other.
        squares = np.nanvar(own, axis=1) @ counts + np.nanvar(own) + levels[members].min() ** 2
        centres[members] = np.nanmean(own)
        scales[members] = np.sqrt(squares / (1 + (counts - 1).sum()))
    offsets = removed - (centres / levels)[:, None]
    return Layout((*box, length), cells * length, np.arange(length), offsets, levels / scales)
