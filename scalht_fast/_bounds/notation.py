"""Bounds as the caller writes them: pairs of limits and words, for all channels or by channel."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._errors import listed
from .._samples.options import is_flag
from .angles import TURNS
from .bounds import Bounds

DIRECTIONS = {"rising": 1, "falling": -1}
_FORMS = (
    "a pair (lower, upper) with None for no limit, one of "
    f"{', '.join(map(repr, [*DIRECTIONS, *TURNS]))}, such a pair and a word, or False"
)


def parsed(written: Any, names: Sequence[Any], real: bool = True) -> Bounds:
    """The `bounds` argument of `complete`, for the channels with these names."""
    bounds = Bounds.none(len(names))
    if isinstance(written, Mapping):
        numbers = {name: number for number, name in enumerate(names)}
        for name, entry in written.items():
            _set(bounds, _number(name, numbers, len(names)), entry, f"bounds[{name!r}]")
    elif _is_list(written) and _is_by_channel(written):
        if len(written) != len(names):
            raise ValueError(
                f"bounds lists {len(written)} channels, but the data has {len(names)}; give one "
                "entry for each, or a dict of those that have bounds"
            )
        for number, entry in enumerate(written):
            _set(bounds, number, entry, f"bounds[{number}]")
    else:
        _set(bounds, slice(None), written, "bounds")
    if not real and bounds.binding().any():
        raise ValueError("bounds needs real data: complex numbers have no order")
    return bounds


def inferred_entries(bounds: Bounds, names: Sequence[Any]) -> dict[Any, Any]:
    """Those of the bounds that the caller did not give, by channel, as `parsed` reads them."""
    words = {(value, 0.0): word for word, value in DIRECTIONS.items()}
    words |= {(0, value): word for word, value in TURNS.items()}
    entries: dict[Any, Any] = {}
    for row in np.flatnonzero(bounds.binding()).tolist():
        word = (
            None if bounds.kind_given[row] else words.get((bounds.direction[row], bounds.turn[row]))
        )
        limits = bounds.lower[row], bounds.upper[row]
        pair = tuple(float(each) if math.isfinite(each) else None for each in limits)
        if not bounds.limits_given[row] and pair != (None, None):
            entries[names[row]] = pair if word is None else (*pair, word)
        elif word is not None:
            entries[names[row]] = word
    return entries


def _is_list(value: Any) -> bool:
    return isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_by_channel(entries: Sequence[Any]) -> bool:
    """Whether this lists an entry for each channel, rather than the parts of one for them all."""
    if any(isinstance(each, Real) and not is_flag(each) for each in entries):
        return False
    return any(each is not None for each in entries) or len(entries) != 2


def _number(name: Any, numbers: dict[Any, int], channels: int) -> int:
    if name in numbers:
        return numbers[name]
    if isinstance(name, Integral) and -channels <= int(name) < channels:
        return int(name)
    raise ValueError(
        f"bounds names the channel {name!r}, but the channels are {listed([*numbers])}"
    )


def _set(bounds: Bounds, rows: int | slice, entry: Any, what: str) -> None:
    if entry is None or is_flag(entry):
        bounds.limits_given[rows] = bounds.kind_given[rows] = entry is not None and not entry
        return
    parts = list(entry) if _is_list(entry) else [entry]
    if parts and isinstance(word := parts[-1], str):
        if word not in DIRECTIONS and word not in TURNS:
            raise ValueError(f"{what} must be {_FORMS}; got {entry!r}")
        bounds.direction[rows], bounds.turn[rows] = DIRECTIONS.get(word, 0), TURNS.get(word, 0)
        bounds.kind_given[rows] = True
        if not (parts := parts[:-1]):
            return
    numeric = all(each is None or (isinstance(each, Real) and not is_flag(each)) for each in parts)
    if len(parts) != 2 or not numeric:
        raise TypeError(f"{what} must be {_FORMS}; got {entry!r}")
    lower = -math.inf if parts[0] is None else float(parts[0])
    upper = math.inf if parts[1] is None else float(parts[1])
    if not (lower <= upper and lower < math.inf and upper > -math.inf):
        raise ValueError(f"{what} must have its lower limit below its upper one; got {entry!r}")
    bounds.lower[rows], bounds.upper[rows], bounds.limits_given[rows] = lower, upper, True
