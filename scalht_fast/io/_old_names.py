"""What a Recording pickled by version 0.1.0 looks for in the modules that it names."""

from collections.abc import Callable
from typing import Any


class Stored:
    """Holds the attributes of an object whose class is gone."""

    def spell(self) -> None:
        """Such a pickle refers to this method, and nothing calls it."""


def old_names(module: str, *names: str) -> Callable[[str], Any]:
    """Return the module's `__getattr__`."""

    def find(name: str) -> Any:
        if name not in names:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return Stored

    return find
