"""A result whose fill is ready, and whose fit to the whole record waits until it is read."""

import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

from .._modes.fitted import Fitted
from .._runtime.lazy import cached_property
from .completion import Completion
from .storage import Contents


class Deferred(Completion):
    """It turns into a plain `Completion` at the first use of anything that `near` cannot give."""

    _is_loud = False  # It issues the warnings that come with the fit.

    def __init__(
        self, near: Contents, whole: Callable[[], Contents], modes_need_no_fit: Callable[[], bool]
    ) -> None:
        self._modes_need_no_fit = cache(modes_need_no_fit)
        self._near, self._whole, self._lock = Completion(near), whole, threading.Lock()
        self._observations, self._orientation = near.observations, near.orientation
        self._container, self.method, self.warnings = near.container, "auto", near.warnings

    @cached_property
    def filled(self) -> Any:
        return self._near.filled

    @cached_property
    def std(self) -> Any:
        return self._near.std

    def _fitted(self) -> Fitted:
        return self._near._fitted() if self._modes_need_no_fit() else Completion._fitted(self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name not in vars(self._near):
            raise AttributeError(f"'Completion' object has no attribute {name!r}")
        Deferred._settle(self)
        return getattr(self, name)

    def __reduce_ex__(self, protocol: Any) -> Any:
        self._settle()
        return object.__reduce_ex__(self, protocol)

    def _settle(self) -> None:
        with self._lock:
            if not isinstance(self, Deferred):  # Another thread has come first.
                return
            known, is_loud = set(map(str, self.warnings)), self._is_loud
            Completion.__init__(self, self._whole())
            self.__class__ = Completion  # type: ignore[assignment]
        for warning in self.warnings if is_loud else ():
            if str(warning) not in known:
                warnings.warn(warning, stacklevel=3)
