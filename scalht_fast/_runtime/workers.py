"""A batch's worker processes. loky runs them, so they never import the caller's `__main__`.

A new interpreter takes about a second to load the solver, so a batch that ends cleanly leaves
its workers for the next one. They are not loky's shared executor: a batch that is interrupted
kills its workers, and nobody else's work may be on them.
"""

import importlib
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from functools import cache
from multiprocessing import resource_tracker
from typing import Any
from weakref import WeakSet

from scalht_kernels.compiling import notice
from scalht_kernels.compiling.interpreter import SERIAL_BLAS, can_start_python

IDLE_SECONDS = 10  # Ten times what it costs to start a worker again.


class _BoundedFile(io.BytesIO):
    """A file for a pickle, which refuses an array that is too large before it is copied."""

    def __init__(self, most_bytes: int) -> None:
        super().__init__()
        self._most_bytes = most_bytes

    def write(self, piece: Any) -> int:
        if self.tell() + memoryview(piece).nbytes > self._most_bytes:
            raise OverflowError
        return super().write(piece.raw() if isinstance(piece, pickle.PickleBuffer) else piece)


def pickled_call(function: Callable[[Any], Any], argument: Any, most_bytes: int) -> bytes:
    """Return the request that `Workers.call` takes. Raises OverflowError if it is too large."""
    file = _BoundedFile(most_bytes)
    pickle.dump((function, argument), file, pickle.HIGHEST_PROTOCOL)
    return file.getvalue()


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """A process started inside inherits the block, so Ctrl-C cannot hit it as it imports."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _prepare_worker(module: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # A terminal's Ctrl-C is for the caller to act on.
    notice.silence()
    importlib.import_module(module)


def _answer(request: bytes) -> bytes:
    """Unpickling here makes a bad request fail alone. In loky's queue it would break the pool."""
    function, argument = pickle.loads(request)
    return pickle.dumps(function(argument), pickle.HIGHEST_PROTOCOL)


class Workers:
    """`count` processes that have imported `module`, for one batch at a time."""

    def __init__(self, count: int, module: str) -> None:
        import loky

        self.count, self.module = count, module
        self._calls: set[Future[bytes]] = set()
        self._executor = loky.ProcessPoolExecutor(
            count,
            timeout=IDLE_SECONDS,
            context=loky.backend.get_context("loky"),
            initializer=_prepare_worker,
            initargs=(module,),
            env=SERIAL_BLAS,
        )
        _living.add(self)

    def ping(self) -> Future[int]:
        """Start any worker that is not running. The future gives the id of one that is ready."""
        with _ctrl_c_blocked():
            ready = self._executor.submit(os.getpid)
        _kill_at_exit()
        return ready

    def call(self, request: bytes) -> Any:
        """Return the result of a `pickled_call`, or raise what became of it or of its worker."""
        self._calls.add(future := self._executor.submit(_answer, request))
        try:
            return pickle.loads(future.result())
        finally:
            self._calls.discard(future)

    def release(self) -> None:
        """Leave idle workers for the next batch, and kill busy ones."""
        # A process that `multiprocessing` started would wait for its idle children as it ends.
        if self._calls or multiprocessing.parent_process() is not None:
            self.kill()
        else:
            _idle.append(self)

    def kill(self) -> None:
        with suppress(RuntimeError):  # The collector may run this in loky's own thread.
            self._executor.shutdown(kill_workers=True)


_idle: list[Workers] = []
_living: WeakSet[Workers] = WeakSet()


def acquire_workers(least: int, most: int, module: str) -> Workers | None:
    """Return an earlier batch's workers if their number suits, or new ones, or None."""
    while True:
        try:
            workers = _idle.pop()
        except IndexError:
            break
        if least <= workers.count <= most and workers.module == module:
            with suppress(Exception):  # One has died.
                workers.ping()
                return workers
        workers.kill()
    if not can_start_python() or multiprocessing.current_process().daemon:
        return None
    with suppress(OSError, RuntimeError, ImportError):  # No room, or a system with no semaphores.
        workers = Workers(least, module)
        workers.ping()
        return workers
    return None


@cache
def _kill_at_exit() -> None:
    """loky would wait at exit for workers that are busy or still starting. The last hook runs
    first, and those of `atexit` run too late."""

    def kill_all() -> None:
        for workers in list(_living):
            workers.kill()

    with suppress(AttributeError, RuntimeError):
        threading._register_atexit(kill_all)  # type: ignore[attr-defined]


def _forget_parents_workers() -> None:
    _inherited.extend(_living)  # Finalising them would signal the parent's processes.
    _idle.clear()
    _living.clear()


_inherited: list[Workers] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parents_workers)
