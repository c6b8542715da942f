"""While a first call compiles the kernels that it needs now, a second core compiles later ones.

Its work reaches the call through the cache, so losing it costs only time.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_MAIN = f"""
import sys
sys.path[:] = sys.argv[2:]
from {__package__}.inventory import last_needed_first
for kernel in last_needed_first(sys.argv[1]):
    kernel.compile()
"""


class _Call(threading.local):
    number: str | None = None  # The type that its samples seem to have. None if it gets no helper.
    helper: "subprocess.Popen[bytes] | None" = None


_call = _Call()


def start_python(code: str, *arguments: str, **options: Any) -> "subprocess.Popen[bytes]":
    """A quiet new interpreter, with BLAS on one thread. Raises OSError if there is none to run."""
    if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
        raise OSError("this program is not run by a Python interpreter that can be started")
    limits = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        stderr=subprocess.DEVNULL,
        env=os.environ | dict.fromkeys(limits, "1"),
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        **options,
    )


@contextmanager
def compiling_ahead(*, allowed: bool, real: bool) -> Iterator[None]:
    """Lets this thread start a helper if it misses the cache. The helper ends with the block."""
    _call.number = ("float64" if real else "complex128") if allowed else None
    try:
        yield
    finally:
        helper, _call.helper, _call.number = _call.helper, None, None
        if helper is not None:
            helper.kill()
            helper.wait()


def note_miss() -> None:
    number, _call.number = _call.number, None
    if number is not None and _call.helper is None:
        with suppress(OSError):
            streams = dict.fromkeys(("stdin", "stdout"), subprocess.DEVNULL)
            _call.helper = start_python(_MAIN, number, *map(str, sys.path), **streams)
