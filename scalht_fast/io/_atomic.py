"""Replace a file in one step, so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_target(path: Path, source: Path | None) -> None:
    """Refuse a path that cannot be written, or that is the input under any name."""
    if path.exists():
        if source is not None and source.exists() and path.samefile(source):
            raise ValueError(f"{path} is the input file; choose another name for the output")
        if not path.is_file():
            raise ValueError(f"{path} is not a regular file; name a file to write")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise ValueError(f"cannot write {path}: the folder {folder} does not exist")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise ValueError(f"cannot write {path}: permission denied")


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Yield the name for a file that takes the place of `path` once it is complete."""
    target = path.resolve()
    draft = target.with_name(f".scalht-{secrets.token_hex(6)}.part")
    try:
        draft.touch(exist_ok=False)
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """As `drafting`, with the file open."""
    with drafting(path) as draft, draft.open("r+b") as file:
        yield file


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
def draft_folder(path: Path) -> Iterator[Path]:
    """Yield a new hidden folder beside `path`, which is removed afterwards."""
    folder = path.resolve().with_name(f".scalht-{secrets.token_hex(6)}.part")
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def put_in_place(draft: Path, path: Path) -> None:
    """Rename a file or a folder to `path`. What was there is replaced, or lands beside `draft`."""
    target, old = path.resolve(), draft.with_name("old")
    if target.exists() and target.is_dir() == draft.is_dir():
        shutil.copymode(target, draft)
    try:
        if target.exists() and (target.is_dir() or draft.is_dir()):
            target.rename(old)  # No system replaces a folder in one step.
        os.replace(draft, target)
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
