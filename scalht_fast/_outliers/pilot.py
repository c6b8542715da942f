"""The likeliest suspects are tried first, on excerpts. If all are cleared, so are the rest."""

import numpy as np

from .._samples.observations import Observations, offsets
from .background import by_a_background
from .events import vouched_sizes
from .windows import channels_of, numbered

_EXCERPT, _MOMENT = 768, 256  # Columns, of one channel and of all.
_FEWEST, _SAMPLES_A_TRIAL = 2, 30_000
_USABLE = 32  # Samples in an excerpt.


def are_cleared(observations: Observations, flags: np.ndarray, ratios: np.ndarray) -> bool:
    """Whether no sure outlier lies round the `flags` that stand out by the highest `ratios`."""
    length = min(observations.length, _EXCERPT)
    count = (_FEWEST + observations.size // _SAMPLES_A_TRIAL) * _EXCERPT // length
    if 1.5 * count * length > observations.channels * observations.length:
        return False  # The whole record costs little more.
    picks = flags.nonzero()[0]
    sizes = ratios[picks].astype(float)
    if observations.channels > 1 and len(picks) > count:
        sizes -= vouched_sizes(observations, ratios, flags, flags)[picks]
    picks = picks[np.argsort(-sizes, kind="stable")]
    rows, cols = channels_of(observations, picks), observations.cols[picks]
    places = np.unique(rows * observations.length + cols // length * length, return_index=True)[1]
    tried = np.sort(places)[:count]

    firsts, parts = np.clip(cols[tried] - length // 2, 0, observations.length - length), []
    for row, first in zip(rows[tried].tolist(), firsts.tolist(), strict=True):
        start, stop = observations.starts[row : row + 2]
        edges = start + observations.cols[start:stop].searchsorted([first, first + length])
        parts.append(np.arange(*edges))
    counts, some = np.array([len(part) for part in parts]), np.concatenate(parts)
    times = (observations.cols[some] - firsts.repeat(counts)).astype(np.int32)
    excerpts = Observations(
        offsets(counts), times, observations.values[some], length, observations.real
    )
    kept = excerpts.where(~flags[some])
    if kept.shortest < min(_USABLE, length // 4) or not kept.moments[1].all():
        return False
    found = some[by_a_background(excerpts, flags[some], robust=False, alone=True)]
    if not len(found) or observations.channels == 1:
        return not len(found)
    return all(_is_borne_out(observations, flags, col) for col in _apart(observations.cols[found]))


def _apart(cols: np.ndarray) -> list[int]:
    return cols[np.unique(cols // (_MOMENT // 2), return_index=True)[1]].tolist()


def _is_borne_out(observations: Observations, flags: np.ndarray, col: int) -> bool:
    """Whether, with all channels to speak for each other, no outlier is left round this column."""
    if observations.length < 4 * _MOMENT or observations.channels > _MOMENT:
        return False
    first = min(max(col - _MOMENT // 2, 0), observations.length - _MOMENT)
    own = numbered(observations).window(slice(first, first + _MOMENT))
    part, marks = own.with_values(observations.values[own.values]), flags[own.values]
    kept = part.where(~marks)
    if kept.shortest < _USABLE or not kept.moments[1].all():
        return False
    return not by_a_background(part, marks, robust=False).any()
