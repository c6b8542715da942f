"""Holds BLAS to one thread during a solve, as its threads slow our small products."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController


class _Library:
    """One loaded BLAS, and the thread limits to give back to it."""

    def __init__(self, controller: Any) -> None:
        self.count = controller.get_num_threads
        # From threadpoolctl 3.8, a thread that calls the public setter owns OpenBLAS's limit, and
        # what other threads ask is ignored: the caller's limits, and our own putting it back.
        self._set = getattr(controller, "_real_set_num_threads", controller.set_num_threads)
        self._is_shared: bool | None = None
        # By thread, or under None for the whole process.
        self._saved_limits: dict[int | None, int] = {}

    def _count_elsewhere(self) -> int | None:
        """Return the limit that a new thread sees, or None if none can be started."""
        counts: list[int] = []
        reader = threading.Thread(target=lambda: counts.append(self.count()))
        try:
            reader.start()
        except RuntimeError:  # There is no room for a thread.
            return None
        reader.join()
        return counts[0]

    def limit(self) -> None:
        """Note the present limit, and set it to one thread."""
        if (count := self.count() or 1) == 1:
            return
        if self._is_shared is None:  # That depends on the library, its build and threadpoolctl.
            try:
                before = self._count_elsewhere()
                self._set(1)
                self._is_shared = before is None or self._count_elsewhere() != before
            finally:
                self._set(count)
        self._saved_limits[None if self._is_shared else threading.get_ident()] = count
        self._set(1)

    def restore(self, scope: int | None) -> None:
        """Put back the limit noted for this thread's id, or with None for the whole process."""
        if scope in self._saved_limits:
            if self.count() == 1:  # Any other limit was set since, and stays.
                self._set(self._saved_limits[scope])
            del self._saved_limits[scope]


class _SerialBlas:
    """A context in which BLAS uses one thread.

    The last solve to end restores a limit that the process shares, and each thread its own.
    """

    def __init__(self) -> None:
        self._libraries: list[_Library] | None = None
        self._solves: dict[object, int] = {}  # The thread of each.
        self._lock = threading.Lock()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        solve = object()
        try:
            self._enter(solve)
            yield
        finally:
            try:
                self._leave(solve)
            except BaseException:  # Ctrl-C fell just here.
                self._leave(solve)
                raise

    def _enter(self, solve: object) -> None:
        with self._lock:
            if self._libraries is None:
                found = ThreadpoolController().select(user_api="blas").lib_controllers
                self._libraries = [_Library(controller) for controller in found]
            self._solves[solve] = threading.get_ident()
            for library in self._libraries:
                library.limit()

    def _leave(self, solve: object) -> None:
        with self._lock:
            self._solves.pop(solve, None)
            if (thread := threading.get_ident()) not in self._solves.values():
                for library in self._libraries or ():
                    library.restore(thread)
                    if not self._solves:
                        library.restore(None)

    def after_fork(self) -> None:
        """Forget the solves of other threads, which do not exist in the child."""
        self._lock, survivor = threading.Lock(), threading.get_ident()
        self._solves = {solve: at for solve, at in self._solves.items() if at == survivor}
        self._leave(None)


serial_blas = _SerialBlas()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=serial_blas.after_fork)
