"""What stands beside a matrix in a file of arrays: its channels' names, and its other columns."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._options import Options
from .variables import LABELS, Variable, load

NAMES = "channels"
_NAMES = re.compile(r"channels?|(?:ch(?:annel)?_?)?names|columns", re.IGNORECASE)
_TEXT = ("text", "char")


def texts_of(variable: Variable, options: Options) -> np.ndarray:
    """Return a vector of text. MATLAB pads the rows of a character matrix."""
    return np.char.rstrip(load(variable, options).ravel().astype(str))


def with_names(chosen: Variable, near: list[Variable], options: Options) -> Variable:
    """Return the variable with its channels' names, if a vector of text beside it has them."""
    if chosen.channels is not None or len(chosen.sides) > 2:
        return chosen
    counts = {*chosen.shape, 1 if len(chosen.sides) == 1 else -1}
    for each in near:
        if (
            each.kind in _TEXT
            and _NAMES.fullmatch(each.own_name)
            and max(each.shape, default=1) in counts
        ):
            return replace(chosen, channels=tuple(texts_of(each, options).tolist()))
    return chosen


def time_attributes(
    vector: Variable, variables: list[Variable], options: Options
) -> dict[str, str]:
    """Return a time vector's units and calendar. Formats without attributes hold time_units."""
    found = {
        key: "".join(texts_of(each, options)[:1])
        for key in ("units", "calendar")
        for each in variables
        if each.name == f"{vector.name}_{key}" and each.kind in _TEXT
    }
    return found | {k: str(v) for k, v in vector.attributes.items() if k in ("units", "calendar")}


def labels_of(
    chosen: Variable, variables: list[Variable], length: int, options: Options
) -> dict[str, np.ndarray]:
    """Return the other columns, each with one entry for each of `length` samples."""
    labels = {} if chosen.labels is None else chosen.labels()
    for each in variables:
        if (
            each.is_label
            and each.dataset is None
            and not chosen.is_label
            and each.sides == (length,)
        ):
            name = each.name[len(LABELS) + 1 :]
            if each.kind in _TEXT:
                labels[name] = texts_of(each, options)
            elif each.kind in ("numeric", "logical"):
                values = load(each, options).ravel()
                labels[name] = values.astype(bool) if each.kind == "logical" else values
    return {name: values for name, values in labels.items() if len(values) == length}


def allowed_names(names: Iterable[str], suffix: str, reserved: Iterable[str]) -> list[str]:
    """Return distinct names for these columns that the format allows."""
    forbidden = {".mat": r"[^A-Za-z0-9_]|^(?=[^A-Za-z])", ".nc": r"[\s/]|^(?=[^\w])"}
    used, allowed = set(reserved), []
    for name in names:
        word = re.sub(forbidden.get(suffix, r"[/\\]|^\.$|^(?=#)"), "_", name or "column")
        word = re.sub("^_+", "x", word)[:60] if suffix == ".mat" else word
        while word in used:
            word += "_"
        used.add(word)
        allowed.append(word)
    return allowed
