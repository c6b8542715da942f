"""While a first call compiles the kernels that it needs now, a second core compiles later ones.

Its work reaches the call through the cache, so losing it costs only time.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .interpreter import SERIAL_BLAS, can_start_python

_MAIN = f"""
import sys
sys.path[:] = sys.argv[3:]
from {__package__}.inventory import last_needed_first
for kernel in last_needed_first(sys.argv[1], sys.argv[2] == "True"):
    kernel.compile()
"""


class _Call(threading.local):
    number: str | None = None  # The type that its samples seem to have. None if it gets no helper.
    single = False
    helper: "subprocess.Popen[bytes] | None" = None


_call = _Call()


@contextmanager
def compiling_ahead(*, allowed: bool, real: bool, single: bool = False) -> Iterator[None]:
    """Lets this thread start a helper if it misses the cache. The helper ends with the block."""
    _call.number = ("float64" if real else "complex128") if allowed else None
    _call.single = single
    try:
        yield
    finally:
        helper, _call.helper, _call.number = _call.helper, None, None
        if helper is not None:
            helper.kill()
            helper.wait()


def note_miss() -> None:
    """Start this call's helper, if it may have one."""
    number, _call.number = _call.number, None
    if number is not None and _call.helper is None and can_start_python():
        with suppress(OSError):
            _call.helper = subprocess.Popen(
                [sys.executable, "-c", _MAIN, number, *map(str, [_call.single, *sys.path])],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | SERIAL_BLAS,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
