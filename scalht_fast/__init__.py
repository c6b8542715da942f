"""Fill the gaps in multi-channel signals made of a few shared sinusoids.

Start with `complete`. Names load on first use, so importing the package costs nothing.
"""

import importlib
from typing import TYPE_CHECKING, Any

from . import _migrations  # noqa: F401  Released pickles need its finder.
from ._errors import ConvergenceWarning, ReliabilityWarning, ScalHTWarning
from ._version import __version__

if TYPE_CHECKING:
    from ._batch import Failure, complete_many
    from ._complete import complete
    from ._containers.samples import Samples
    from ._modes.modes import Modes
    from ._results.completion import Completion

__all__ = [
    "Completion",
    "ConvergenceWarning",
    "Failure",
    "Modes",
    "ReliabilityWarning",
    "Samples",
    "ScalHTWarning",
    "__version__",
    "complete",
    "complete_many",
]

_HOMES = {
    "Completion": "._results.completion",
    "Failure": "._batch",
    "Modes": "._modes.modes",
    "Samples": "._containers.samples",
    "complete": "._complete",
    "complete_many": "._batch",
}
_SUBMODULES = ("compat", "doa", "io", "plot", "profile", "sklearn")


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name], __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBMODULES})
