"""Warnings from the tasks of a graph: each kind once in a process."""

import threading
import warnings
from collections.abc import Callable, Iterable
from typing import Any

from .._containers.container import Container
from .._doubts import Doubt

_told: set[tuple[str, Any]] = set()  # The result and the kind of each warning issued from here.
_telling = threading.Lock()


def tell(doubts: Iterable[Doubt], names: Container, result: str, known: frozenset[Any]) -> None:
    """Warn of the kinds that are not `known`. A worker tells its clients."""
    for doubt in doubts:
        with _telling:
            is_new = doubt.key not in known and (result, doubt.key) not in _told
            _told.add((result, doubt.key))
        for warning in names.warnings([doubt] if is_new else []):
            _warn()(f"in a part of the record, {warning}; .checks covers all parts", type(warning))


def _warn() -> Callable[..., None]:
    try:
        from distributed import get_worker, warn

        get_worker()
    except (ImportError, ValueError):
        return warnings.warn
    return warn
