"""The clock for a batch of small problems."""

from functools import partial

from scalht_fast import Failure, complete_many

from .measure import interleaved, timed
from .problems import BATCH_ITEM, add_noise, relative_error, require

COUNT, KINDS = 1500, ("exact", "20 dB")


def one_and_two_workers(kind: str, rounds: int) -> tuple[float, float]:
    """Seconds. No executor is given, and the clock covers starting and ending the workers."""
    truths, problems = zip(*map(BATCH_ITEM.draw, range(COUNT)), strict=True)
    limit = 1e-3
    if kind != "exact":
        limit = 0.1
        problems = tuple(add_noise(data, 20, seed) for seed, data in enumerate(problems))
    complete_many(problems[:50], BATCH_ITEM.rank, workers=1)  # Loads the kernels.

    def clock(workers: int) -> float:
        seconds, results = timed(lambda: complete_many(problems, BATCH_ITEM.rank, workers=workers))
        for result, truth in zip(results, truths, strict=True):
            if isinstance(result, Failure):
                raise result.error
            require(relative_error(result.signal, truth), limit, "a problem of the batch")
        return seconds

    seconds = interleaved({count: partial(clock, count) for count in (1, 2)}, rounds)
    return seconds[1], seconds[2]
