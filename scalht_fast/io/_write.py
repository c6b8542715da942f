"""Write channels × samples in the format that a file name asks for."""

import os
import re
import zipfile
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ._atomic import check_target, replacing
from ._recording import Form, Recording
from ._table_writer import render_table

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".npy", ".npz", ".mat")


def write(path: str | os.PathLike[str], data: ArrayLike, *, like: Recording | None = None) -> None:
    """Write an array atomically and at full precision.

    Parameters
    ----------
    path : str or path
        Its suffix picks the format: .csv, .tsv, .txt, .dat, .npy, .npz or .mat.
    data : array_like
        Channels × samples, or one channel. NaN and masked entries are written as gaps.
    like : Recording, optional
        The recording that `data` completes. The output takes its orientation and its
        variable name or, from text to text, its labels, comments and dialect. Its own
        file is never overwritten.
    """
    path = Path(path)
    check_output(path, None if like is None else like.path)
    values = _checked(data, like)
    form = Form(flat=values.ndim == 1) if like is None else like._form
    matrix = np.atleast_2d(values)
    stored = matrix[0] if form.flat else matrix.T if form.down else matrix
    suffix = path.suffix.lower()
    with replacing(path) as file:
        if suffix == ".npy":
            np.save(file, stored, allow_pickle=False)
        elif suffix == ".npz":
            # np.savez takes the name as a keyword, and so cannot store one called "file".
            with (
                zipfile.ZipFile(file, "w") as archive,
                archive.open(f"{form.variable}.npy", "w", force_zip64=True) as member,
            ):
                np.save(member, stored, allow_pickle=False)
        elif suffix == ".mat":
            import scipy.io

            is_valid = re.fullmatch(r"[A-Za-z]\w{0,62}", form.variable, re.ASCII)
            scipy.io.savemat(file, {form.variable if is_valid else "data": stored})
        else:
            delimiter = _delimiter(suffix, like)
            file.write(render_table(matrix, form.down or form.flat, form.table, delimiter))


def check_output(path: Path, source: Path | None) -> None:
    """Raise the errors of `write` that depend only on the names."""
    check_target(path, source)
    if path.suffix.lower() not in _SUFFIXES:
        raise ValueError(f"cannot tell a format from {path}; end it in {', '.join(_SUFFIXES)}")


def _checked(data: ArrayLike, like: Recording | None) -> np.ndarray:
    values = np.asarray(data)
    if values.dtype.kind not in "iufc":
        raise TypeError(f"data must be numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"data must be channels × samples, not of shape {values.shape}")
    if like is not None and np.atleast_2d(values).shape != like.data.shape:
        raise ValueError(
            f"data has shape {values.shape} but the recording it is to be written like "
            f"has {like.data.shape} (channels × samples)"
        )
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64)
    if isinstance(data, np.ma.MaskedArray):
        values[np.ma.getmaskarray(data)] = np.nan
    return values


def _delimiter(suffix: str, like: Recording | None) -> str | None:
    """Return the delimiter that the suffix calls for, or None to keep the input's."""
    if like is None or like._form.table is None:
        return {".csv": ",", ".tsv": "\t"}.get(suffix, " ")
    dialect = like._form.table.dialect
    if suffix == ".tsv":
        return "\t"
    if suffix == ".csv" != like.path.suffix.lower() and dialect.delimiter in " \t":
        return ";" if dialect.decimal == "," else ","
    return None
