"""Progress bars for the long passes over a large file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")

_QUIET_SECONDS = 0.5  # A shorter pass shows nothing.
_FORMAT = "{l_bar}{bar}| {elapsed}<{remaining}"
_shown = ContextVar("shown", default=False)


@contextmanager
def showing_progress(shown: bool) -> Iterator[None]:
    token = _shown.set(shown)
    try:
        yield
    finally:
        _shown.reset(token)


def tracked(items: Iterable[Item], doing: str, total: int | None = None) -> Iterable[Item]:
    if not _shown.get():
        return items
    from tqdm import tqdm

    is_counted = total is not None or hasattr(items, "__len__")
    form = _FORMAT if is_counted else "{desc}: {elapsed}"
    return tqdm(items, doing, total, leave=False, delay=_QUIET_SECONDS, bar_format=form)
