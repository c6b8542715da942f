"""A result as plain data, so that its pickle outlives the layout of this package."""

from typing import Any, NamedTuple

import numpy as np

from .. import _errors
from .._bounds.bounds import Bounds
from .._containers.axes import Axes
from .._containers.container import Container, Recorded
from .._containers.coordinates import Along
from .._containers.pandas import PandasFrame
from .._containers.polars import PolarsFrame
from .._containers.xarray import Labelled
from .._errors import ScalHTWarning
from .._models.background import Background
from .._models.outcome import Outcome
from .._models.poles import PoleModel
from .._models.tucker import Factors, TuckerModel
from .._runtime.plain import plain, rebuilt, versioned
from .._samples.observations import Observations
from .._samples.orientation import Orientation
from .._tables.placement import PLACEMENT_CLASSES
from .._values.coding import Coding
from .checks import Quality


class Request(NamedTuple):
    """Those of the caller's arguments that matter after the solve."""

    method: str
    damped: bool
    rank_given: bool
    known: np.ndarray  # The poles of `periods`.
    max_gap: int | None
    own_type: bool  # No `dtype` was asked for, so `filled` has the data's.


class Contents(NamedTuple):
    observations: Observations
    orientation: Orientation
    outcome: Outcome
    quality: Quality
    request: Request
    history: np.ndarray
    stages: tuple[str, ...]
    bounds: Bounds | None  # Of the active channels. The outcome has its angles unwrapped.
    container: Container
    warnings: tuple[ScalHTWarning, ...]


_CLASSES = (
    *(Contents, Observations, Orientation, Outcome, Quality, Request, Bounds),
    *(PoleModel, TuckerModel, Factors, Background),
    *(Container, Recorded, PandasFrame, PolarsFrame, Labelled, Axes, Along, Coding),
    *PLACEMENT_CLASSES,
)


def stored(contents: Contents) -> dict[str, Any]:
    warnings = [(type(each).__name__, str(each)) for each in contents.warnings]
    bare = contents._replace(quality=contents.quality._replace(doubts=()), warnings=())
    return versioned({"contents": plain(bare), "warnings": warnings})


def restored(state: dict[str, Any]) -> Contents:
    warnings = tuple(getattr(_errors, name)(text) for name, text in state["warnings"])
    contents: Contents = rebuilt(state["contents"], _CLASSES)
    return contents._replace(warnings=warnings)
