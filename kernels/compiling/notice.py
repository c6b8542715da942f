"""One line that tells someone at a terminal why the first call takes so long."""

import sys
from contextlib import suppress

_CACHED = "scalht: compiling kernels for this machine, once; this can take 20 s"
_NOT_CACHED = "scalht: compiling kernels; set NUMBA_CACHE_DIR to a writable folder to do so once"

_is_due = True


def silence() -> None:
    global _is_due
    _is_due = False


def announce(*, cached: bool) -> None:
    if not _is_due:
        return
    silence()
    with suppress(AttributeError, OSError, ValueError):  # There is no stderr, or it is closed.
        if sys.stderr.isatty():
            bars = sys.modules.get("tqdm")  # Its `write` steps around a progress bar.
            write = bars.tqdm.write if bars else print
            write(_CACHED if cached else _NOT_CACHED, file=sys.stderr)
