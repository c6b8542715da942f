"""What the table of modes is told about a completion."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._models.poles import Model
from .._samples.observations import Observations
from .._samples.orientation import Orientation


class Fitted(NamedTuple):
    """Values are in the solver's units, and channels are the active ones."""

    observations: Observations  # Without the outliers.
    orientation: Orientation
    model: Model  # The fill's sinusoids.
    levels: np.ndarray | None  # What each channel was divided by when the poles were fitted.
    damped: bool
    rank_given: bool  # The caller chose the number of poles, so each keeps its row.
    exact: bool  # The poles fit the samples to rounding, so each keeps its row.
    white: bool  # The poles leave white noise, and the fill has no background.
    known: np.ndarray  # The caller's periods, in radians a sample. They are steady poles.
    # Channels × samples with the gaps filled, or None if the samples are too sparse for a grid.
    # Filled values are smoother than the truth, and are no evidence.
    completed: Callable[[], np.ndarray | None]
