"""Write channels × samples as a file of arrays, with their time, names and other columns."""

import re
import zipfile
from typing import BinaryIO

import numpy as np

from .._recording import Form
from .cf_time import as_stored
from .companions import LABELS, NAMES
from .hdf5 import write_hdf5
from .matlab import write_matlab


def write_arrays(file: BinaryIO, suffix: str, matrix: np.ndarray, form: Form) -> None:
    """`matrix` has time along its rows, in the file's order."""
    stored = matrix[0] if form.flat else matrix.T if form.down else matrix
    stored = stored if form.grid is None else form.grid.wrap(matrix.T)
    if suffix == ".npy":
        np.save(file, stored, allow_pickle=False)
        return
    arrays, attributes = {form.variable: stored}, {}
    if form.time is not None:
        name, stamps = form.time
        has_types = suffix == ".npz" and stamps.dtype.kind in "mM"
        arrays[name], attributes[name] = (
            (stamps, {}) if has_types else as_stored(stamps, form.time_attributes)
        )
    if form.rate is not None:
        arrays[form.rate[0]] = np.asarray(form.rate[1])
    if form.names is not None:
        arrays.setdefault(re.sub(r"[^./]*$", NAMES, form.variable, count=1), np.array(form.names))
    arrays |= {f"{LABELS}/{name}": column for name, column in (form.labels or {}).items()}
    if suffix in (".h5", ".hdf5"):
        write_hdf5(file, arrays, attributes | {form.variable: form.common_units})
        return
    for name, stated in attributes.items():
        arrays |= {f"{name}_{key}": np.array(text) for key, text in stated.items()}
    if suffix == ".mat":
        write_matlab(file, arrays)
        return
    # np.savez takes the name as a keyword, and so cannot store one called "file".
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
