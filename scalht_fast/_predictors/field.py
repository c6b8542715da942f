"""A field, whose cells are filled from their neighbours in space and from other times."""

from dataclasses import dataclass

import numpy as np

from .._separable.process import Separable
from .base import Fitted, Predictor, Record
from .separable import Layout, SeparableFit


@dataclass(frozen=True)
class Field(Predictor):
    def fit(self, record: Record) -> Fitted | None:
        if record.geometry.cells is None or not len(record.gaps.places):
            return None
        (box, cells), context, length = record.geometry.box(), record.context, record.grid.shape[1]
        observations = record.observations
        levels = np.broadcast_to(context.levels, len(cells))
        removed = np.atleast_2d(context.removed)
        whole = np.where(record.gaps.missing, 0, record.grid + removed) * levels[:, None]
        counts = observations.counts
        means = whole.sum(axis=1) / counts
        squares = (abs(whole - means[:, None]) ** 2 * ~record.gaps.missing).sum(axis=1)
        # Neighbours are alike in the caller's units, but a short axis may list unlike quantities.
        slices = np.unique(np.unravel_index(cells, box)[int(np.argmin(box))], return_inverse=True)[
            1
        ]
        members = (slices == np.arange(slices.max() + 1)[:, None]) * counts
        centres = (members @ means / members.sum(axis=1))[slices]
        scales = np.sqrt(np.bincount(slices, squares) / members.sum(axis=1))[slices]
        offsets = removed - (centres / levels)[:, None]
        layout = Layout((*box, length), cells * length, np.arange(length), offsets, levels / scales)

        values, missing = layout.arranged(record)
        guess = np.zeros(box, values.dtype)
        guess.reshape(-1)[cells] = (means - centres) / scales
        values = np.where(missing, guess[..., None], values)
        return SeparableFit(record, layout, Separable(values, missing, [True] * values.ndim))
