"""Many small problems, on two workers against one."""

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

from scalht_fast import Failure, complete_many

from ..measure import interleaved, timed
from ..problems import BATCH_ITEM, relative_error, require
from .row import Row, has_two_cores, ratio

COUNT = 500


def workers() -> Iterator[Row]:
    if not has_two_cores():
        return
    truths, problems = zip(*map(BATCH_ITEM.draw, range(COUNT)), strict=True)

    def clock(count: int, executor: Executor | None = None) -> float:
        run = partial(complete_many, problems, BATCH_ITEM.rank, workers=count, executor=executor)
        seconds, finished = timed(lambda: list(run()))
        for result, truth in zip(finished, truths, strict=True):
            if isinstance(result, Failure):
                raise result.error
            require(relative_error(result.signal, truth), 1e-3, "a problem of the batch")
        return seconds

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        clocks = {
            "one": partial(clock, 1),
            "threads": partial(clock, 2),
            "processes": partial(clock, 2, pool),
        }
        clocks["processes"]()  # The workers start, and load the kernels.
        seconds = interleaved(clocks, rounds=3)
    for kind in ("threads", "processes"):
        figure = f"{COUNT} problems of {BATCH_ITEM}: one worker / two {kind}"
        yield ratio(figure, seconds["one"], seconds[kind], at_least=1.6)
