"""Results of formats 0 to 2, in memory, of a Dataset and lazy."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._bounds.bounds import Bounds
from .._bounds.notation import inferred_entries
from .._containers.datasets import Stack
from .._models.background import Background
from .._models.outcome import Outcome
from .._models.poles import Model, PoleModel
from .._models.tucker import Factors, TuckerModel
from .._models.waveforms import envelopes
from .._results import dataset_result
from .._results.checks import Quality
from .._results.storage import Contents, Request
from .._samples.observations import Observations
from .._samples.orientation import Orientation
from .._values.coding import Coding
from .containers import container_of

_SAMPLES = "starts", "cols", "values", "length", "real"


def result(state: dict[str, Any]) -> dict[str, Any]:
    old = state if "format" in state else _from_format_0(state)
    outcome, quality, way = old["outcome"], old["quality"], old["orientation"]
    parts = {
        "model": _model(outcome["model"]),
        "rivals": tuple(map(_model, outcome.get("rivals", ()))),
        "background": outcome.get("background") and Background(**outcome["background"]),
    }
    sizes = (way[name] for name in ("channels", "length", "active", "unit", "real", "listed"))
    contents = Contents(
        Observations(**old["observations"]),
        Orientation(*sizes, way.get("single", False)),  # type: ignore[arg-type, call-arg]
        Outcome(**outcome | parts),
        Quality(quality["residual"], quality["noise"]),
        Request(**{name: old["request"].get(name, False) for name in Request._fields}),
        old["history"],
        tuple(old["stages"]),
        Bounds(**old["bounds"]) if old.get("bounds") else None,
        container_of(way),
        (),
    )
    return {
        "contents": contents,
        "warnings": quality["warnings"],
        "attributes": old.get("attributes", {}),
    }


def _model(state: Any) -> Model:
    if not isinstance(state, dict):
        return state  # type: ignore[no-any-return]
    if "factors" not in state:
        return PoleModel(**state)
    grid = state.get("axes", ()), state.get("window", ())
    return TuckerModel(Factors(*state["factors"]), state["table"], *grid)


def _from_format_0(old: dict[str, Any]) -> dict[str, Any]:
    """That was the object's own dictionary."""
    model, way = old["_model"], dict(vars(old["_orientation"]))
    if isinstance(model, PoleModel):
        # It scaled a steady waveform as if it grew by 1e-7 in energy over the record.
        length, rates = model.length, 2 * model.poles.real
        level = math.sqrt(math.expm1(1e-7) / (length * math.expm1(1e-7 / length)))
        gains = np.where(abs(rates) < 1e-7 / length, envelopes(model.poles, length)[0] / level, 1)
        model = replace(model, mixing=model.mixing * gains)
    if (labels := way["labels"]) is not None:
        grid = labels.grid and {k: v for k, v in vars(labels.grid).items() if k != "items"}
        way["labels"] = vars(labels) | {"library": "pandas", "grid": grid}
    outcome = {
        "model": model,
        "reason": old["stop_reason"],
        "expected_error": old["expected_error"],
    }
    warnings = [(type(each).__name__, str(each)) for each in old["warnings"]]
    # Its table of modes had a row for each pole.
    request = {"method": old["method"], "damped": old["_damped"], "rank_given": True}
    return old | {
        "observations": {name: getattr(old["_observations"], name) for name in _SAMPLES},
        "orientation": way,
        "outcome": outcome | {"outliers": old["_outliers"], "levels": old["_levels"]},
        "quality": {
            "residual": old["residual"],
            "noise": old["noise_level"] / way["unit"],
            "warnings": warnings,
        },
        "request": request | {"known": np.zeros(0, complex), "max_gap": None},
        "attributes": {
            name: value
            for name, value in old.items()
            if name not in ("filled", "signal", "outliers", "factors")
        },
    }


def DatasetCompletion(dataset: Any, stacks: Any, parts: Any, masked: bool, empty: Any) -> Any:
    """The class's arguments were stored. A lazy part had its missing steps put back."""
    stacks = [Stack(*stack) for stack in stacks]
    for stack, part in zip(stacks, parts, strict=True):
        if (given := vars(part).get("_given")) and (dim := stack.axis) in dataset.indexes:
            dataset = dataset.reindex({dim: given["data"][dim]})
    whole = dict(zip(stacks, parts, strict=True))
    return dataset_result.DatasetCompletion(dataset, whole, empty, True)


def lazy_result(state: dict[str, Any]) -> dict[str, Any]:
    """That was the object's own dictionary. Its arguments are picked from it and from its graph."""
    record, bounds, solve = state["_record"], state["_bounds"], state["_solve"]
    turned = bounds._replace(limits_given=~bounds.limits_given, kind_given=~bounds.kind_given)
    entries = inferred_entries(turned, range(len(bounds.lower)))
    entries = (
        dict.fromkeys(np.flatnonzero(bounds.limits_given & bounds.kind_given).tolist(), False)
        | entries
    )
    tasks = dict(state["std"].__dask_graph__())
    join = next(task for key, task in tasks.items() if key[0].startswith("scalht-join"))
    longest = join[0].args[0].args[0].max_gap
    axis = record.given.dims[record.axis] if hasattr(record.given, "dims") else record.axis
    given = {"data": record.given, "mask": None, "axis": axis, "bounds": entries}
    return {
        "given": solve.keywords | given | {"max_gap": longest and longest[1]},
        "solve": solve.func,
    }


def _with_gaps(block: np.ndarray, codes: list[Any], dtype: Any) -> np.ndarray:
    """A task in the graph of a lazy result's data, like the next."""
    return Coding(block.dtype, tuple(codes)).floats(block).astype(dtype, copy=False)


def _flags(block: np.ndarray) -> np.ndarray:
    return np.asarray(np.ma.filled(block, False), bool)
