"""Write a recording as a file of arrays, with its time, names and other columns."""

import re
import zipfile
from typing import BinaryIO

import numpy as np

from ..._time.cf import as_stored
from .._recording import Form
from .companions import NAMES
from .contents import Arrays, as_array
from .hdf5 import write_hdf5
from .matlab import write_matlab
from .variables import LABELS


def write_arrays(file: BinaryIO, suffix: str, contents: Arrays, form: Form) -> None:
    matrix = contents.matrix
    stored = matrix[0] if form.flat else matrix.T if contents.down else matrix
    stored = stored if form.grid is None else form.grid.shaped(matrix)
    if suffix == ".npy":
        np.save(file, stored, allow_pickle=False)
        return
    arrays, attributes = {form.variable: stored}, {}
    if contents.time is not None:
        name, stamps, stated = contents.time
        has_types = suffix == ".npz" and stamps.dtype.kind in "mM"
        arrays[name], attributes[name] = (stamps, {}) if has_types else as_stored(stamps, stated)
    if form.rate is not None:
        arrays[form.rate[0]] = np.asarray(form.rate[1])
    if contents.names is not None:
        arrays.setdefault(
            re.sub(r"[^./]*$", NAMES, form.variable, count=1), np.array(contents.names)
        )
    arrays |= {f"{LABELS}/{name}": column for name, column in contents.labels.items()}
    if suffix in (".h5", ".hdf5"):
        attributes[form.variable] = common_units(form)
        write_hdf5(file, arrays, attributes, form.origin.get("h5", {}))
        return
    for name, stated in attributes.items():
        arrays |= {f"{name}_{key}": np.array(text) for key, text in stated.items()}
    if suffix == ".mat":
        write_matlab(file, arrays, form.origin.get("mat", False))
        return
    # np.savez takes the name as a keyword, and so cannot store one called "file".
    with zipfile.ZipFile(file, "w", form.origin.get("npz", zipfile.ZIP_STORED)) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def write_records(file: BinaryIO, data: np.ndarray, form: Form) -> None:
    """Write the compound dataset that it came from, whose columns each have their own type."""
    table, placement, storage = form.table, form.placement, form.origin["h5"]
    restored = map(as_array, placement.restore(table, data, placement.rows(as_given=True)))
    columns = dict(zip(table.names or (), restored, strict=True))
    fields = [name for name in storage[form.variable]["fields"] if name in columns]
    stored = [columns.pop(name) for name in fields]
    stored = [np.char.encode(each) if each.dtype.kind == "U" else each for each in stored]
    types = [(name, each.dtype) for name, each in zip(fields, stored, strict=True)]
    arrays = {form.variable: np.asarray(np.rec.fromarrays(stored, np.dtype(types)))}
    titles = {table.name(place): title for place, title in table.titles.items()}
    arrays |= {titles.get(name, f"{LABELS}/{name}"): each for name, each in columns.items()}
    if form.rate is not None:
        arrays[form.rate[0]] = np.asarray(form.rate[1])
    stated = {title: table.attributes[place] for place, title in table.titles.items()}
    write_hdf5(file, arrays, stated, storage)


def common_units(form: Form) -> dict[str, str]:
    """The attribute that states the matrix's unit, if all its rows have the same."""
    units = set(form.units)
    is_common = len(units) == 1 and all(units) and form.width <= len(form.placement.channels)
    return {"units": units.pop()} if is_common else {}
