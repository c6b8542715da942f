"""The clock for a batch of small problems."""

import time
from functools import partial

from scalht_fast import Failure, complete_many

from .measure import interleaved, timed
from .problems import BATCH_ITEM, add_noise, relative_error, require

COUNT, KINDS = 1500, ("exact", "20 dB")
_WARM_UP_SECONDS = 3  # Both processes load their kernels in this time.


def one_and_two_workers(kind: str, rounds: int) -> tuple[float, float]:
    """Seconds. No executor is given, and the worker is left from an earlier batch."""
    truths, problems = zip(*map(BATCH_ITEM.draw, range(COUNT)), strict=True)
    limit = 1e-3
    if kind != "exact":
        limit = 0.1
        problems = tuple(add_noise(data, 20, seed) for seed, data in enumerate(problems))
    began = time.monotonic()
    while time.monotonic() < began + _WARM_UP_SECONDS:
        complete_many(problems[:200], BATCH_ITEM.rank, workers=2)

    def clock(workers: int) -> float:
        seconds, results = timed(lambda: complete_many(problems, BATCH_ITEM.rank, workers=workers))
        for result, truth in zip(results, truths, strict=True):
            if isinstance(result, Failure):
                raise result.error
            require(relative_error(result.signal, truth), limit, "a problem of the batch")
        return seconds

    seconds = interleaved({count: partial(clock, count) for count in (1, 2)}, rounds)
    return seconds[1], seconds[2]
