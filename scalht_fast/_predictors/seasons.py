"""A record folded at its period, whose cycles may differ in level and in shape."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._samples.observations import Observations
from .._separable.folding import Folding, first_guess, mean_profile
from .._separable.periods import Season, find_season
from .._separable.process import Separable
from .base import Fitted, Record
from .separable import Layout, SeparableFit, SeparablePredictor

_PRIOR = 10.0  # Fibres for each cycle or phase: the weight of the belief that neighbours are alike.
_CYCLE_PRIOR = 1000.0  # Only other channels can show what a missing cycle was like.
# In deviations. A level tells how busy a channel is, but a high one would use up single precision.
_HIGHEST_LEVEL = 3.0


@dataclass(frozen=True)
class Seasons(SeparablePredictor):
    """With no `season`, it looks for one. It leaves complex records and fields to others."""

    lasts = True
    season: Season | None = None

    def fit(self, record: Record) -> Fitted | None:
        if not record.observations.real or record.geometry.cells is not None:
            return None
        whole = _with_lasting_lines(record)
        season = self.season or find_season(whole, record.geometry)
        if season is None:
            return None
        folding = Folding(season, whole.length, record.geometry.clock)
        if not _shows_the_phases_of_its_gaps(record, folding):
            return None
        layout = _layout(record, whole, folding)
        values, missing = layout.arranged(record)
        cycles = [_PRIOR + _CYCLE_PRIOR / whole.channels] * (len(folding.shape) - 1)
        priors = [0.0, *cycles, _PRIOR]
        process = Separable(first_guess(values, missing), missing, priors)
        return SeparableFit(record, layout, process, replace(self, season=season))


def _with_lasting_lines(record: Record) -> Observations:
    """The samples with what was taken off them."""
    observations = record.observations
    removed = np.broadcast_to(record.context.removed, record.grid.shape)
    return observations.with_values(observations.values + removed[~record.gaps.missing])


def _shows_the_phases_of_its_gaps(record: Record, folding: Folding) -> bool:
    """Whether most real gaps lie on phases seen twice. No held-out sample vouches for others."""
    phases = folding.places % math.prod(folding.shape[1:])
    unseen = np.bincount(phases, record.observations.column_counts > 0)[phases] < 2
    tested = 0 if record.test is None else record.test.size
    blind = np.count_nonzero(unseen[record.gaps.cols])
    if record.test is not None:
        blind -= np.count_nonzero(unseen[record.test.cols])
    return bool(2 * blind <= len(record.gaps.places) - tested)


def _layout(record: Record, whole: Observations, folding: Folding) -> Layout:
    """Channels of unit variance, by cycles, by phases."""
    means, scales = whole.moments[0].real, np.sqrt(np.maximum(whole.moments[1], 1e-12))
    excess = means - np.clip(means, -_HIGHEST_LEVEL * scales, _HIGHEST_LEVEL * scales)
    offsets = record.context.removed - excess[:, None]
    rows = np.arange(whole.channels) * math.prod(folding.shape)
    layout = Layout((len(rows), *folding.shape), rows, folding.places, offsets, 1 / scales)
    if not folding.late.any():
        return layout
    # A sample between two phases is moved to the nearer one along the mean profile.
    slopes = np.gradient(mean_profile(*layout.arranged(record)), axis=1) * scales[:, None]
    return layout._replace(offsets=offsets - slopes[:, folding.phases] * folding.late)
