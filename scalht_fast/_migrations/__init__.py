"""Open what earlier releases pickled. Nothing else in the package knows of their layout.

pickle imports a class by the name that it had. A module that is gone is answered by a stand-in,
and one that has only lost a name sets ``__getattr__ = old_names(__name__)``. Most such names give
a class that just keeps what was stored, from which `results` and `recordings` build today's state.
"""

import importlib
import sys
from collections.abc import Callable
from functools import cache
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from .._runtime.plain import FORMAT, format_of

_PACKAGE = __name__.partition(".")[0]
_GONE = (
    *("_inputs", "_old_names", "_bounds.inference", "_lazy.arrays", "_lazy.doubts"),
    *(f"_results.{name}" for name in ("datasets", "modal", "models", "modes")),
    *(f"io._tables.{name}" for name in ("channels", "series", "stamps")),
    *(f"io._{name}" for name in ("audio", "cells", "channels", "date_column", "dates", "decode")),
    *(f"io._{name}" for name in ("netcdf", "numbers", "roles", "series", "stamps")),
    *(f"io._{name}" for name in ("table_writer", "time_column", "timeline")),
)
_LOST = "Sound", "StripBounds", "_Origin"  # from modules that remain
# The names that must do more than keep what was stored, and where they are now.
_MOVED = {
    "Samples": "_containers.samples",
    "Modes": "_modes.modes",
    "PoleModel": "_models.poles",
    "TuckerModel": "_models.tucker",
    "Factors": "_models.tucker",
    **dict.fromkeys(("DatasetCompletion", "_with_gaps", "_flags"), "_migrations.results"),
}


def current(state: dict[str, Any], migration: str) -> dict[str, Any]:
    """Return a stored state in today's format. `migration` is "module.function", in here."""
    if format_of(state) == FORMAT:
        return state
    module, function = migration.split(".")
    return dict(getattr(importlib.import_module(f"{__name__}.{module}"), function)(state))


class Stored:
    """Keeps the attributes of an object whose class is gone, or its `items` if it was a tuple."""

    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> "Stored":
        stored = super().__new__(cls)
        stored.items = items
        return stored

    def spell(self) -> None:
        """Do nothing. The first release's recordings refer to this method."""


@cache
def _old(name: str) -> Any:
    if name in _MOVED:
        return getattr(importlib.import_module(f"{_PACKAGE}.{_MOVED[name]}"), name)
    return type(name, (Stored,), {})


def old_names(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for a module that has lost some or all of its names."""

    def find(name: str) -> Any:
        if name.startswith("__") or not (_is_gone(module) or name in _LOST):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return _old(name)

    return find


def _is_gone(module: str) -> bool:
    return f"{module}.".startswith(tuple(f"{_PACKAGE}.{each}." for each in _GONE))


class _StandIns:
    """The import system's last resort."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if _is_gone(name) else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


sys.meta_path.append(_StandIns())
