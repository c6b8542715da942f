"""List the variables in MAT files of versions 4 to 7 through SciPy, and write version 5."""

import math
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._options import Options
from .variables import LABELS, Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}
_COMPRESSED = 15  # the format's tag for a variable packed with zlib
_MOST_ELEMENTS = 1000  # of a struct array; a longer one is a table of scalars


def kind_of_class(matlab_class: str) -> str:
    return "numeric" if matlab_class in _NUMERIC else matlab_class


def list_matlab(path: Path, options: Options) -> list[Variable]:
    import scipy.io

    variables: list[Variable] = []
    is_tagged = scipy.io.matlab.matfile_version(path, appendmat=False)[0] > 0
    for number, (name, shape, stored_as) in enumerate(_directory(path)):
        kind = kind_of_class(stored_as)
        if kind == "struct" and name in (re.split(r"[.(]", options.var or name)[0], LABELS):
            try:  # The fields are not declared, so the whole struct has to be loaded.
                options.check_size("it", (_unpacked_size(path, number),), 1)
            except ValueError as error:
                kind = f"struct, not opened as {error}"
            else:
                contents = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
                variables += _fields(name, contents)
                continue
        # SciPy lists the rows of a character matrix, and not their length.
        each = (
            4 * _unpacked_size(path, number) / max(math.prod(shape), 1)
            if kind == "char" and is_tagged
            else 0
        )
        variables.append(
            Variable(name, shape, kind, partial(_load, path, name, kind), bytes_each=each)
        )
    with path.open("rb") as file:
        is_packed = is_tagged and _COMPRESSED in file.read(132)[128::3]
    return [replace(each, origin={"mat": is_packed}) for each in variables]


def _directory(path: Path) -> list[tuple[str, tuple[int, ...], str]]:
    import scipy.io

    with suppress(TypeError):
        return [each for each in scipy.io.whosmat(path, appendmat=False) if each[0][:2] != "__"]
    # SciPy cannot list a file with one of MATLAB's objects in it, so list its variables one by one.
    directory: list[tuple[str, tuple[int, ...], str]] = []
    with path.open("rb") as file:
        for name, single in scipy.io.matlab.varmats_from_mat(file):
            try:
                directory += scipy.io.whosmat(single) if name else []
            except TypeError:
                directory.append(
                    (name, (), "object, such as a table; save its numbers as a matrix")
                )
    return directory


def _unpacked_size(path: Path, number: int) -> int:
    """Return the bytes that a variable declares, from its tag alone."""
    with path.open("rb") as file:
        words = "<u4" if file.read(128).endswith(b"IM") else ">u4"
        size = 0
        for _ in range(number + 1):
            file.seek(size, 1)
            tag, size = np.frombuffer(file.read(8), words).tolist()
        if tag != _COMPRESSED:
            return size
        return int(np.frombuffer(zlib.decompressobj().decompress(file.read(4096), 8), words)[1])


def _fields(name: str, stored: Any) -> Iterator[Variable]:
    if not isinstance(stored, np.ndarray):
        yield Variable(name, stored.shape, "sparse", partial(dense, stored, np.nan))
    elif type(stored) is np.ndarray and stored.dtype.names and stored.size <= _MOST_ELEMENTS:
        for number, element in enumerate(stored.ravel("F"), 1):
            for field in stored.dtype.names:
                index = f"({number})" * (stored.size > 1)
                yield from _fields(f"{name}{index}.{field}", element[field])
    else:
        letter = stored.dtype.kind
        kind = {"U": "char", "O": "cell", "V": "struct or object"}.get(letter, "numeric")
        if stored.dtype == np.uint8 and stored.max(initial=0) == 1:  # as SciPy returns a logical
            kind = "logical"
        yield Variable(name, stored.shape, kind, partial(np.asarray, stored))


def _load(path: Path, name: str, kind: str) -> np.ndarray:
    import scipy.io

    stored = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    if isinstance(stored, np.ndarray):
        return stored
    return dense(stored, 0 if kind == "logical" else np.nan)


def dense(sparse: Any, filler: float) -> np.ndarray:
    """Expand a sparse matrix. As in `complete`, its stored entries are the observed ones."""
    if sparse.format == "csc":
        sparse.check_format(full_check=True)
    entries = sparse.tocoo()
    values = np.full(entries.shape, filler, np.result_type(entries.dtype, float))
    values[entries.row, entries.col] = entries.data
    return values


def write_matlab(file: BinaryIO, arrays: dict[str, np.ndarray], is_packed: bool) -> None:
    """A name like rec.x or rec/x becomes a struct's field."""
    import scipy.io

    variables: dict[str, Any] = {}
    for name, array in arrays.items():
        words = re.split(r"[./]", re.sub(r"\(\d+\)", "", name))
        if not all(re.fullmatch(r"[A-Za-z]\w{0,62}", word, re.ASCII) for word in words):
            words = [f"data{len(variables) or ''}"]
        struct = variables
        for word in words[:-1]:
            struct = struct.setdefault(word, {})
        struct[words[-1]] = np.where(array == "", " ", array) if array.dtype.kind == "U" else array
    scipy.io.savemat(file, variables, long_field_names=True, do_compression=is_packed)
