"""Clocks and meters that use the public API alone, so that they work on any commit."""

import inspect
import time
import tracemalloc
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

import scalht_fast

from .problems import Size, SparseProblem, WrongAnswer, relative_error, require
from .yardstick import Yardstick

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


def solve(data: Any, rank: int | None = None, **options: Any) -> "scalht_fast.Completion":
    """`complete` on one thread and without warnings: answers are judged against the truth."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", scalht_fast.ScalHTWarning)
        return scalht_fast.complete(data, rank, **{"threads": 1, **options})


def require_option(name: str) -> None:
    """Have asv skip a benchmark on a commit whose `complete` lacks this argument."""
    if name not in inspect.signature(scalht_fast.complete).parameters:
        raise NotImplementedError


def timed(call: Callable[[], Value]) -> tuple[float, Value]:
    began = time.perf_counter()
    value = call()
    return time.perf_counter() - began, value


def traced(call: Callable[[], Value]) -> tuple[int, Value]:
    """The peak bytes that `call` allocates. The kernels allocate nothing, so this sees them all."""
    tracemalloc.start()
    try:
        value = call()
        return tracemalloc.get_traced_memory()[1], value
    finally:
        tracemalloc.stop()


def interleaved(clocks: Mapping[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """Each clock's median. They take turns, so that a slow spell of the machine hits them all."""
    readings = [[clock() for clock in clocks.values()] for _ in range(rounds)]
    return dict(zip(clocks, np.median(readings, axis=0).tolist(), strict=True))


def exponent(sizes: Sequence[int], costs: Sequence[float]) -> float:
    """The least-squares slope on logarithmic axes."""
    return float(np.polyfit(np.log(sizes), np.log(costs), 1)[0])


def call_seconds(
    truth: np.ndarray, data: np.ndarray, rank: int | None, limit: float, **options: Any
) -> float:
    """A whole call with its `.signal`, which must be within `limit` of the truth."""
    seconds, signal = timed(lambda: solve(data, rank, **options).signal)
    require(relative_error(signal, truth), limit, f"complete(rank={rank}, {options})")
    return seconds


def steps_to(
    accuracy: float, truth: np.ndarray, data: np.ndarray, rank: int, **options: Any
) -> int:
    """The steps after which the error against the truth first meets `accuracy`."""

    def reached(state: Any) -> bool:
        return relative_error(state.signal(), truth) <= accuracy

    result = solve(data, rank, tol=0, max_iter=1000, callback=reached, **options)
    require(relative_error(result.signal, truth), accuracy, f"complete({options})")
    return result.iterations


def step_seconds(
    data: Any, rank: int, steps: int, **options: Any
) -> tuple[float, "scalht_fast.Completion"]:
    """The median time between two callbacks of the paper's iteration, and where it ended."""
    stamps: list[float] = []
    options["callback"] = lambda _: stamps.append(time.perf_counter())
    result = solve(data, rank, method="paper", tol=0, max_iter=steps, **options)
    if len(stamps) != steps:
        raise WrongAnswer(f"{len(stamps)} steps ran, not {steps}: {result.stop_reason}")
    return float(np.median(np.diff(stamps))), result


def sparse_step_seconds(
    problem: SparseProblem, solved: "scalht_fast.Completion", steps: int
) -> float:
    """Steps from a solution, because the paper's exact start is too slow for the largest grids."""
    seconds, result = step_seconds(problem.samples, problem.rank, steps, start=solved)
    require(problem.error(result), 1e-6, f"steps at {problem.shape}")
    return seconds


def step_race(size: Size, steps: int, rounds: int) -> tuple[float, float]:
    """Seconds a step, ours and the yardstick's. Both must end at the same iterate."""
    _, data = size.draw()
    yardstick = Yardstick(data, size.rank)
    start = yardstick.L, yardstick.R, yardstick.V, yardstick.S

    def theirs() -> float:
        yardstick.L, yardstick.R, yardstick.V, yardstick.S = start
        return float(np.median([timed(lambda: yardstick.step(size.step))[0] for _ in range(steps)]))

    def ours() -> float:
        seconds, result = step_seconds(data, size.rank, steps, step=size.step)
        require(relative_error(result.signal, yardstick.signal()), 1e-6, f"steps at {size}")
        return seconds

    seconds = interleaved({"theirs": theirs, "ours": ours}, rounds)
    return seconds["ours"], seconds["theirs"]


def precision_race(size: Size, steps: int, rounds: int) -> tuple[float, float]:
    """Seconds a step, in double and in single precision. Both must end at the same iterate."""
    _, data = size.draw()
    signals = {}

    def clock(dtype: type) -> float:
        seconds, result = step_seconds(data, size.rank, steps, step=size.step, dtype=dtype)
        signals[dtype] = result.signal
        return seconds

    seconds = interleaved({each: partial(clock, each) for each in (float, np.float32)}, rounds)
    require(relative_error(signals[np.float32], signals[float]), 1e-3, f"single steps at {size}")
    return seconds[float], seconds[np.float32]
