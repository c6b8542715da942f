"""Our objects as plain data, so that a pickle outlives the layout of this package."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

from .._version import __version__

FORMAT = 3
_CLASS = "class"


def plain(value: Any) -> Any:
    """Return it with a dict for each of our dataclasses and named tuples, and words for enums."""
    kind = type(value)
    if kind is dict:
        return {key: plain(item) for key, item in value.items()}
    if kind in (list, tuple):
        return kind(map(plain, value))
    if not kind.__module__.startswith("scalht_fast"):
        return value
    if isinstance(value, Enum):
        return value.value
    names = [each.name for each in fields(value)] if is_dataclass(value) else value._fields
    return {_CLASS: kind.__name__} | {name: plain(getattr(value, name)) for name in names}


def rebuilt(state: Any, classes: Iterable[type]) -> Any:
    """Undo `plain`, for objects of these classes."""
    named = {kind.__name__: kind for kind in classes}

    def built(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(built, value))
        if type(value) is not dict:
            return value
        items = {key: built(item) for key, item in value.items()}
        is_ours = isinstance(items.get(_CLASS), str) and items[_CLASS] in named
        return named[items.pop(_CLASS)](**items) if is_ours else items

    return built(state)


def versioned(state: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "written_by": __version__} | state


def format_of(state: dict[str, Any]) -> int:
    """Return the format of a stored state, or refuse one from a later release."""
    if (number := state.get("format", 0)) > FORMAT:
        raise ValueError(
            f"this was stored by scalht-fast {state.get('written_by', '(a later one)')} in format "
            f"{number}, and {__version__} reads formats up to {FORMAT}; upgrade scalht-fast to "
            "open it"
        )
    return int(number)
