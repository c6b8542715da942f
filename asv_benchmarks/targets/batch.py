"""Many small problems, on two workers against one."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from scalht_fast import Failure, complete_many

from ..measure import interleaved, timed
from ..problems import BATCH_ITEM, add_noise, relative_error, require
from .row import Row, has_two_cores, ratio

COUNT = 1500


def _seconds(
    truths: Sequence[np.ndarray], problems: Sequence[np.ndarray], limit: float, count: int
) -> float:
    seconds, results = timed(lambda: complete_many(problems, BATCH_ITEM.rank, workers=count))
    for result, truth in zip(results, truths, strict=True):
        if isinstance(result, Failure):
            raise result.error
        require(relative_error(result.signal, truth), limit, "a problem of the batch")
    return seconds


def workers() -> Iterator[Row]:
    """No executor is given, and the clock covers starting and ending the workers."""
    if not has_two_cores():
        return
    truths, exact = zip(*map(BATCH_ITEM.draw, range(COUNT)), strict=True)
    noisy = [add_noise(data, 20, seed) for seed, data in enumerate(exact)]
    for kind, problems, limit in (("exact", exact, 1e-3), ("20 dB", noisy, 0.1)):
        clocks = {count: partial(_seconds, truths, problems, limit, count) for count in (1, 2)}
        seconds = interleaved(clocks, rounds=3)
        figure = f"{COUNT:,} problems of {BATCH_ITEM}, {kind}: one worker / two"
        yield ratio(figure, seconds[1], seconds[2], at_least=1.5)
