"""Stopping work that runs in other threads and processes, which Ctrl-C does not reach."""

import ctypes
import tempfile
import threading
import time
import uuid
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

Value = TypeVar("Value")

_GLANCE = 0.1  # Seconds. Quick work sees the request by itself in this time.
# A finaliser can swallow the exception, so it is raised twice, with time to clean up between.
_WAITS = _GLANCE, 0.4, 0.4


class Stopped(BaseException):
    """Like KeyboardInterrupt, it passes through `except Exception`."""


class Stop:
    """A request to stop. A copy in another process on this machine gets it through a file."""

    def __init__(self, file: Path | None = None) -> None:
        self.requested = False
        self._file, self._is_copy = file, file is not None
        self._threads: set[int] = set()
        self._lock = threading.Lock()

    @classmethod
    def for_any_process(cls) -> "Stop":
        stop = cls()
        with suppress(OSError):  # There is no temporary folder.
            stop._file = Path(tempfile.gettempdir(), f"scalht-stop-{uuid.uuid4().hex}")
        return stop

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy_of, (self._file and str(self._file),)

    def run(self, work: Callable[[], Value]) -> Value:
        """Return `work()`, or raise `Stopped` from wherever it has got to."""
        thread, done = threading.get_ident(), threading.Event()
        try:
            self._threads.add(thread)
            if self._is_copy:
                self.requested = self._is_marked()
                threading.Thread(target=self._watch, args=(done,), daemon=True).start()
            self.check()
            return work()
        finally:
            try:
                self._leave(thread, done)
            except Stopped:  # It fell just here, and the next must not hit the thread's owner.
                self._leave(thread, done)
                raise

    def _leave(self, thread: int, done: threading.Event) -> None:
        self._threads.discard(thread)
        with self._lock:  # An exception that is on its way arrives here at the latest.
            done.set()

    def check(self) -> None:
        if self.requested:
            raise Stopped

    def request(self, unfinished: Collection[Future[Any]] = ()) -> None:
        """Stop the work here, waiting under a second for it, and that of these futures."""
        self.requested = True
        if unfinished and self._file is not None:
            self._mark(self._file, unfinished)
        for turn, seconds in enumerate(_WAITS):
            with self._lock:
                for thread in list(self._threads) if turn else ():
                    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    raise_in(ctypes.c_ulong(thread), ctypes.py_object(Stopped))
            deadline = time.monotonic() + seconds
            while self._threads and time.monotonic() < deadline:
                time.sleep(0.002)

    @staticmethod
    def _mark(file: Path, unfinished: Collection[Future[Any]]) -> None:
        def tidy(_: object) -> None:
            if all(future.done() for future in unfinished):
                with suppress(OSError):
                    file.unlink()

        with suppress(OSError):
            file.touch(exist_ok=False)
        for future in unfinished:
            future.add_done_callback(tidy)

    def _is_marked(self) -> bool:
        with suppress(OSError):
            return self._file is not None and self._file.exists()
        return False

    def _watch(self, done: threading.Event) -> None:
        while not done.wait(_GLANCE):
            if self._is_marked():
                self.request()


def _copy_of(file: str | None) -> Stop:
    """The path travels as text, since the worker may run another operating system."""
    return Stop(Path(file) if file else None)
