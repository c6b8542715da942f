"""Write channels × samples in the format that a file name asks for."""

import bz2
import gzip
import lzma
import os
import zipfile
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._extras import require
from .._old_names import Stored
from ._arrays.audio import whole_rate, write_audio
from ._arrays.hdf5 import write_hdf5
from ._arrays.matlab import write_matlab
from ._arrays.netcdf import require_xarray, write_netcdf
from ._atomic import check_target, drafting, replacing
from ._recording import Form, Recording

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".lvm")
_TABLES = (".xlsx", ".parquet")
_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".wav")
_PACKERS: dict[str, Callable[[BinaryIO], Any]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file),
    ".bz2": partial(bz2.BZ2File, mode="wb"),
    ".xz": partial(lzma.LZMAFile, mode="wb"),
}
_SHEET = 1_048_576, 16_384  # Excel's rows and columns


def write(path: str | os.PathLike[str], data: ArrayLike, *, like: Recording | None = None) -> None:
    """Write an array atomically and at full precision.

    Parameters
    ----------
    path : str or path
        Its suffix picks the format: .csv, .tsv, .txt, .dat or .lvm (each also with .gz, .bz2
        or .xz), .xlsx, .parquet, .npy, .npz, .mat, .h5, .nc or .wav.
    data : array_like
        Channels × samples, or one channel. NaN and masked entries are written as gaps.
    like : Recording, optional
        The recording that `data` completes. The output takes its orientation, its time and its
        variable name or, from table to table, its labels, comments and dialect. Its own
        file is never overwritten.
    """
    path = Path(path)
    check_output(path, None if like is None else like.path)
    values = _checked(data, like)
    if like is not None and isinstance(like._form.table, Stored):
        from ._upgrade import upgraded

        like = upgraded(like)
    form = Form(flat=values.ndim == 1) if like is None else like._form
    matrix = np.atleast_2d(values)
    check_room(path, matrix, like)
    suffix, packing = _format_of(path)
    if suffix == ".nc":
        with drafting(path) as draft:
            write_netcdf(draft, _in_file_order(matrix, form), form)
        return
    with replacing(path) as file:
        if suffix == ".wav":
            write_audio(file, matrix, like)
        elif suffix in _ARRAYS:
            _write_arrays(file, suffix, _in_file_order(matrix, form), form)
        else:
            with _PACKERS.get(packing, nullcontext)(file) as stream:
                _write_table(stream, suffix, matrix, form, like)


def check_output(path: Path, source: Path | None) -> None:
    """Raise the errors of `write` that depend only on the names."""
    check_target(path, source)
    suffix, packing = _format_of(path)
    is_like_source = source is not None and suffix and suffix == _format_of(source)[0]
    if suffix in (*_TABLES, *_ARRAYS) and packing:
        raise ValueError(f"cannot write {path}: only text is packed; leave out {packing}")
    if suffix not in (*_TEXT, *_TABLES, *_ARRAYS) and not (is_like_source and _is_text(source)):
        known = ", ".join((*_TEXT, *_TABLES, *_ARRAYS))
        raise ValueError(f"cannot tell a format from {path}; end it in {known}")
    if suffix == ".nc":
        require_xarray()
    elif module := {".xlsx": "xlsxwriter", ".wav": "soundfile"}.get(suffix):
        require(module, "files")


def check_room(path: Path, data: np.ndarray, like: Recording | None) -> None:
    """Raise the errors of `write` for data that the format cannot hold."""
    suffix = _format_of(path)[0]
    if suffix in (".parquet", ".nc", ".wav") and np.iscomplexobj(data):
        raise ValueError(f"a {suffix} file cannot hold complex numbers; write .csv, .npy or .mat")
    if suffix == ".wav":
        whole_rate(like)
    shape = data.shape[::-1] if len(data) == 1 or (like and like._form.down) else data.shape
    if suffix == ".xlsx" and (shape[0] >= _SHEET[0] or shape[1] >= _SHEET[1]):
        raise ValueError(
            f"a sheet holds {_SHEET[0]:,} rows of {_SHEET[1]:,} cells, and the table has "
            f"{shape[0]:,} of {shape[1]:,}; write .csv or .parquet"
        )


def _format_of(path: Path) -> tuple[str, str]:
    """Return the suffix of the content, and that of its packing."""
    suffix = path.suffix.lower()
    return (Path(path.stem).suffix.lower(), suffix) if suffix in _PACKERS else (suffix, "")


def _is_text(path: Path | None) -> bool:
    """Tell whether an instrument's own suffix, such as .asc, stands for text."""
    if path is None or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"\0" not in file.read(4096)


def _checked(data: ArrayLike, like: Recording | None) -> np.ndarray:
    values = np.asarray(data)
    if values.dtype.kind not in "iufc":
        raise TypeError(f"data must be numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"data must be channels x samples, not of shape {values.shape}")
    if like is not None and np.atleast_2d(values).shape != like.data.shape:
        raise ValueError(
            f"data has shape {values.shape} but the recording it is to be written like "
            f"has {like.data.shape} (channels x samples)"
        )
    values = values.astype(np.complex128 if values.dtype.kind == "c" else np.float64, copy=False)
    if isinstance(data, np.ma.MaskedArray):
        values = np.where(np.ma.getmaskarray(data), np.nan, values)
    return values


def _in_file_order(data: np.ndarray, form: Form) -> np.ndarray:
    """Put back the rows of an array that were no channels, such as its time."""
    if form.kept:
        places = [place - number for number, place in enumerate(form.kept)]
        data = np.insert(data, places, list(form.kept.values()), axis=0)
    return data[:, ::-1] if form.newest_first else data


def _as_numbers(stamps: Any) -> np.ndarray:
    """Return NumPy's dates and durations in seconds, for the formats that have neither."""
    stamps = np.asarray(stamps)
    stamps = stamps - np.datetime64(0, "s") if stamps.dtype.kind == "M" else stamps
    return stamps / np.timedelta64(1, "s") if stamps.dtype.kind == "m" else stamps


def _write_arrays(file: BinaryIO, suffix: str, matrix: np.ndarray, form: Form) -> None:
    stored = matrix[0] if form.flat else matrix.T if form.down else matrix
    arrays = {form.variable: stored}
    for name, value in filter(None, (form.time, form.rate)):
        arrays[name] = np.asarray(value) if suffix == ".npz" else _as_numbers(value)
    if suffix == ".npy":
        np.save(file, stored, allow_pickle=False)
    elif suffix == ".npz":
        # np.savez takes the name as a keyword, and so cannot store one called "file".
        with zipfile.ZipFile(file, "w") as archive:
            for name, array in arrays.items():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
    else:
        (write_matlab if suffix == ".mat" else write_hdf5)(file, arrays)


def _write_table(
    file: BinaryIO, suffix: str, data: np.ndarray, form: Form, like: Recording | None
) -> None:
    # Tables need Arrow, which takes a while to import.
    from ._tables.excel import write_workbook
    from ._tables.parquet import write_parquet
    from ._tables.rows import plain_table
    from ._text.writer import page_for, write_text

    table = form.table
    if table is None:
        data, names = _with_time(_in_file_order(data, form), form)
        table = plain_table(len(data), form.down or form.flat or names is not None, names)
    page = form.page or page_for(table)
    if suffix == ".parquet":
        write_parquet(file, data, table, form.origin)
    elif suffix == ".xlsx":
        write_workbook(file, data, table, page, form.origin)
    else:
        write_text(file, data, table, page, _delimiter(suffix, like))


def _with_time(matrix: np.ndarray, form: Form) -> tuple[np.ndarray, list[str] | None]:
    """Return an array's rows for a table, with its time vector first, and their names."""
    names = list(form.names) if form.names else None
    if form.time is None or np.iscomplexobj(matrix):
        return matrix, names
    names = names or [f"{form.variable} {number + 1}" for number in range(len(matrix))]
    return np.vstack([_as_numbers(form.time[1]), matrix]), [form.time[0], *names]


def _delimiter(suffix: str, like: Recording | None) -> str | None:
    """Return the delimiter that the suffix calls for, or None to keep the input's."""
    usual = {".csv": ",", ".tsv": "\t", ".lvm": "\t"}.get(suffix, " ")
    if like is None or like._form.page is None or like._form.origin is not None:
        return usual
    if suffix == ".tsv":
        return "\t"
    if suffix == ".csv" != _format_of(like.path)[0] and like._form.page.dialect.delimiter in " \t":
        return ";" if like._form.table.notation.decimal == "," else ","
    return None
