"""Complete many independent problems on an executor."""

import inspect
import math
import time
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from concurrent.futures import TimeoutError as WaitTimeout
from dataclasses import dataclass
from numbers import Integral
from operator import length_hint
from typing import Any, Literal, overload

import numpy as np

from ._complete import solve
from ._containers.container import library_of
from ._containers.samples import libraries_of
from ._containers.snapshot import snapshot
from ._errors import ScalHTWarning
from ._results.completion import Completion
from ._runtime.pool import Pool, is_worth_sending
from ._runtime.stop import Stop, Stopped
from ._runtime.threads import usable_cores

# Enough tasks wait that no worker idles behind one slow problem.
_TASKS_PER_WORKER = 4
# Sending a task to another process costs up to a few milliseconds, so quick problems share one.
_SECONDS_PER_TASK = 0.05
_MAX_PROBLEMS_PER_TASK = 16
_SECONDS_ALONE = 0.02  # A batch that ends sooner is not worth sharing.

Rank = int | tuple[int, int, int] | None


@dataclass(frozen=True)
class Failure:
    """Stands in the results of `complete_many` for a problem that raised an exception.

    Attributes
    ----------
    index : int
        The problem's position in the input.
    error : Exception
        What it raised.
    """

    index: int
    error: Exception


Problem = dict[str, Any] | Failure  # The arguments of one call, unless they could not be read.


@overload
def complete_many(
    problems: Iterable[Any], rank: Rank = None, *, lazy: Literal[False] = False, **options: Any
) -> list[Completion | Failure]: ...


@overload
def complete_many(
    problems: Iterable[Any], rank: Rank = None, *, lazy: Literal[True], **options: Any
) -> Iterator[Completion | Failure]: ...


def complete_many(
    problems: Iterable[Any],
    rank: Rank = None,
    *,
    executor: Any = None,
    workers: int | None = None,
    lazy: bool = False,
    **options: Any,
) -> Iterable[Completion | Failure]:
    """Complete independent problems in parallel, and return the results in order.

    `problems` is read only a bounded number ahead of the solver. The problems' warnings are not
    issued; each result holds its own in `warnings`.

    Parameters
    ----------
    problems : iterable
        Each item is the `data` of one `complete` call, or a dict of that call's arguments,
        such as ``{"data": x, "mask": seen}``. A 3-D array is a stack of problems.
    rank, **options
        Arguments of `complete` for every problem, such as `max_gap`, `periods` or `background`.
        `threads` defaults to 1.
    executor : concurrent.futures.Executor, or a Dask client or cluster, optional
        Where to run. It is left open. By default small problems go to worker processes that
        need no ``__main__`` guard, and large ones to threads.
    workers : int, optional
        How many problems to solve at once; with an `executor`, how many workers to keep busy.
        The default is the number of cores, or of the Dask cluster's threads.
    lazy : bool
        Return an iterator that solves as it is read, for more results than fit in memory.

    Returns
    -------
    list
        For each problem its `Completion`, or a `Failure` if it raised an exception.

    Warns
    -----
    ScalHTWarning
        The executor broke, as a process pool does when a worker dies, so the list ends early.
        With `lazy`, a `concurrent.futures.BrokenExecutor` follows the last result instead.
    """
    if isinstance(problems, Mapping | str) or library_of(problems) in ("pandas", "polars"):
        raise TypeError(
            f"problems must be a list or generator of problems, not a {type(problems).__name__}"
        )
    if isinstance(problems, np.ndarray) and problems.dtype != object and problems.ndim < 2:
        raise TypeError("problems is a single record; pass it to complete, or put it in a list")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise ValueError(f"workers must be a positive integer, not {workers!r}")
    options = {"rank": rank, "threads": 1, **options}
    if isinstance(options.get("periods"), Iterator):  # The first problem would use it up.
        options["periods"] = list(options["periods"])
    inspect.signature(solve).bind(None, **options)  # A misspelt option would fail every problem.
    executor, capacity = _as_executor(executor)
    batch = _Batch(iter(problems), options, executor, workers or capacity)
    if lazy:
        return batch.results()
    results: list[Completion | Failure] = []
    try:
        results.extend(batch.results())
    except BrokenExecutor as error:
        if error is not batch.breakdown:
            raise
        warnings.warn(str(error), ScalHTWarning, stacklevel=2)  # Raising would lose the results.
    return results


def _as_executor(executor: Any) -> tuple[Executor | None, int]:
    """Return a standard executor and a guess at its number of workers."""
    cores = usable_cores()
    if hasattr(executor, "get_client"):
        executor = executor.get_client()
    if hasattr(executor, "get_executor"):
        # Without pure=False, Dask would hash every problem to look for repeats.
        return executor.get_executor(pure=False), sum(executor.nthreads().values()) or cores
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask client, "
            f"not {type(executor).__name__}"
        )
    return executor, cores


class _Task:
    """Consecutive problems that travel together. Dask would search a plain list for futures."""

    def __init__(self, first: int, problems: list[Problem], stop: Stop) -> None:
        self.first, self.problems, self.stop = first, problems, stop

    def __len__(self) -> int:
        return len(self.problems)

    def is_portable(self) -> bool:
        return all(isinstance(each, Failure) or _is_portable(each) for each in self.problems)

    def solve(self) -> list[Completion | Failure]:
        """Return each problem's result or `Failure`."""
        results: list[Completion | Failure] = []
        for index, problem in enumerate(self.problems, self.first):
            self.stop.check()
            try:
                results.append(problem if isinstance(problem, Failure) else solve(**problem))
            except Exception as error:
                results.append(Failure(index, error))
        return results


def _is_portable(arguments: dict[str, Any]) -> bool:
    """Return whether a call with these arguments would do the same in another process.

    Callbacks, bars and random generators act on this process.
    """
    if arguments.get("callback") is not None or arguments.get("progress"):
        return False
    return not isinstance(arguments.get("seed"), np.random.Generator)


def _run(task: _Task) -> tuple[list[Completion | Failure], float]:
    """Return the task's results and the seconds that each took."""
    began = time.perf_counter()
    try:
        results = task.stop.run(task.solve)
    except Stopped:
        results = []  # Nobody is waiting for them.
    return results, (time.perf_counter() - began) / len(task)


class _Batch:
    """One call of `complete_many`: reads a little ahead, and hands results over in order."""

    _recent_seconds = math.inf  # What a problem took lately: a guess at the next batch's first.

    def __init__(
        self,
        problems: Iterator[Any],
        options: dict[str, Any],
        executor: Executor | None,
        workers: int,
    ) -> None:
        self._problems, self._options, self._workers = problems, options, workers
        self._executor = Pool() if executor is None else executor
        self._stop = Stop() if executor is None else Stop.for_any_process()
        self._pending: deque[tuple[_Task, Future[Any]]] = deque()
        self._count_read = 0
        self._input_ended_by: Exception | None = None
        self.breakdown: BrokenExecutor | None = None

    def results(self) -> Iterator[Completion | Failure]:
        """Yield the results in order, and stop whatever still runs on leaving."""
        try:
            if isinstance(self._executor, Pool):
                yield from self._solve_first_here(self._executor)
            yield from self._collect_all()
        finally:
            self._stop.request([future for _, future in self._pending if not future.cancel()])
            if isinstance(self._executor, Pool):
                self._executor.shutdown()
        # An error comes after the results of the problems before it.
        if self._input_ended_by is None:
            if self.breakdown is not None and length_hint(self._problems, 1):
                raise self.breakdown
        elif not isinstance(self._input_ended_by, StopIteration):
            raise self._input_ended_by

    def _solve_first_here(self, pool: Pool) -> Iterator[Completion | Failure]:
        """Yield results solved in this thread, until the batch proves long enough to share."""
        # In a short batch, one slow problem solved alone would be much of the whole time.
        count = length_hint(self._problems)
        at_once = 1 < count <= 2 * self._workers and self._recent_seconds > _SECONDS_ALONE
        spent = 0.0
        while task := self._read_task(1):
            if self._workers > 1:
                is_small = is_worth_sending(task)
                if at_once or not is_small or spent > _SECONDS_ALONE:
                    self._submit(task)
                    busy = min(self._workers, self._fill_queue(1))
                    pool.start(busy, self._workers, module=__name__ if is_small else None)
                    return
            began = time.perf_counter()
            results = task.solve()
            _Batch._recent_seconds = time.perf_counter() - began
            spent += self._recent_seconds
            yield from results

    def _read_task(self, count: int) -> _Task:
        """Return a task of the next `count` problems, or of fewer if the input ends."""
        task = _Task(self._count_read, [], self._stop)
        while len(task) < count and self._input_ended_by is None and self.breakdown is None:
            try:
                problem = next(self._problems)
            except Exception as error:
                self._input_ended_by = error
            else:
                task.problems.append(self._arguments(problem))
                self._count_read += 1
        return task

    def _arguments(self, problem: Any) -> Problem:
        # SciPy's DOK matrices are dicts too.
        """Return a copy of one problem's arguments, or a `Failure` if they cannot be read."""
        is_arguments = isinstance(problem, dict) and "scipy" not in libraries_of(problem)
        arguments = self._options | (problem if is_arguments else {"data": problem})
        try:
            return {name: snapshot(value) for name, value in arguments.items()}
        except Exception as error:
            return Failure(self._count_read, error)

    def _fill_queue(self, size: int) -> int:
        """Submit tasks of `size` problems until enough are waiting, and return how many are."""
        while len(self._pending) < _TASKS_PER_WORKER * self._workers and (
            task := self._read_task(size)
        ):
            self._submit(task)
        return len(self._pending)

    def _submit(self, task: _Task) -> Future[Any]:
        """Queue a task and return its future, which holds the error if it was refused."""
        try:
            future = self._executor.submit(_run, task)
        except Exception as error:
            future = Future()
            future.set_exception(error)
            self._check_executor(error)
        self._pending.append((task, future))
        return future

    def _collect_all(self) -> Iterator[Completion | Failure]:
        """Yield the remaining results in order, keeping the executor supplied."""
        size = 1
        while self._fill_queue(size):
            task, future = self._pending[0]
            if (error := _wait_for_error(future)) is None:
                results, seconds_each = future.result()
                _Batch._recent_seconds = seconds_each
                by_time = int(_SECONDS_PER_TASK / max(seconds_each, 1e-6))
                # Tasks grow with what has been asked for, so a short read stays a short read.
                size = max(1, min(by_time, _MAX_PROBLEMS_PER_TASK, task.first // 8))
            else:
                results = self._retry_singly(task, error)
            self._pending.popleft()
            yield from results

    def _retry_singly(self, task: _Task, error: BaseException) -> list[Completion | Failure]:
        """Return the results of a lost task, by running its problems again one at a time.

        The problem that does not pickle, or that kills its worker, may be in any task. So nothing
        else runs meanwhile.
        """
        if not isinstance(error, Exception):
            raise error
        self._check_executor(error)
        for _, future in self._pending:
            _wait_for_error(future)
        results: list[Completion | Failure] = []
        for index, problem in enumerate(task.problems, task.first):
            if self.breakdown is None:
                future = self._submit(_Task(index, [problem], self._stop))
                lost = _wait_for_error(future)
                self._pending.pop()
                if lost is None or not isinstance(lost, Exception):
                    results += future.result()[0]
                    continue
                self._check_executor(error := lost)
            results.append(Failure(index, self.breakdown or error))
        return results

    def _check_executor(self, error: Exception) -> None:
        """Set `breakdown` if the executor itself has failed, and not only one task."""
        if self.breakdown is not None:
            return
        if not isinstance(error, BrokenExecutor):
            try:
                self._executor.submit(int).cancel()
                return
            except Exception as refusal:
                error = refusal
        kind = type(error) if isinstance(error, BrokenExecutor) else BrokenExecutor
        self.breakdown = kind(
            f"the batch ended early, because its executor stopped working: {error} "
            f"({type(error).__name__}). Of the first {self._count_read} problems, those that "
            "were lost are Failures; no later one was read"
        )
        self.breakdown.__cause__ = error


def _wait_for_error(future: Future[Any]) -> BaseException | None:
    """Wait for a future, and return its exception. On Windows only a timed wait sees Ctrl-C."""
    while True:
        try:
            return future.exception(timeout=0.25)
        except WaitTimeout:
            continue
        except CancelledError as error:
            return error
