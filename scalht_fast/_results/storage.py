"""A result as plain data, so that its pickle outlives the layout of this package.

Format 0 was the object's own dictionary, holding objects of private classes. Those classes must
stay importable from where they were, with their fields.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import _errors
from .._bounds.bounds import Bounds
from .._inputs.observations import Observations
from .._inputs.orientation import Orientation
from .._models.background import Background
from .._models.outcome import Outcome
from .._models.poles import Model, PoleModel
from .._models.tucker import Factors, TuckerModel
from .._models.waveforms import envelopes
from .._version import __version__
from .checks import Quality

FORMAT = 2


class Request(NamedTuple):
    """Those of the caller's arguments that matter after the solve."""

    method: str
    damped: bool
    rank_given: bool
    known: np.ndarray  # The poles of `periods`.
    max_gap: int | None
    plain_forecast: bool = False  # Results of format 0 go on forecasting as they did.


class Contents(NamedTuple):
    observations: Observations
    orientation: Orientation
    outcome: Outcome
    quality: Quality
    request: Request
    history: np.ndarray
    stages: tuple[str, ...]
    bounds: Bounds | None = None  # Of the active channels. The outcome has its angles unwrapped.


def stored(contents: Contents) -> dict[str, Any]:
    observations, orientation, outcome, quality, request, history, stages, bounds = contents
    background = outcome.background
    fields = "starts", "cols", "values", "length", "real", "axes"
    return {
        "format": FORMAT,
        "written_by": __version__,
        "observations": {name: getattr(observations, name) for name in fields},
        "orientation": orientation.stored(),
        "outcome": outcome._asdict()
        | {
            "model": _stored_model(outcome.model),
            "rivals": [*map(_stored_model, outcome.rivals)],
            "background": None if background is None else background._asdict(),
        },
        "quality": quality._asdict()
        | {"warnings": [(type(each).__name__, str(each)) for each in quality.warnings]},
        "request": request._asdict(),
        "history": history,
        "stages": list(stages),
        "bounds": None if bounds is None else bounds._asdict(),
    }


def restored(state: dict[str, Any]) -> Contents:
    if "format" not in state:
        return _from_format_0(state)
    if state["format"] > FORMAT:
        raise ValueError(
            f"this result was stored by scalht-fast {state.get('written_by', '(a later one)')} "
            f"in format {state['format']}, and {__version__} reads formats up to {FORMAT}; upgrade "
            "scalht-fast to open it"
        )
    outcome, quality = state["outcome"], state["quality"]
    background = outcome["background"]
    parts = {
        "model": _restored_model(outcome["model"]),
        "rivals": tuple(map(_restored_model, outcome["rivals"])),
        "background": None if background is None else Background(**background),
    }
    warnings = tuple(getattr(_errors, name)(text) for name, text in quality["warnings"])
    return Contents(
        Observations(**state["observations"]),
        Orientation.restored(state["orientation"]),
        Outcome(**outcome | parts),
        Quality(**quality | {"warnings": warnings}),
        Request(**state["request"]),
        state["history"],
        tuple(state["stages"]),
        Bounds(**state["bounds"]) if state.get("bounds") else None,
    )


def _stored_model(model: Model) -> dict[str, Any]:
    if isinstance(model, TuckerModel):
        grid = {"axes": model.axes, "window": model.window}
        return {"factors": list(model.factors), "table": model.table} | grid
    return model.__getstate__()


def _restored_model(state: dict[str, Any]) -> Model:
    if "factors" in state:
        grid = state.get("axes", ()), state.get("window", ())
        return TuckerModel(Factors(*state["factors"]), state["table"], *grid)
    return PoleModel(**state)


def _from_format_0(old: dict[str, Any]) -> Contents:
    model = old["_model"]
    if isinstance(model, PoleModel):
        # It scaled a steady waveform as if it grew by 1e-7 in energy over the record.
        length, rates = model.length, 2 * model.poles.real
        level = math.sqrt(math.expm1(1e-7) / (length * math.expm1(1e-7 / length)))
        gains = np.where(abs(rates) < 1e-7 / length, envelopes(model.poles, length)[0] / level, 1)
        model = replace(model, mixing=model.mixing * gains)
    outcome = Outcome(
        model,
        old["stop_reason"],
        expected_error=old["expected_error"],
        outliers=old["_outliers"],
        levels=old["_levels"],
    )
    quality = Quality(
        old["residual"], old["noise_level"] / old["_orientation"].unit, old["warnings"]
    )
    # Its table of modes had a row for each pole.
    request = Request(old["method"], old["_damped"], True, np.zeros(0, complex), None, True)
    return Contents(
        old["_observations"],
        old["_orientation"],
        outcome,
        quality,
        request,
        old["history"],
        old["stages"],
    )
