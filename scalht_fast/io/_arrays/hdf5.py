"""List and write the datasets of HDF5 files, of which MAT files of version 7.3 are one kind."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._inputs.declared_gaps import (
    FILL_NAME,
    PACKING_NAMES,
    RANGE_NAMES,
    declared_gaps,
    fill_values,
    is_code,
    unpacked,
)
from .._options import Options
from .matlab import dense, kind_of_class
from .variables import Variable

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def list_hdf5(path: Path, options: Options) -> list[Variable]:
    import h5py

    with h5py.File(path, "r") as file:
        return list(_members(path, file, "", _attributes(file), {file}))


def _members(
    path: Path, group: Any, prefix: str, inherited: dict[str, Any], seen: set[Any]
) -> Iterator[Variable]:
    import h5py

    for key in group:
        # Links can lead into other files, and names with "#" are MATLAB's own bookkeeping.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        node, name = group[key], prefix + key
        attributes = inherited | _attributes(node)
        matlab_class = _attributes(node).get("MATLAB_class")
        if isinstance(node, h5py.Group) and "MATLAB_sparse" not in node.attrs:
            if node not in seen:
                seen.add(node)
                yield from _members(path, node, name + "./"[not matlab_class], attributes, seen)
        elif isinstance(node, h5py.Datatype):
            continue
        elif _is_stored_elsewhere(node):
            yield Variable(name, (), "stored in another file", partial(np.zeros, 0))
        elif matlab_class:
            shape, kind = _declared_by_matlab(node, kind_of_class(matlab_class))
            yield Variable(name, shape, kind, partial(_load_matlab, path, node.name, shape, kind))
        else:
            yield _plain(path, node, name, attributes)


def _attributes(node: Any) -> dict[str, Any]:
    """Return the attributes that are one number or one text."""
    found = {}
    for key in node.attrs:
        stored = node.attrs.get_id(key)
        is_text = stored.dtype.kind == "S" or "vlen" in (stored.dtype.metadata or ())
        if stored.shape in ((), (1,)) and (stored.dtype.kind in "iuf" or is_text):
            value = np.ravel(node.attrs[key])[0]
            found[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


def _is_stored_elsewhere(node: Any) -> bool:
    parts = list(node.values()) if "MATLAB_sparse" in node.attrs else [node]
    return any(part.file != node.file or part.external or part.is_virtual for part in parts)


def _plain(path: Path, node: Any, name: str, attributes: dict[str, Any]) -> Variable:
    import h5py

    shape, load = node.shape or (), partial(_load_plain, path, node.name)
    fields = tuple(f for f in node.dtype.names or () if node.dtype[f].kind in "iuf")
    if fields and len(shape) == 1 and fields != ("real", "imag"):  # A table, with named columns.
        others = [
            f
            for f in node.dtype.names
            if node.dtype[f].kind == "b" or h5py.check_string_dtype(node.dtype[f])
        ]
        size, labels = (len(node), len(fields)), partial(_load_labels, path, node.name, others)
        return Variable(
            name,
            size,
            "numeric",
            partial(load, fields),
            attributes,
            0,
            None,
            fields,
            None,
            labels,
            node.dtype.itemsize / len(fields),
        )
    if h5py.check_string_dtype(node.dtype):
        text = partial(_load_text, path, node.name)
        return Variable(name, shape, "text", text, bytes_each=5 * node.dtype.itemsize)
    is_numeric = node.dtype.kind in "iufc" or fields == ("real", "imag")
    kind = "numeric" if is_numeric else "logical" if node.dtype == bool else "not numbers"
    return Variable(name, shape, kind, partial(load, ()), attributes)


def _load_plain(path: Path, name: str, fields: tuple[str, ...]) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        node = file[name]
        attributes = {key: node.attrs[key] for key in node.attrs if _is_about_values(key)}
        # What was never written holds the dataset's own fill value. The default, 0, is a value.
        unwritten = node.fillvalue if node.dtype.kind in "iuf" else 0
        if not fields:
            stored = _numbers(np.asarray(node[()]))
            gaps = declared_gaps(stored, attributes) | is_code(
                stored, [unwritten] * bool(unwritten)
            )
            values = unpacked(stored, attributes)
            return np.where(gaps, np.nan, values) if gaps.any() else values
        columns = [node[field] for field in fields]
    for number, (field, column) in enumerate(zip(fields, columns, strict=True)):
        own = {key: _field_of(value, field) for key, value in attributes.items()}
        columns[number] = np.where(is_code(column, fill_values(own)), np.nan, column)
    return np.column_stack(columns)


def _is_about_values(key: str) -> bool:
    return key in (*RANGE_NAMES, *PACKING_NAMES) or FILL_NAME.fullmatch(key) is not None


def _field_of(attribute: Any, field: str) -> Any:
    """A table's fill value is one for all columns, or a record with one for each."""
    names = np.asarray(attribute).dtype.names
    return attribute if names is None else attribute[field] if field in names else ()


def _load_text(path: Path, name: str) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        return _decoded(np.asarray(file[name][()]))


def _load_labels(path: Path, name: str, fields: list[str]) -> dict[str, np.ndarray]:
    import h5py

    with h5py.File(path, "r") as file:
        return {field: _decoded(file[name][field]) for field in fields}


def _decoded(stored: np.ndarray) -> np.ndarray:
    return stored if stored.dtype == bool else np.char.decode(stored.astype("S"), errors="replace")


def _declared_by_matlab(node: Any, kind: str) -> tuple[tuple[int, ...], str]:
    if "MATLAB_object_decode" in node.attrs:
        return (), f"object of class {kind}"
    if "MATLAB_sparse" in node.attrs:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        if any(part.size > (shape[0] + 1) * (shape[1] + 1) for part in node.values()):
            return shape, "damaged"
        return shape, "sparse" if kind == "numeric" else kind
    # An empty array is stored as the list of its dimensions.
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1], kind


def _load_matlab(path: Path, name: str, shape: tuple[int, ...], kind: str) -> np.ndarray:
    import h5py
    import scipy.sparse

    with h5py.File(path, "r") as file:
        node = file[name]
        if "MATLAB_sparse" not in node.attrs:
            return _numbers(node[()]).T  # MATLAB stores columns first.
        parts = _numbers(node["data"][()]), node["ir"][()], node["jc"][()]
    return dense(scipy.sparse.csc_array(parts, shape=shape), 0 if kind == "logical" else np.nan)


def _numbers(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.names is None:
        return stored
    values = stored["real"].astype(np.result_type(stored["real"].dtype, np.complex64))
    values.imag = stored["imag"]
    return values


def write_hdf5(
    file: BinaryIO, arrays: dict[str, np.ndarray], attributes: dict[str, dict[str, str]]
) -> None:
    import h5py

    with h5py.File(file, "w", track_order=True) as archive:
        for name, array in arrays.items():
            if (folder := name.rpartition("/")[0]) and folder not in archive:
                archive.create_group(folder, track_order=True)  # Columns keep their order.
            is_text = array.dtype.kind == "U"
            archive[name] = array.astype(h5py.string_dtype()) if is_text else array
            archive[name].attrs.update(attributes.get(name, {}))
