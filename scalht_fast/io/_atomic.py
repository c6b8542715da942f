"""Replace files and stores so that a failure leaves all the old ones whole."""

import os
import secrets
import shutil
import signal
import stat
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

_pending: ContextVar[list[tuple[Path, Path]] | None] = ContextVar("drafts", default=None)


class Terminated(KeyboardInterrupt):
    """SIGTERM has come."""


def check_target(path: Path, source: Path | str | None) -> None:
    """Refuse a path that cannot be written, or that is the input under any name."""
    if path.exists():
        if source is not None and os.path.exists(source) and path.samefile(source):
            raise ValueError(f"{path} is the input file; choose another name for the output")
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file; name a file to write")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: permission denied")


def is_store(path: Path) -> bool:
    """Whether it is a folder with Zarr's metadata."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def check_store_target(path: Path, others: Iterable[Path]) -> None:
    """Refuse a path for a store or a file, if writing it would harm anything but an old one."""
    target = path.resolve()
    for other in others:
        if target.is_relative_to(other.resolve()) or other.resolve().is_relative_to(target):
            raise ValueError(f"writing {path} would overwrite {other}; choose another name")
        if path.exists() and other.exists() and path.samefile(other):
            raise ValueError(f"{path} is {other} under another name; choose another")
    if path.is_dir() and not is_store(path) and any(path.iterdir()):
        raise ValueError(f"{path} is a folder, but no Zarr store; choose another name")
    check_target(target.with_name(".scalht") if path.is_dir() else path, None)


@contextmanager
def terminable() -> Iterator[None]:
    """Where SIGTERM would end the process at once, let it unwind what is inside first."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def unwind(*_: Any) -> None:
        raise Terminated

    try:
        try:
            signal.signal(signal.SIGTERM, unwind)
            yield
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
    except Terminated:
        signal.raise_signal(signal.SIGTERM)
        raise


@contextmanager
def together() -> Iterator[list[tuple[Path, Path]]]:
    """All drafts that are made inside take their places at the end, or none does."""
    if (drafts := _pending.get()) is not None:
        yield drafts
        return
    with terminable():
        token = _pending.set(drafts := [])
        try:
            yield drafts
            _publish(drafts)
        finally:
            _pending.reset(token)
            for draft, _ in drafts:
                shutil.rmtree(draft.parent, ignore_errors=True)


@contextmanager
def drafting(path: Path, is_file: bool = True) -> Iterator[Path]:
    """Yield the name for what takes the place of `path`, in a hidden folder beside it.

    No one can read it who could not read what it replaces.
    """
    target = path.resolve()
    draft = target.with_name(f".scalht-{secrets.token_hex(6)}.part") / "new"
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else 0o666
    with together() as drafts:
        drafts.append((draft, target))
        draft.parent.mkdir(0o700 | mode | (mode & 0o444) >> 2)
        if is_file:
            draft.touch(0o600 | mode & 0o666)
        yield draft
        if is_file:
            with draft.open("r+b") as file:
                os.fsync(file.fileno())


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """As `drafting`, with the file open."""
    with drafting(path) as draft, draft.open("r+b") as file:
        yield file


def _publish(drafts: list[tuple[Path, Path]]) -> None:
    """The first, which is the main one, appears last."""
    with ExitStack() as undo:
        for draft, target in reversed(drafts):
            if target.exists() and target.is_dir() == draft.is_dir():
                shutil.copymode(target, draft)
            # A lone file is replaced in one step. No system does that for more.
            if len(drafts) > 1 or target.is_dir() or draft.is_dir():
                undo.callback(_put_back, draft, target)
                if target.exists():
                    target.rename(draft.with_name("old"))
            os.replace(draft, target)
        undo.pop_all()


def _put_back(draft: Path, target: Path) -> None:
    with suppress(FileNotFoundError):
        if not draft.exists():
            target.rename(draft)
        draft.with_name("old").rename(target)
