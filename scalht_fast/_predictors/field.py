"""A field, whose cells are filled from their neighbours in space and from other times."""

from dataclasses import dataclass

import numpy as np

from .._separable.process import Separable
from .._separable.spread import Spread
from .base import Fitted, Predictor, Record
from .separable import Layout, SeparableFit


@dataclass(frozen=True)
class Field(Predictor):
    """It declines where the channels have no shape."""

    spread: Spread | None = None

    def fit(self, record: Record) -> Fitted | None:
        if record.geometry.cells is None:
            return None
        layout = _layout(record)
        values, missing = layout.arranged(record)
        counts = np.count_nonzero(~missing, axis=-1, keepdims=True)
        guess = np.where(missing, values.sum(axis=-1, keepdims=True) / counts.clip(1), values)
        process = Separable(guess, missing, [True] * guess.ndim)
        return SeparableFit(record, layout, process, self.spread)

    def tuned(self, fitted: Fitted) -> "Field":
        assert isinstance(fitted, SeparableFit)
        return Field(fitted.spread)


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
        centres[members] = np.nanmean(whole[members])
        scales[members] = np.sqrt(np.nanvar(whole[members], axis=1).mean())
    offsets = removed - (centres / levels)[:, None]
    return Layout((*box, length), cells * length, np.arange(length), offsets, levels / scales)
