"""The default executor of a batch: one thread that solves, and worker processes beside it.

Small problems spend their time under the GIL, so they need processes. Large ones release it and
would be slow to send, so a worker's thread solves those itself, as it does whatever cannot be sent.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import Any, Protocol

from .messages import Message, packed
from .workers import Worker, start_workers

# Beyond this, sending a problem costs about as much as sharing the GIL does.
_MOST_BYTES_EACH = 1 << 20
_LAST_WAIT = 0.2  # Seconds. A thread that is still in a kernel ends by itself afterwards.


class Job(Protocol):
    def __len__(self) -> int:
        """How many problems it holds. Only quick ones share a job."""

    def is_portable(self) -> bool:
        """Whether it would do the same in another process."""


def _packed(function: Callable[[Any], Any], job: Job) -> Message | None:
    """The request for a worker, if the job is worth sending."""
    with suppress(Exception):
        if job.is_portable():
            return packed((function, job), _MOST_BYTES_EACH * len(job))
    return None


def is_worth_sending(job: Job) -> bool:
    return _packed(len, job) is not None


class Pool(Executor):
    """Jobs wait until `start`, so that processes are forked before any thread of ours is busy."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._workers: list[Worker] = []
        self._closed = False

    def submit(self, function: Callable[..., Any], /, *jobs: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        self._queue.put((future, function, *jobs))
        return future

    def start(self, count: int, *, module: str | None) -> None:
        """`module` is what a process must import to do the jobs. With None, only threads work."""
        if module is not None:
            self._workers.extend(start_workers(count - 1, module))
        for _ in range(count - len(self._workers)):
            self._start_thread(self._solve_here)
        for worker in self._workers:
            self._start_thread(self._feed, worker)

    def _start_thread(self, target: Callable[..., None], *arguments: Any) -> None:
        thread = threading.Thread(None, target, "scalht_batch", arguments, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _solve_here(self) -> None:
        while job := self._next_job():
            self._run(*job)

    def _feed(self, worker: Worker, *, is_second: bool = False) -> None:
        """Once jobs prove quick, a second thread keeps the next one waiting at the worker."""
        has_second = is_second
        with suppress(EOFError, OSError, ValueError):
            if not is_second:
                worker.wait_until_ready()
            while item := self._next_job():
                future, function, job = item
                if (request := _packed(function, job)) is None:
                    self._run(*item)
                    if is_second:  # Two solves here would be one more than was asked for.
                        return
                    continue
                if len(job) > 1 and not has_second:
                    has_second = True
                    with suppress(RuntimeError):  # There is no room for a thread.
                        self._start_thread(partial(self._feed, is_second=True), worker)
                try:
                    future.set_result(worker.call(request))
                except Exception:  # It died or is stuck, and this thread takes its place.
                    worker.kill()
                    self._run(*item)
                    break
        if not is_second:
            self._solve_here()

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
        for worker in self._workers:
            worker.kill()
        deadline = time.monotonic() + _LAST_WAIT
        for thread in self._threads:
            if thread is not threading.current_thread():  # The collector can run anywhere.
                thread.join(max(deadline - time.monotonic(), 0))
        for worker in self._workers:
            worker.close()
