"""A record folded at its period, whose cycles may differ in level and in shape."""

import math
from dataclasses import dataclass

import numpy as np

from .._separable.folding import Folding, first_guess, mean_profile
from .._separable.periods import Season, find_season
from .._separable.process import Separable
from .base import Fitted, Predictor, Record
from .separable import Layout, SeparableFit

# Deviations. A level tells how busy a channel is, but a high one would use up single precision.
_HIGHEST_LEVEL = 3.0


@dataclass(frozen=True)
class Seasons(Predictor):
    """With no `season`, it looks for one."""

    season: Season | None = None

    def fit(self, record: Record) -> Fitted | None:
        observations, context = record.observations, record.context
        if (
            not observations.real
            or not len(record.gaps.places)
            or record.geometry.cells is not None
        ):
            return None
        offsets = np.atleast_2d(context.removed)
        if offsets.shape[1] > 1:
            observations = observations.with_values(
                observations.values + offsets.reshape(-1)[observations.places()]
            )
            means = observations.moments[0].real
        else:
            means = observations.moments[0].real + offsets[:, 0]
        season = self.season or find_season(observations, record.geometry)
        if season is None:
            return None
        folding = Folding(season, observations.length, record.geometry.clock)
        if not _shows_the_phases_of_its_gaps(record, folding):
            return None

        gains = 1 / np.sqrt(np.maximum(observations.moments[1], 1e-12))
        level = np.clip(means * gains, -_HIGHEST_LEVEL, _HIGHEST_LEVEL) / gains
        rows = np.arange(observations.channels) * math.prod(folding.shape)
        offsets = offsets + (level - means)[:, None]
        layout = Layout((len(rows), *folding.shape), rows, folding.places, offsets, gains)
        values, missing = layout.arranged(record)
        if folding.late.any():  # Each sample is moved to its phase along the mean profile.
            slopes = np.gradient(mean_profile(values, missing), axis=1) / gains[:, None]
            layout = layout._replace(offsets=offsets - slopes[:, folding.phases] * folding.late)
            values, missing = layout.arranged(record)
        ordered = [False] + [True] * len(folding.shape)
        process = Separable(first_guess(values, missing), missing, ordered)
        fitted = SeasonsFit(record, layout, process)
        fitted.season = season
        return fitted

    def tuned(self, fitted: Fitted) -> "Seasons":
        assert isinstance(fitted, SeasonsFit)
        return Seasons(fitted.season)


class SeasonsFit(SeparableFit):
    season: Season


def _shows_the_phases_of_its_gaps(record: Record, folding: Folding) -> bool:
    """Held-out samples lie on observed phases, and cannot vouch for a fill of the others."""
    counts, phases = (
        record.observations.column_counts,
        folding.places % math.prod(folding.shape[1:]),
    )
    unseen = np.bincount(phases, counts)[phases] == 0
    return 2 * int(unseen.sum()) * len(record.grid) < len(record.gaps.places)
