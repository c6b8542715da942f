"""Choose between the fill's own poles and a search for what is physically there."""

import numpy as np

from .._runtime.blas import serial_blas
from .fitted import Fitted
from .kept import kept_rows
from .overlap import is_slow, isolated
from .rows import Rows, Table
from .sample import searched_channels
from .search import searched_table


def table_of(fitted: Fitted) -> Table:
    observations = fitted.observations
    nothing = Rows.plain(np.zeros(0, complex), np.zeros((observations.channels, 0), complex))
    if observations.energy == 0 or (fitted.rank_given and not fitted.model.rank):
        return Table(nothing)
    with serial_blas(), np.errstate(all="ignore"):
        if fitted.model.rank and (fitted.exact or fitted.rank_given):
            return Table(kept_rows(fitted))
        if fitted.model.rank and fitted.white and _is_plain(fitted):
            rows = kept_rows(fitted)
            if not rows.insignificant.any():
                return Table(rows)
        if len(channels := searched_channels(observations)):
            return searched_table(fitted, channels)
        return Table(kept_rows(fitted) if fitted.model.rank else nothing)


def _is_plain(fitted: Fitted) -> bool:
    """Whether each of the fill's poles is an oscillation of its own, or the offset."""
    poles, length = fitted.model.poles_for(fitted.observations.real), fitted.observations.length
    slow = is_slow(poles, length)
    if np.count_nonzero(slow) > 1 or (abs(poles[slow]) * length > 0.1).any():
        return False
    return bool(isolated(poles, length).all())
