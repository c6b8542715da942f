"""The wait before the first answer."""

from collections.abc import Iterator
from functools import partial

from ..fresh_process import FIRST_CALLS, python, start_up_seconds
from ..measure import interleaved, timed
from .row import Row


def first_solve() -> Iterator[Row]:
    for name in FIRST_CALLS:
        cold, warm = start_up_seconds(name)
        yield Row(f"First process, {name}: import, compile, solve", cold, " s", at_most=20)
        most = None if name == "every stage" else 1.5  # That solve is not a small one.
        yield Row(f"Later process, {name}: import, solve", warm, " s", at_most=most)


def command_line() -> Iterator[Row]:
    def clock(flag: str) -> float:
        return timed(lambda: python("-m", "scalht_fast", flag))[0]

    clocks = {flag: partial(clock, flag) for flag in ("--help", "--version")}
    for flag, seconds in interleaved(clocks, rounds=5).items():
        yield Row(f"`scalht {flag}`", seconds, " s", at_most=0.3)
