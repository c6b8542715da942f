"""List the arrays in .npy and .npz files from their headers. Pickles are never loaded."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from .._options import Options
from .variables import Refusal, Variable

_KINDS = {"b": "logical", "O": "pickled objects, which are never loaded", "S": "text", "U": "text"}
_KINDS |= {"M": "coordinate", "m": "coordinate"}


def list_npy(path: Path, options: Options) -> list[Variable]:
    with path.open("rb") as file:
        return [_declared("data", file, partial(np.load, path, allow_pickle=False))]


def list_npz(path: Path, options: Options) -> list[Variable]:
    variables = []
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.namelist() if member.endswith(".npy")]
        if {"format.npy", "shape.npy", "data.npy"} <= set(members):
            raise Refusal(
                "it is a SciPy sparse matrix; pass scipy.sparse.load_npz(...) to complete"
            )
        for member in members:
            with archive.open(member) as file:
                variables.append(_declared(member[:-4], file, partial(_load_member, path, member)))
            variables[-1].origin["npz"] = archive.getinfo(member).compress_type
    return variables


def _declared(name: str, file: IO[bytes], load: Callable[[], np.ndarray]) -> Variable:
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    kind = "numeric" if dtype.kind in "iufc" else _KINDS.get(dtype.kind, str(dtype))
    return Variable(name, shape, kind, load, bytes_each=dtype.itemsize)


def _load_member(path: Path, member: str) -> np.ndarray:
    with zipfile.ZipFile(path) as archive, archive.open(member) as file:
        return np.lib.format.read_array(file, allow_pickle=False)
