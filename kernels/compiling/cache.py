"""The disk cache of compiled kernels. Whatever goes wrong with it costs a recompile, and no more.

Numba's own cache keys a kernel on the file that defines it, though its code comes from several,
and lists its files in an index that processes overwrite. Here a folder is named after all of the
sources, and a file after the kernel that it holds, so there is no index to go wrong.
"""

import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import AppDirs

from . import ahead, linking, notice

SETTINGS: Any = numba.config  # Filled in at run time.
# Those of Numba's settings that change the machine code, beside the processor's name and features.
_CODE_SETTINGS = "OPT", "ENABLE_AVX", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT"
PACKAGE = Path(__file__).parents[1]
_PREFIX = f"kernels-{sys.implementation.cache_tag}-"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _current_version() -> str | None:
    """Names the sources and the compiler. None if the sources cannot be read."""
    frozen = getattr(sys, "frozen", False)
    try:
        files = [Path(sys.executable)] if frozen else sorted(PACKAGE.rglob("[!.]*.py"))
        sources = [(file.name, hashlib.sha256(file.read_bytes()).digest()) for file in files]
    except OSError:
        return None
    tools = numba.__version__, llvmlite.__version__, numpy.__version__
    return _digest(sources, tools) if sources else None


_VERSION = _current_version()  # Taken on import, as an upgrade may land under a running process.


def _is_writable(folder: Path) -> bool:
    probe = folder / uuid.uuid4().hex
    try:
        folder.mkdir(parents=True, exist_ok=True)
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def _candidates() -> Iterator[Path]:
    """Numba's three places, in its order. Where they are shared, each install has its own."""
    install = hashlib.sha1(os.fsencode(PACKAGE), usedforsecurity=False).hexdigest()
    own = f"{PACKAGE.name}_{install}"
    if SETTINGS.CACHE_DIR:
        yield Path(SETTINGS.CACHE_DIR, own).absolute()
    yield PACKAGE / "__pycache__"
    # Where there is no home, this begins with a bare "~", which would be a folder under the cwd.
    if (user := Path(AppDirs(appname="numba", appauthor=False).user_cache_dir)).is_absolute():
        yield user / own


@cache
def _places() -> tuple[list[Path], Path | None]:
    """The folders to read, and the one to write. An image's cache is read though it is locked."""
    folders = []
    for root in _candidates() if _VERSION else ():
        folders.append(root / f"{_PREFIX}{_VERSION}")
        if _is_writable(folders[-1]):
            return folders, folders[-1]
    return folders, None


def writable_folder() -> Path | None:
    return _places()[1]


@cache
def _clear_outdated(folder: Path) -> None:
    for other in folder.parent.iterdir():
        if other.name.startswith(_PREFIX) and other != folder:
            shutil.rmtree(other, ignore_errors=True)


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(f"{_VERSION}/{name}".encode() + payload).digest()


def _read(file: Path) -> bytes | None:
    try:
        content = file.read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if checksum == _checksum(file.name, payload) else None


def _write(file: Path, payload: bytes) -> None:
    draft = file.with_suffix(f".{uuid.uuid4().hex[:12]}")
    file.parent.mkdir(parents=True, exist_ok=True)
    try:
        draft.write_bytes(_checksum(file.name, payload) + payload)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(NullCache):
    """What a Numba dispatcher asks of its cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def _name(self, signature: Any, codegen: Any) -> str:
        function = self.function
        key = _digest(
            function.__module__,
            function.__qualname__,
            function.__code__.co_firstlineno,
            [dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            [str(argument) for argument in signature],
            codegen.magic_tuple(),
            [repr(getattr(SETTINGS, name, None)) for name in _CODE_SETTINGS],
        )
        return f"{function.__name__}-{key}.kernel"

    def _sound_files(self, signature: Any, target_context: Any) -> Iterator[tuple[Path, bytes]]:
        name = self._name(signature, target_context.codegen())
        for folder in _places()[0]:
            if payload := _read(folder / name):
                yield folder / name, payload

    def file(self, signature: Any, target_context: Any) -> Path | None:
        return next((file for file, _ in self._sound_files(signature, target_context)), None)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):  # Should Numba's internals move, it compiles instead.
            for _, payload in self._sound_files(sig, target_context):
                # Machine code needs only the runtime's symbols. Numba would import its whole
                # compiler, which is a third of a short process's time.
                rtsys.initialize(target_context)
                callees, parts = pickle.loads(payload)
                linking.bind(callees)
                compiled = CompileResult._rebuild(target_context, *parts)
                linking.share(self.function, compiled)
                return compiled
        notice.announce(cached=writable_folder() is not None)
        if writable_folder() is not None:
            ahead.note_miss()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        self._save(sig, cres)
        with suppress(AttributeError):  # Should Numba's internals move, callers copy it instead.
            linking.share(self.function, cres)

    def _save(self, sig: Any, cres: Any) -> None:
        folder = writable_folder()
        # Sources that changed since the import may have gone into this code, and addresses
        # hold for one process only.
        if folder is None or _current_version() != _VERSION or cres.library.has_dynamic_globals:
            return
        with suppress(OSError):  # First, as it may make room.
            _clear_outdated(folder)
        with suppress(Exception):
            payload = dumps((linking.callees_of(cres), cres._reduce()))
            _write(folder / self._name(sig, cres.codegen), payload)
