"""List and write the datasets of HDF5 files, of which MAT files of version 7.3 are one kind."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..._values.coding import FILL_NAME, PACKING_NAMES, Coding, attributes_for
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
            value = value.decode(errors="replace") if isinstance(value, bytes) else value
            found[key] = str(value) if isinstance(value, str) else value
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
        table = Variable(
            name, (len(node), len(fields)), "numeric", partial(load, fields), attributes, 0
        )
        return replace(
            table,
            channels=fields,
            fields=fields,
            labels=partial(_load_labels, path, node.name, others),
            bytes_each=node.dtype.itemsize / len(fields),
            origin={"h5": {name: _storage(node) | {"fields": node.dtype.names}}},
        )
    if h5py.check_string_dtype(node.dtype):
        text = partial(_load_text, path, node.name)
        return Variable(name, shape, "text", text, bytes_each=5 * node.dtype.itemsize)
    is_numeric = node.dtype.kind in "iufc" or fields == ("real", "imag")
    kind = "numeric" if is_numeric else "logical" if node.dtype == bool else "not numbers"
    origin = {"h5": {name: _storage(node)}} if is_numeric else {}
    return Variable(name, shape, kind, partial(load, ()), attributes, origin=origin)


def _storage(node: Any) -> dict[str, Any]:
    """Return how a dataset is stored and described."""
    filters = "chunks", "compression", "compression_opts", "shuffle", "fletcher32"
    is_known = node.compression in (None, "gzip", "lzf")
    attributes = {
        k: v for k, v in _attributes(node).items() if not k.isupper() and k[:7] != "_Netcdf"
    }
    if attributes.keys() & PACKING_NAMES:
        attributes = Coding.of(node.dtype, attributes).attributes_in_units(attributes)
    return {
        "filters": {key: getattr(node, key) for key in filters if is_known},
        "dimensions": [each.label for each in node.dims] if node.shape else [],
        "attributes": attributes,
    }


def _load_plain(path: Path, name: str, fields: tuple[str, ...]) -> Any:
    import h5py

    with h5py.File(path, "r") as file:
        node = file[name]
        attributes = node.attrs
        stored = np.asarray(node[()])
        if not fields:
            stored = _numbers(stored)
            unwritten = node.fillvalue if node.dtype.kind in "iuf" else None
            is_number = stored.dtype.kind in "iufc"
            return (
                Coding.of(stored.dtype, attributes, unwritten).decoded(stored)
                if is_number
                else stored
            )
        codes = {key: attributes[key] for key in attributes if FILL_NAME.fullmatch(key)}
    own = {
        field: {key: _field_of(value, field) for key, value in codes.items()} for field in fields
    }
    return {
        field: Coding.of(stored[field].dtype, own[field]).decoded(stored[field]) for field in fields
    }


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
    file: BinaryIO,
    arrays: dict[str, np.ndarray],
    attributes: dict[str, dict[str, str]],
    storage: dict[str, Any],
) -> None:
    """`storage` says by name how the datasets were stored that came from such a file."""
    import h5py

    with h5py.File(file, "w", track_order=True) as archive:
        for name, array in arrays.items():
            if (folder := name.rpartition("/")[0]) and folder not in archive:
                archive.create_group(folder, track_order=True)  # Columns keep their order.
            array = array.astype(h5py.string_dtype()) if array.dtype.kind == "U" else array
            own = storage.get(name, {})
            filters = dict(own.get("filters", {}))
            if chunks := filters.get("chunks"):
                filters["chunks"] = len(chunks) != array.ndim or tuple(
                    map(min, chunks, array.shape)
                )
            node = archive.create_dataset(name, data=array, **filters)
            stated = own.get("attributes", {})
            if not array.dtype.names and stated:
                stated = attributes_for(array, stated, Coding.of(array.dtype, stated))
            node.attrs.update(stated | attributes.get(name, {}))
            for axis, label in enumerate(own.get("dimensions", ())):
                if label and len(own["dimensions"]) == array.ndim:
                    node.dims[axis].label = label
