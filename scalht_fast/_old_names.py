"""Where the private modules and classes that released pickles name are now.

pickle imports a class by its old name. A module that is gone is answered by a stand-in that looks
here. One that remains, but has lost a class, sets ``__getattr__ = old_names(__name__)``.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Old name to new, within the package. "module:name" comes before the entry for its whole module.
MOVED = {
    "io._cells": "io._tables.cells",
    "io._channels": "io._tables.channels",
    "io._date_column": "_inputs.cells.date_column",
    "io._dates:Dates": "_old_names:Stored",
    "io._decode": "io._text.decode",
    "io._roles": "_inputs.long_tables",
    "io._series": "io._tables.series",
    "io._stamps": "io._tables.stamps",
    "io._stamps:_spell_dates": "_inputs.cells.stamps:_spell_dates",
    "io._table_writer": "io._text.writer",
    "io._table_writer:TableForm": "_old_names:Stored",
    "io._time_column:Timeline": "_old_names:Stored",
    "io._time_column:_spell_number": "_old_names:Stored",
    "io._audio:_Origin": "io._arrays.audio:Sound",
    "io._netcdf": "io._arrays.netcdf",
}
_PREFIX = f"{__package__}."


class Stored:
    """Holds the attributes of an object whose class is gone."""

    def spell(self) -> None:
        """Do nothing. The first release's recordings refer to this method, and none calls it."""


def old_names(module: str) -> Callable[[str], Any]:
    """Return a `__getattr__` for the module that finds what has left it."""
    old = module.removeprefix(_PREFIX)

    def find(name: str) -> Any:
        new = MOVED.get(f"{old}:{name}", MOVED.get(old))
        if new is None or name.startswith("__"):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, _, new_name = new.partition(":")
        return getattr(importlib.import_module(_PREFIX + home), new_name or name)

    return find


class _StandIns:
    """The import system's last resort, for the modules in `MOVED` and the packages around them."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        start = f"{name.removeprefix(_PREFIX)}."
        if name.startswith(_PREFIX) and any(
            f"{old.partition(':')[0]}.".startswith(start) for old in MOVED
        ):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


sys.meta_path.append(_StandIns())
