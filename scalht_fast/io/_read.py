"""Tell a file's format from its first bytes and hand it to the right reader."""

import os
import re
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit

import numpy as np

from .._time.durations import Duration
from ._arrays.audio import is_audio, list_audio
from ._arrays.grid import read_grid
from ._arrays.groups import is_netcdf, opened
from ._arrays.hdf5 import is_hdf5, list_hdf5
from ._arrays.matlab import list_matlab
from ._arrays.netcdf import list_groups
from ._arrays.numpy import list_npy, list_npz
from ._arrays.octave import is_octave_text, list_octave
from ._arrays.reader import read_variables
from ._arrays.variables import Lister, Variable, blaming_the_file
from ._atomic import is_store
from ._options import DEFAULT_MAX_MB, Options, several, split_missing
from ._recording import Recording
from ._sentinels import suspect_sentinels

_WORKBOOK_MEMBERS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def read(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    mask_var: str | None = None,
    time: Literal["down", "across"] | None = None,
    missing: str | float | Iterable[str | float] | Mapping[Any, Any] = (),
    header: bool | None = None,
    time_column: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    max_mb: float = DEFAULT_MAX_MB,
    columns: str | int | Iterable[str | int] | None = None,
    skip_rows: int = 0,
    resample: Duration | float | None = None,
    timezone: str | None = None,
    repeats: Literal["mean", "first", "last"] | None = None,
    axis: str | Sequence[int | str] | None = None,
) -> Recording:
    """Read a table, an array file or a sound. What is left at None is detected.

    Parameters
    ----------
    path : str or path
        The file to read, or the folder or URL of a Zarr store.
    var, mask_var : str, optional
        The variable (``rec.x`` for a struct's field) or the workbook's sheet that holds the
        samples, and a variable that is true where they were observed.
    time : {"down", "across"}, optional
        Which way time runs. By default it runs down a table that has a header or a time
        column, and along the longer side of a bare matrix.
    missing : str or number, several, or a dict of them by column
        Values that stand for a gap, besides empty cells, NaN, NA and the like. One that does
        so in one column only is given as ``{"WVHT": 99}`` or ``"WVHT=99"``.
    header : bool, optional
        Whether the table's first row holds names.
    time_column : str or int, optional
        The time column's name, or its number counted from 1. With "none" the rows are
        taken as consecutive samples.
    delimiter, decimal : str, optional
        The character between cells (" " for any white space), and "." or ",".
    day_first : bool, optional
        Whether 01/02/2024 is the first of February.
    encoding : str, optional
        The text's encoding, as Python names it.
    max_mb : float
        A file that would need more memory than this is refused before it is loaded.
    columns : str or int, or several
        The channels, by name, number from 1, or range: ``"a,b"``, ``"4-6"``, ``[2, "b"]``.
        Other columns are kept as they are.
    skip_rows : int
        Lines at the top that are no part of the table.
    resample : duration or float, optional
        Average rows with uneven stamps onto a grid of this step, such as "20ms" or "1h".
        A bare number is in seconds for dates, and otherwise in the time column's unit.
    timezone : str, optional
        The zone of dates that carry no offset, such as "Europe/Berlin".
    repeats : {"mean", "first", "last"}, optional
        Which value to take where rows have the same stamp. By default that is an error.
    axis : sequence of int or str, optional
        The two to four sampled axes of an array, counted from 0; or the names of a netCDF
        file's dimensions. The others are channels.

    Raises
    ------
    ValueError
        If the content is unusable or ambiguous. The message names the place, and the
        option that settles it by its command-line flag (--mask-var for `mask_var`).
    OSError
        If the file cannot be opened.
    ImportError
        If its format needs the `files` extra.
    """
    anywhere, in_one_column = split_missing(missing)
    options = Options(
        var=var,
        mask_var=mask_var,
        time=time,
        missing=anywhere,
        missing_in=in_one_column,
        header=header,
        time_column=time_column,
        delimiter=delimiter,
        decimal=decimal,
        day_first=day_first,
        encoding=encoding,
        max_mb=max_mb,
        columns=None if columns is None else several(columns),
        skip_rows=skip_rows,
        resample=resample,
        timezone=timezone,
        repeats=repeats,
    )
    try:
        recording = _read_by_format(located(path), options, axis)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error.__cause__
    if np.isnan(recording.data).all():
        raise ValueError(f"{os.fspath(path)}: every value is missing")
    suspects = suspect_sentinels(recording.data, _column_names(recording))
    return replace(recording, notes=(*recording.notes, *suspects))


def located(path: str | os.PathLike[str]) -> Path | str:
    """Return an absolute path, or a URL as text."""
    if not isinstance(path, str) or not re.match(r"[a-z][a-z\d]+://", path):
        return Path(path).absolute()
    if not path.startswith("file://"):
        return path
    from urllib.request import url2pathname

    return Path(url2pathname(urlsplit(path).path))


def _column_names(recording: Recording) -> Sequence[str]:
    """Return each channel's name, or else the number of its column in the file."""
    if recording.channels is not None and all(recording.channels):
        return recording.channels
    return [str(place + 1) for place in recording._form.placement.places]


def _read_by_format(path: Path | str, options: Options, axis: Any = None) -> Recording:
    def read_array(variables: list[Variable]) -> Recording:
        if axis is not None:
            return read_grid(path, variables, options, axis)
        return read_variables(path, variables, options)

    if isinstance(path, str) or is_store(path) or is_netcdf(path):
        with opened(path, options) as store:
            with blaming_the_file():
                variables = list_groups(store, options)
            return read_array(variables)
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save the data to a file first")
    with path.open("rb") as file:
        start = file.read(4096)
    if not start:
        raise ValueError("the file is empty")
    members = _zip_members(path) if start.startswith(b"PK\x03\x04") else []
    if lister := _lister(path, start, members):
        with blaming_the_file():
            variables = lister(path, options)
        return read_array(variables)
    if axis is not None:
        raise ValueError("a table has one sampled axis; leave out --axis")

    # Tables need Arrow, which takes a while to import.
    from ._tables.excel import read_workbook
    from ._tables.parquet import read_parquet
    from ._text.reader import read_table

    if start.startswith(b"\xd0\xcf\x11\xe0") or _WORKBOOK_MEMBERS & set(members):
        return read_workbook(path, options)
    if options.var is not None or options.mask_var is not None:
        raise ValueError("a table has no variables; leave out --var and --mask-var")
    if start.startswith(b"PAR1\x15"):
        return read_parquet(path, options)
    if members[1:]:
        raise ValueError(f"it is a zip archive of {len(members)} files; unpack the one to read")
    return read_table(path, options, *members)


def _zip_members(path: Path) -> list[str]:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    raise ValueError("the file is a damaged zip archive or workbook; it may be cut off")


def _lister(path: Path, start: bytes, members: list[str]) -> Lister | None:
    """Return the function that lists the file's arrays, or None if it is a table."""
    suffix = path.suffix.lower()
    if any(member.endswith(".npy") for member in members):
        return list_npz
    if start.startswith(b"\x93NUMPY"):
        return list_npy
    if suffix in (".npy", ".npz"):
        raise ValueError("it is not in NumPy's format, or it is a pickle, which is never loaded")
    if is_octave_text(start[:1024]):
        return list_octave
    if b"\0" not in start:  # MATLAB's `save -ascii` writes a plain table, often named .mat.
        return None
    if is_audio(start):
        return list_audio
    if is_hdf5(start):
        return list_hdf5
    return list_matlab if suffix == ".mat" or start.startswith(b"MATLAB") else None
