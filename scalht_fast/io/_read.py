"""Tell a file's format from its first bytes and hand it to the right reader."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from ._matlab import list_matlab
from ._numpy import list_npy, list_npz
from ._octave import is_octave_text, list_octave
from ._options import DEFAULT_MAX_MB, Options
from ._recording import Recording
from ._sentinels import suspect_sentinels
from ._table import read_table
from ._variables import read_variables

_UNSUPPORTED = {
    b"\x1f\x8b": "it is compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "it is an Excel workbook; save the sheet as CSV",
    b"PAR1\x15": "it is a Parquet file; load it with pandas and pass the DataFrame to complete",
}


def read(
    path: str | os.PathLike[str],
    *,
    var: str | None = None,
    mask_var: str | None = None,
    time: Literal["down", "across"] | None = None,
    missing: str | float | Iterable[str | float] = (),
    header: bool | None = None,
    time_column: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    day_first: bool | None = None,
    encoding: str | None = None,
    max_mb: float = DEFAULT_MAX_MB,
) -> Recording:
    """Read a .npy, .npz or .mat file, or a text table. What is left at None is detected.

    Parameters
    ----------
    path : str or path
    var, mask_var : str, optional
        In a .npz or .mat file, the variable that holds the samples, and one that is
        true where they were observed.
    time : {"down", "across"}, optional
        Which way time runs. By default it runs down a table that has a header or a time
        column, and along the longer side of a bare matrix.
    missing : str or number, or several
        Values that stand for a gap, besides empty cells, NaN, NA and the like.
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

    Raises
    ------
    ValueError
        If the content is unusable or ambiguous. The message names the place, and the
        option that settles it by its command-line flag (--mask-var for `mask_var`).
    OSError
        If the file cannot be opened.
    """
    sentinels = (
        missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    )
    options = Options(
        var=var,
        mask_var=mask_var,
        time=time,
        missing=tuple(str(sentinel).strip() for sentinel in sentinels),
        header=header,
        time_column=time_column,
        delimiter=delimiter,
        decimal=decimal,
        day_first=day_first,
        encoding=encoding,
        max_mb=max_mb,
    )
    try:
        recording = _read_by_format(Path(path).absolute(), options)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from error.__cause__
    if np.isnan(recording.data).all():
        raise ValueError(f"{os.fspath(path)}: every value is missing")
    return replace(recording, notes=(*recording.notes, *suspect_sentinels(recording.data)))


def _read_by_format(path: Path, options: Options) -> Recording:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise ValueError("it is a pipe or a device; save the data to a file first")
    with path.open("rb") as file:
        start = file.read(1024)
    if not start:
        raise ValueError("the file is empty")
    for magic, reason in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise ValueError(reason)

    suffix = path.suffix.lower()
    if start.startswith(b"PK\x03\x04"):
        return read_variables(path, list_npz, options)
    if start.startswith(b"\x93NUMPY"):
        return read_variables(path, list_npy, options)
    if suffix in (".npy", ".npz"):
        raise ValueError("it is not in NumPy's format, or it is a pickle, which is never loaded")
    if is_octave_text(start):
        return read_variables(path, list_octave, options)
    # MATLAB's `save -ascii` writes a plain table, often under the name .mat.
    if b"\0" in start and (suffix == ".mat" or start.startswith((b"MATLAB", b"\x89HDF"))):
        return read_variables(path, list_matlab, options)
    if options.var is not None or options.mask_var is not None:
        raise ValueError("a text table has no variables; leave out --var and --mask-var")
    return read_table(path, options)
