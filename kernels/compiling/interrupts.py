"""Keeps Ctrl-C from being lost while a kernel is compiled or loaded.

Python runs a signal's handler in whatever Python code comes next. Inside the compiler that is
often a callback from LLVM or a finaliser, and an exception in those is printed and dropped.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# Those whose handlers commonly raise: Ctrl-C, a request to end, and a time limit.
_NAMES = "SIGINT", "SIGBREAK", "SIGTERM", "SIGALRM"
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Run Python's handlers of these signals after the block, and not inside it."""
    is_main = threading.current_thread() is threading.main_thread()  # Handlers run only there.
    arrived: dict[int, Any] = {}
    handlers = {number: signal.getsignal(number) for number in _SIGNALS if is_main}
    try:
        with ExitStack() as restore:
            for number, handler in handlers.items():
                if callable(handler):
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, arrived.__setitem__)
            yield
    finally:
        for number, frame in arrived.items():
            handlers[number](number, frame)  # type: ignore[operator,misc]
