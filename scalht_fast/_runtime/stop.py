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

_POLL_SECONDS = 0.1  # Quick work sees the request by itself in this time.
# A finaliser can swallow the exception, so it is raised twice, with time to clean up between.
_WAITS = _POLL_SECONDS, 0.4, 0.4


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
        """Return a `Stop` that also reaches its pickled copies, through a temporary file."""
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
                self.requested = self._file_exists()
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
        """Raise `Stopped` if a stop has been requested."""
        if self.requested:
            raise Stopped

    def request(self, unfinished: Collection[Future[Any]] = ()) -> None:
        """Stop the work here, waiting under a second for it, and that of these futures."""
        self.requested = True
        if unfinished and self._file is not None:
            self._create_file(self._file, unfinished)
        for turn, seconds in enumerate(_WAITS):
            with self._lock:
                for thread in list(self._threads) if turn else ():
                    raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
                    raise_in(ctypes.c_ulong(thread), ctypes.py_object(Stopped))
            deadline = time.monotonic() + seconds
            while self._threads and time.monotonic() < deadline:
                time.sleep(0.002)

    @staticmethod
    def _create_file(file: Path, unfinished: Collection[Future[Any]]) -> None:
        """Create the file that copies watch for, and delete it when these futures are done."""

        def delete_when_done(_: object) -> None:
            if all(future.done() for future in unfinished):
                with suppress(OSError):
                    file.unlink()

        with suppress(OSError):
            file.touch(exist_ok=False)
        for future in unfinished:
            future.add_done_callback(delete_when_done)

    def _file_exists(self) -> bool:
        with suppress(OSError):
            return self._file is not None and self._file.exists()
        return False

    def _watch(self, done: threading.Event) -> None:
        """In a copy, poll for the file until the work is `done`."""
        while not done.wait(_POLL_SECONDS):
            if self._file_exists():
                self.request()


def _copy_of(file: str | None) -> Stop:
    """Return an unpickled `Stop`. Its path is text, as the worker may run another system."""
    return Stop(Path(file) if file else None)
