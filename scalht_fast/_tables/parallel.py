"""Work through a large table's blocks on a few threads. Arrow lets go of the GIL."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from .arrow import pa

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4  # More would wait for the part that is Python.


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`. It takes only a few items ahead, so that each can be let go when it is done."""
    threads, items = min(pa.cpu_count(), _MOST_THREADS), iter(items)
    yield from map(work, islice(items, 2 if threads > 1 else None))  # A small table ends here.
    pending: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
