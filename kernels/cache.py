"""Numba's disk cache, made quicker to read and harmless when the disk fails."""

from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys


class KernelCache(FunctionCache):
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba would first import its whole compiler, a third of a short process's time.

        Machine code needs only the runtime's symbols.
        """
        with suppress(OSError):
            try:
                rtsys.initialize(target_context)
                return self._load_overload(sig, target_context)
            except (AttributeError, TypeError):  # Numba's internals have moved.
                return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs the next process time, and nothing else.
            super().save_overload(sig, data)
