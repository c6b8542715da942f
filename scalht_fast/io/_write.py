"""Write channels × samples in the format that a file name asks for."""

import os
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from .._extras import require
from .._values.coding import as_floats
from ._arrays.audio import whole_rate, write_audio
from ._arrays.companions import allowed_names
from ._arrays.contents import Arrays, arrays_of
from ._arrays.groups import require_xarray
from ._arrays.netcdf import write_netcdf, write_new_netcdf
from ._arrays.writer import write_arrays, write_records
from ._atomic import check_target, drafting, replacing
from ._recording import Form, Recording
from ._tables.conversion import as_table, with_page, with_typed_channels

_TEXT = (".csv", ".tsv", ".txt", ".dat", ".lvm")
_TABLES = (".xlsx", ".parquet")
_ARRAYS = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".nc", ".wav")
_PACKINGS = (".gz", ".bz2", ".xz")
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
    form = Form.of_array(np.asanyarray(data)) if like is None else like._form
    check_room(path, values, like)
    (suffix, packing), notes = _format_of(path), list[str]()
    if suffix in _ARRAYS:
        rate = form.rate or _unplaced_rate(like)
        lost = _write_array(path, suffix, values, replace(form, rate=rate), like, notes)
    else:
        from xopen import xopen

        with (
            replacing(path) as file,
            xopen(file, "wb", 6, 0, format=packing[1:]) if packing else nullcontext(file) as stream,
        ):
            lost = _write_table(stream, suffix, values, form, like, notes)
    return *([f"a {suffix} file cannot hold {'; '.join(lost)}"] if lost else []), *notes


def check_output(path: Path, source: Path | str | None) -> None:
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
    shape = data.shape[::-1] if len(data) == 1 or (like and like._form.table.down) else data.shape
    if suffix == ".xlsx" and (shape[0] >= _SHEET[0] or shape[1] >= _SHEET[1]):
        raise ValueError(
            f"a sheet holds {_SHEET[0]:,} rows of {_SHEET[1]:,} cells, and the table has "
            f"{shape[0]:,} of {shape[1]:,}; write .csv or .parquet"
        )


def _format_of(name: Path | str) -> tuple[str, str]:
    """Return the suffix of the content, and that of its packing."""
    path = Path(name)
    suffix = path.suffix.lower()
    return (Path(path.stem).suffix.lower(), suffix) if suffix in _PACKINGS else (suffix, "")


def _is_text(path: Path | str | None) -> bool:
    """Tell whether an instrument's own suffix, such as .asc, stands for text."""
    if not isinstance(path, Path) or not path.is_file():
        return False
    with path.open("rb") as file:
        return b"\0" not in file.read(4096)


def _checked(data: ArrayLike, like: Recording | None) -> np.ndarray:
    values = np.asanyarray(data)
    if values.dtype.kind not in "iufc":
        raise TypeError(f"data must be numbers, not {values.dtype}")
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"data must be channels x samples, not of shape {values.shape}")
    if like is not None and np.atleast_2d(values).shape != like.data.shape:
        raise ValueError(
            f"data has shape {values.shape} but the recording it is to be written like "
            f"has {like.data.shape} (channels x samples)"
        )
    doubles = values.astype(complex if values.dtype.kind == "c" else float, copy=False)
    return np.atleast_2d(np.asarray(as_floats(doubles)))


def _unplaced_rate(like: Recording | None) -> tuple[str, float] | None:
    """Return the rate as a setting, if no time column shows it."""
    if like is None or like.sample_rate is None or like._form.grid is not None:
        return None
    if like._form.placement.timeline is not None and like._form.rate_source is None:
        return None
    is_hertz = like.time_unit == "s"
    return ("sample_rate", like.sample_rate) if is_hertz else ("dt", 1 / like.sample_rate)


def _write_array(
    path: Path, suffix: str, data: np.ndarray, form: Form, like: Recording | None, notes: list[str]
) -> list[str]:
    """Return what this kind of file cannot hold."""
    if suffix == ".nc" and "nc" in form.origin:
        with drafting(path) as draft:
            notes += write_netcdf(draft, data, form)
        return []
    if suffix in (".h5", ".hdf5") and "h5" in form.origin and not form.width:
        with replacing(path) as file:
            write_records(file, data, form)
        return []
    contents = _as_allowed(arrays_of(form, data), suffix, form, notes)
    if suffix == ".nc":
        with drafting(path) as draft:
            write_new_netcdf(draft, contents, form)
        return contents.lost
    with replacing(path) as file:
        if suffix == ".wav" and like is not None:
            write_audio(file, data, like)
        else:
            write_arrays(file, suffix, contents, form)
    return contents.lost


def _as_allowed(contents: Arrays, suffix: str, form: Form, notes: list[str]) -> Arrays:
    labels = contents.labels
    if suffix in (".npy", ".wav"):
        has_rows = suffix == ".wav" and form.width > len(form.placement.channels)
        parts = {
            "the time": contents.time is not None or has_rows,
            "the rate": suffix == ".npy" and form.rate is not None,
            "the channels' names": contents.names is not None,
            f"the other columns ({', '.join(map(repr, labels))})": bool(labels),
        }
        return contents._replace(lost=contents.lost + [part for part in parts if parts[part]])
    reserved = ("time", "channel", form.variable) if suffix == ".nc" else ()
    names = allowed_names(labels, suffix, reserved)
    notes += [
        f"a {suffix} file cannot hold the name {old!r}, so that column is written as {new!r}"
        for old, new in zip(labels, names, strict=True)
        if old != new
    ]
    return contents._replace(labels=dict(zip(names, labels.values(), strict=True)))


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
    from ._tables.excel import write_workbook
    from ._tables.parquet import write_parquet
    from ._text.writer import write_text

    rate, lost = _unplaced_rate(like), list[str]()
    if form.table.source == "array":
        form, data, lost = as_table(form, data)
    if suffix == ".parquet":
        settings = {rate[0]: repr(rate[1])} if rate else {}
        notes += write_parquet(file, data, with_typed_channels(form), settings)
        return lost
    if rate is not None and form.page is None:
        lost.append("a rate without a time column")
    if suffix == ".xlsx":
        write_workbook(file, data, with_page(with_typed_channels(form)))
    else:
        write_text(file, data, with_page(form), _delimiter(suffix, like))
    return lost


def _delimiter(suffix: str, like: Recording | None) -> str | None:
    """Return the delimiter that the suffix calls for, or None to keep the input's."""
    usual = {".csv": ",", ".tsv": "\t", ".lvm": "\t"}.get(suffix, " ")
    if like is None or like._form.page is None or "xlsx" in like._form.origin:
        return usual
    if suffix == ".tsv":
        return "\t"
    if suffix == ".csv" != _format_of(like.path)[0] and like._form.page.dialect.delimiter in " \t":
        return ";" if like._form.table.notation.decimal == "," else ","
    return None
