"""List and write the datasets of HDF5 files, of which MAT files of version 7.3 are one kind."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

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
    shape, load = node.shape or (), partial(_load_plain, path, node.name)
    fields = tuple(f for f in node.dtype.names or () if node.dtype[f].kind in "iuf")
    if fields and len(shape) == 1 and fields != ("real", "imag"):  # A table, with named columns.
        size = len(node), len(fields)
        return Variable(name, size, "numeric", partial(load, fields), attributes, 0, None, fields)
    is_numeric = node.dtype.kind in "iufc" or fields == ("real", "imag")
    kind = "numeric" if is_numeric else "logical" if node.dtype == bool else "not numbers"
    return Variable(name, shape, kind, partial(load, ()), attributes)


def _load_plain(path: Path, name: str, fields: tuple[str, ...]) -> np.ndarray:
    import h5py

    with h5py.File(path, "r") as file:
        node = file[name]
        if fields:
            return np.column_stack([node[field] for field in fields])
        values, attributes = _numbers(np.asarray(node[()])), _attributes(node)
    for key in {"_FillValue", "missing_value"} & attributes.keys():
        values = np.where(values == attributes[key], np.nan, values)
    if {"scale_factor", "add_offset"} & attributes.keys():
        values = values * float(attributes.get("scale_factor", 1)) + attributes.get("add_offset", 0)
    return values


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


def write_hdf5(file: BinaryIO, arrays: dict[str, np.ndarray]) -> None:
    import h5py

    with h5py.File(file, "w") as archive:
        archive.update(arrays)
