"""Write channels × samples in the format that a file name asks for."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._extras import require
from .._old_names import Stored
from ._arrays.audio import whole_rate, write_audio
from ._arrays.companions import allowed_names
from ._arrays.netcdf import require_xarray, write_netcdf
from ._arrays.writer import write_arrays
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


def write(
    path: str | os.PathLike[str], data: ArrayLike, *, like: Recording | None = None
) -> tuple[str, ...]:
    """Write an array atomically and at full precision, and return what the format cannot hold.

    Parameters
    ----------
    path : str or path
        Its suffix picks the format: .csv, .tsv, .txt, .dat or .lvm (each also with .gz, .bz2
        or .xz), .xlsx, .parquet, .npy, .npz, .mat, .h5, .nc or .wav.
    data : array_like
        Channels × samples, or one channel. NaN and masked entries are written as gaps.
    like : Recording, optional
        The recording that `data` completes. The output takes its orientation, time, names and
        other columns and, from table to table, its comments and dialect. Its own file is never
        overwritten.

    Returns
    -------
    tuple of str
        A note for each part of `like` that was left out or renamed.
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
    notes: list[str] = []
    lost: list[str] = []
    if suffix in _ARRAYS:
        if like is not None:
            form, lost = _array_form(like, suffix, notes)
        _write_array(path, suffix, matrix, form, like)
    else:
        with replacing(path) as file, _PACKERS.get(packing, nullcontext)(file) as stream:
            lost = _write_table(stream, suffix, matrix, form, like, notes)
    return (*[f"a {suffix} file cannot hold {'; '.join(lost)}"] * bool(lost), *notes)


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
    if (
        like is not None
        and like._form.grid is not None
        and (suffix not in _ARRAYS or suffix == ".wav")
    ):
        raise ValueError(f"a {suffix} file cannot hold a grid; write .npy, .npz, .mat, .h5 or .nc")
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


def _unplaced_rate(like: Recording | None) -> tuple[str, float] | None:
    """Return the rate as a setting, if no time column shows it."""
    if like is None or like.sample_rate is None or like._form.grid is not None:
        return None
    form = like._form
    has_time = form.time is not None or form.kept or getattr(form.table, "timeline", None)
    if has_time and form.rate_source is None:
        return None
    is_hertz = like.time_unit == "s"
    return ("sample_rate", like.sample_rate) if is_hertz else ("dt", 1 / like.sample_rate)


def _array_form(like: Recording, suffix: str, notes: list[str]) -> tuple[Form, list[str]]:
    """Return the form for a file of arrays, and what this kind of file cannot hold."""
    form = like._form
    lost: list[str] = []
    if form.table is not None:
        from ._tables.conversion import array_form  # Arrow takes a while to import.

        form, lost = array_form(like)
    form = replace(form, rate=form.rate or _unplaced_rate(like))
    labels = form.labels or {}
    if suffix in (".npy", ".wav"):
        rows = suffix == ".wav" and bool(form.kept)
        lost += ["the time"] * (form.time is not None or rows)
        lost += ["the rate"] * (suffix == ".npy" and form.rate is not None)
        lost += ["the channels' names"] * (form.names is not None)
        lost += [f"the other columns ({', '.join(map(repr, labels))})"] * bool(labels)
        return form, lost
    reserved = ("time", "channel", form.variable) if suffix == ".nc" else ()
    names = allowed_names(labels, suffix, reserved)
    notes += [
        f"a {suffix} file cannot hold the name {old!r}, so that column is written as {new!r}"
        for old, new in zip(labels, names, strict=True)
        if old != new
    ]
    return replace(form, labels=dict(zip(names, labels.values(), strict=True))), lost


def _write_array(
    path: Path, suffix: str, data: np.ndarray, form: Form, like: Recording | None
) -> None:
    if suffix == ".nc":
        with drafting(path) as draft:
            write_netcdf(draft, _in_file_order(data, form), form)
        return
    with replacing(path) as file:
        if suffix == ".wav":
            write_audio(file, data, like)
        else:
            write_arrays(file, suffix, _in_file_order(data, form), form)


def _write_table(
    file: BinaryIO,
    suffix: str,
    data: np.ndarray,
    form: Form,
    like: Recording | None,
    notes: list[str],
) -> list[str]:
    """Return what this kind of table cannot hold."""
    # Tables need Arrow, which takes a while to import.
    from ._tables.conversion import table_of
    from ._tables.excel import write_workbook
    from ._tables.parquet import write_parquet
    from ._text.writer import page_for, write_text

    table, rate = form.table, _unplaced_rate(like)
    lost: list[str] = []
    if table is None:
        data = _in_file_order(data, form)
        table, lost = table_of(data, form)
    if suffix == ".parquet":
        notes += write_parquet(file, data, table, form, {rate[0]: repr(rate[1])} if rate else {})
        return lost
    page = form.page or page_for(table)
    if suffix == ".xlsx":
        write_workbook(file, data, table, page, form.origin)
    else:
        write_text(file, data, table, page, _delimiter(suffix, like))
    is_unstated = rate is not None and form.page is None
    return lost + ["a rate without a time column"] * is_unstated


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
