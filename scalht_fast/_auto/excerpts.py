"""A few gaps in a long record are filled from the stretches round them."""

import numpy as np

from .._models import outcome
from .._models.background import Background
from .._models.outcome import Outcome
from .._models.poles import PoleModel
from .._samples.geometry import Geometry
from .._samples.observations import Observations
from .._tiling.amplitudes import on_grid

# On each side of a run of gaps: some columns, and so many for each of its own.
_MARGIN, _MARGIN_A_GAP = 768, 32
_OVERHEAD = 4000  # What any solve costs, in samples.
_WORTH = 3  # The record must cost this many times as much as its excerpts.


def excerpts_of(observations: Observations, geometry: Geometry) -> list[slice] | None:
    """The columns round the gaps, of which there may be none. None if they are too much of it."""
    channels, length = observations.channels, observations.length
    if (count := channels * length - observations.size) == 0:
        return []
    if observations.axes or geometry.cells is not None or count * _MARGIN_A_GAP > observations.size:
        return None
    _, firsts, lengths = observations.gap_runs()
    margins = _MARGIN + _MARGIN_A_GAP * lengths
    order = np.argsort(firsts - margins)
    starts = (firsts - margins)[order].clip(0)
    stops = np.maximum.accumulate((firsts + lengths + margins)[order]).clip(max=length)
    apart = starts[1:] > stops[:-1]
    starts, stops = starts[np.append(True, apart)], stops[np.append(apart, True)]
    if _WORTH * (channels * (stops - starts) + _OVERHEAD).sum() > observations.size:
        return None
    return [slice(*edges) for edges in zip(starts.tolist(), stops.tolist(), strict=True)]


def joined(observations: Observations, parts: list[tuple[slice, Outcome]]) -> Outcome:
    """An outcome for the whole record that has the fill of these excerpts, and nothing else."""
    background = _blank(observations)
    for times, part in parts:
        assert part.background is not None
        background.values[:, times] = _signal(part, observations.real)
        gains = part.background.scales / background.scales
        background.std[:, times] = part.background.std * gains[:, None]
    model = PoleModel.silence(observations.channels, observations.shape, 1, None)
    return Outcome(model, outcome.VALIDATED, background=background)


def with_the_fill_of(near: Outcome, whole: Outcome, observations: Observations) -> Outcome:
    """The `whole` outcome, with the values that the caller has had for the gaps."""
    assert near.background is not None
    if whole.background is None:
        whole = whole._replace(reason=outcome.VALIDATED, background=_blank(observations))
    assert whole.background is not None
    gaps, values = observations.missing(), whole.background.values
    values[gaps] += (near.background.values - _signal(whole, observations.real))[gaps]
    return whole._replace(background=near.background._replace(values=values), suspects=None)


def _signal(result: Outcome, real: bool) -> np.ndarray:
    assert result.background is not None and isinstance(result.model, PoleModel)
    values = result.background.values
    return values + on_grid(result.model, slice(0, values.shape[1]), real)


def _blank(observations: Observations) -> Background:
    shape, swings = (observations.channels, observations.length), observations.moments[1] ** 0.5
    values = np.zeros(shape, float if observations.real else complex)
    return Background(values, np.zeros(shape, np.float32), np.where(swings > 0, swings, 1.0))
