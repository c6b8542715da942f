"""The time that a thread spends in each stage of a solve, while that is being measured."""

import threading
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from time import perf_counter
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


class _Clock(threading.local):
    seconds: "Counter[str] | None" = None
    stage, since = "", 0.0

    def switch(self, stage: str) -> str:
        assert self.seconds is not None
        before, now = self.stage, perf_counter()
        self.seconds[before] += now - self.since  # type: ignore[assignment]
        self.stage, self.since = stage, now
        return before


_clock = _Clock()


def in_stage(name: str, function: Callable[..., Value], *arguments: Any) -> Value:
    """Call the function. Its time counts for this stage, but for that of the stages inside it."""
    if _clock.seconds is None:
        return function(*arguments)
    before = _clock.switch(name)
    try:
        return function(*arguments)
    finally:
        _clock.switch(before)


def stage(name: str) -> Callable[[Callable[Arguments, Value]], Callable[Arguments, Value]]:
    """Have each call of a function run `in_stage`."""

    def decorate(function: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
        @wraps(function)
        def timed(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Value:
            return in_stage(name, lambda: function(*arguments, **keywords))

        return timed

    return decorate


@contextmanager
def measuring(rest: str) -> Iterator["Counter[str]"]:
    """The seconds of each stage in this block. Those outside any stage go under `rest`."""
    seconds: Counter[str] = Counter()
    _clock.seconds, _clock.stage, _clock.since = seconds, rest, perf_counter()
    try:
        yield seconds
    finally:
        _clock.switch(rest)
        _clock.seconds = None
