"""The default executor of a batch: one thread that solves, and worker processes beside it.

Small problems spend their time under the GIL, so they need processes. Large ones release it and
would be slow to send, so a worker's thread solves those itself, as it does whatever cannot be sent.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from concurrent.futures import TimeoutError as WaitTimeout
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Protocol

from .workers import Workers, acquire_workers, pickled_call

# Beyond this, sending a problem costs about as much as sharing the GIL does.
_MOST_BYTES_EACH = 1 << 20
_JOIN_SECONDS = 0.2  # A thread that is still in a kernel ends by itself afterwards.
_POLL_SECONDS = 0.01


class Job(Protocol):
    def __len__(self) -> int:
        """Return the number of problems that it holds. Only quick ones share a job."""

    def is_portable(self) -> bool:
        """Return whether it would do the same in another process."""


def _request(function: Callable[[Any], Any], job: Job) -> bytes | None:
    """Return the call as a worker takes it, or None if the job is not worth sending."""
    with suppress(Exception):
        if job.is_portable():
            return pickled_call(function, job, _MOST_BYTES_EACH * len(job))
    return None


def is_worth_sending(job: Job) -> bool:
    """Return whether the job is small, pickles, and would do the same in another process."""
    return _request(len, job) is not None


class Pool(Executor):
    """Threads that take jobs from one queue. Each solves them, or passes them to a worker."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._workers: Workers | None = None
        self._closed = False

    def submit(self, function: Callable[..., Any], /, *jobs: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._queue.put((future, function, *jobs))
        return future

    def start(self, count: int, most: int, *, module: str | None) -> None:
        """Begin to run `count` jobs at once, or up to `most` if that many workers are at hand.

        `module` is what a process must import to do the jobs. With None, only threads work.
        """
        self._start_thread(self._solve_here)
        if module is not None and count > 1:
            self._workers = acquire_workers(count - 1, most - 1, module)
        for _ in range(count - 1):
            if self._workers is None:
                self._start_thread(self._solve_here)
            else:
                self._start_thread(self._serve_worker, self._workers)

    def _start_thread(self, target: Callable[..., None], *arguments: Any) -> None:
        thread = threading.Thread(None, target, "scalht_batch", arguments, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _solve_here(self) -> None:
        while job := self._next_job():
            self._run(*job)

    def _serve_worker(self, workers: Workers) -> None:
        """Feed one worker once it has started, and take its place if it dies."""
        with suppress(Exception):
            ready = workers.ping()
            while not self._closed:
                with suppress(WaitTimeout):
                    ready.result(_POLL_SECONDS)
                    self._feed(workers)
                    break
        self._solve_here()

    def _feed(self, workers: Workers, is_second: bool = False) -> None:
        """Once jobs prove quick, a second thread keeps the next one waiting at the worker."""
        has_second = is_second
        while item := self._next_job():
            future, function, job = item
            if self._closed or (request := _request(function, job)) is None:
                self._run(*item)
                if is_second:  # Two solves here would be one more than was asked for.
                    return
                continue
            if len(job) > 1 and not has_second:
                has_second = True
                with suppress(RuntimeError):  # There is no room for a thread.
                    self._start_thread(self._feed, workers, True)
            try:
                future.set_result(workers.call(request))
            except Exception:
                self._run(*item)
                return

    def _next_job(self) -> Any:
        while (item := self._queue.get()) is not None:
            if item[0].set_running_or_notify_cancel():
                return item
        self._queue.put(None)  # For the next thread.
        return None

    def _run(self, future: Future[Any], function: Callable[[Any], Any], job: Job) -> None:
        try:
            future.set_result(None if self._closed else function(job))
        except BaseException as error:
            future.set_exception(error)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closed = True
        self._queue.put(None)
        deadline = time.monotonic() + _JOIN_SECONDS
        # Quick jobs end in this time, and their workers are then kept.
        for thread in self._threads:
            if thread is not threading.current_thread():  # The collector can run anywhere.
                thread.join(max(deadline - time.monotonic(), 0))
        if self._workers is not None:
            self._workers.release()
