"""Many small problems, on two workers against one."""

from collections.abc import Iterator

from ..batches import COUNT, KINDS, one_and_two_workers
from ..problems import BATCH_ITEM
from .row import Row, has_two_cores, ratio


def workers() -> Iterator[Row]:
    for kind in KINDS if has_two_cores() else ():
        figure = f"{COUNT:,} problems of {BATCH_ITEM}, {kind}: one worker / two"
        yield ratio(figure, *one_and_two_workers(kind, rounds=3), at_least=1.5)
