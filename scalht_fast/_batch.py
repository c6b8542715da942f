"""Complete many independent problems on an executor."""

import inspect
import os
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, overload

import numpy as np

from ._complete import solve
from ._inputs.frames import is_labelled
from ._results.completion import Completion

# Enough tasks wait that no worker idles behind one slow problem.
_TASKS_PER_WORKER = 4
# Sending a task to another process costs up to a few milliseconds, so quick problems share one.
_SECONDS_PER_TASK = 0.05
_MAX_PROBLEMS_PER_TASK = 16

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

    `problems` is read only a bounded number ahead of the solver. No warning is issued; each
    result holds its own in `warnings`.

    Parameters
    ----------
    problems : iterable
        Each item is the `data` of one `complete` call, or a dict of that call's arguments,
        such as ``{"data": x, "mask": seen}``. A 3-D array is a stack of problems.
    rank, **options
        Arguments of `complete` for every problem. `threads` defaults to 1.
    executor : concurrent.futures.Executor, or a Dask client or cluster, optional
        Where to run. It is left open. The default is a thread pool.
    workers : int, optional
        The size of that pool; with an `executor`, how many workers to keep busy. The default
        is the number of cores, or of the Dask cluster's threads.
    lazy : bool
        Return an iterator that solves as it is read, for more results than fit in memory.

    Returns
    -------
    list
        For each problem its `Completion`, or a `Failure` if it raised an exception.
    """
    if isinstance(problems, Mapping | str) or is_labelled(problems):
        raise TypeError(
            f"problems must be a list or generator of problems, not a {type(problems).__name__}"
        )
    if isinstance(problems, np.ndarray) and problems.dtype != object and problems.ndim < 2:
        raise TypeError("problems is a single record; pass it to complete, or put it in a list")
    if workers is not None and (not isinstance(workers, Integral) or workers < 1):
        raise ValueError(f"workers must be a positive integer, not {workers!r}")
    options = {"rank": rank, "threads": 1, **options}
    inspect.signature(solve).bind(None, **options)  # A misspelt option would fail every problem.
    executor, capacity = _as_executor(executor)
    results = _results(iter(problems), options, executor, workers or capacity)
    return results if lazy else list(results)


def _as_executor(executor: Any) -> tuple[Executor | None, int]:
    """Return a standard executor and a guess at its number of workers."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    if hasattr(executor, "get_client"):
        executor = executor.get_client()
    if hasattr(executor, "get_executor"):
        # Without pure=False, Dask would hash every problem to look for repeats.
        return executor.get_executor(pure=False), sum(executor.nthreads().values()) or cores or 1
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask client, "
            f"not {type(executor).__name__}"
        )
    return executor, cores or 1


class _Task:
    """Consecutive problems that travel together. Dask would search a plain list for futures."""

    def __init__(self, first: int, problems: list[Any], options: dict[str, Any]) -> None:
        self.first, self.problems, self.options = first, problems, options


def _run(task: _Task) -> tuple[list[Completion | Failure], float]:
    """Return the task's results and the seconds that each took."""
    began = time.perf_counter()
    results: list[Completion | Failure] = []
    for index, problem in enumerate(task.problems, task.first):
        arguments = problem if type(problem) is dict else {"data": problem}
        try:
            results.append(solve(**(task.options | arguments)))
        except Exception as error:
            results.append(Failure(index, error))
    return results, (time.perf_counter() - began) / len(results)


def _results(
    problems: Iterator[Any], options: dict[str, Any], executor: Executor | None, workers: int
) -> Iterator[Completion | Failure]:
    pending: deque[tuple[_Task, Future[Any]]] = deque()
    taken, size = 0, 1
    ending: Exception | None = None
    with ExitStack() as cleanup:
        if executor is None:
            executor = cleanup.enter_context(ThreadPoolExecutor(workers, "scalht_batch"))
        cleanup.callback(lambda: [future.cancel() for _, future in pending])
        while True:
            while ending is None and len(pending) < _TASKS_PER_WORKER * workers:
                batch, ending = _take(problems, size)
                if batch:
                    task = _Task(taken, batch, options)
                    pending.append((task, _submit(executor, task)))
                    taken += len(batch)
            if not pending:
                break
            results, seconds_each = _collect(executor, *pending[0])
            pending.popleft()
            if seconds_each and not isinstance(executor, ThreadPoolExecutor):
                size = min(int(_SECONDS_PER_TASK / seconds_each) + 1, _MAX_PROBLEMS_PER_TASK)
            yield from results
    # An error in the caller's generator comes after the results of the problems before it.
    if ending is not None and not isinstance(ending, StopIteration):
        raise ending


def _take(problems: Iterator[Any], count: int) -> tuple[list[Any], Exception | None]:
    """Return up to `count` problems, and the exception that ended them if one did."""
    batch = []
    try:
        for _ in range(count):
            batch.append(_snapshot(next(problems)))
    except Exception as ending:
        return batch, ending
    return batch, None


def _snapshot(problem: Any) -> Any:
    """Copy arrays, since a generator may refill the same buffer while they wait."""
    if type(problem) is dict:  # SciPy's DOK matrices are dicts too.
        return {name: _snapshot(value) for name, value in problem.items()}
    return problem.copy() if isinstance(problem, np.ndarray) else problem


def _submit(executor: Executor, task: _Task) -> Future[Any]:
    try:
        return executor.submit(_run, task)
    except Exception as error:
        refused: Future[Any] = Future()
        refused.set_exception(error)
        return refused


def _collect(
    executor: Executor, task: _Task, future: Future[Any]
) -> tuple[list[Completion | Failure], float]:
    try:
        return future.result()
    except Exception as error:
        if len(task.problems) == 1:
            return [Failure(task.first, error)], 0.0
    # The task was lost on the way, perhaps to one problem that does not pickle.
    results = []
    for index, problem in enumerate(task.problems, task.first):
        single = _Task(index, [problem], task.options)
        results += _collect(executor, single, _submit(executor, single))[0]
    return results, 0.0
