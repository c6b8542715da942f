"""Replace a file in one step, so that a failure leaves the old one whole."""

import os
import secrets
import shutil
from collections.abc import Iterator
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
