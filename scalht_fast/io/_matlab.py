"""List the variables in MAT files: v4 to v7 through SciPy, v7.3 through h5py."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ._options import Options
from ._variables import Variable

_NUMERIC = {"double", "single"} | {f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64)}


def list_matlab(path: Path, options: Options) -> list[Variable]:
    import h5py
    import scipy.io

    if not h5py.is_hdf5(path):
        return [
            Variable(name, shape, _kind(stored_as), partial(_load_classic, path, name))
            for name, shape, stored_as in scipy.io.whosmat(path, appendmat=False)
        ]
    with h5py.File(path, "r") as file:
        # Links can lead into other files, and names with "#" are MATLAB's own bookkeeping.
        return [
            Variable(name, *_declared(file[name]), partial(_load_hdf5, path, name))
            for name in file
            if not name.startswith("#") and isinstance(file.get(name, getlink=True), h5py.HardLink)
        ]


def _kind(matlab_class: str) -> str:
    return "numeric" if matlab_class in _NUMERIC else matlab_class


def _load_classic(path: Path, name: str) -> np.ndarray:
    import scipy.io

    stored = scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]
    return stored if isinstance(stored, np.ndarray) else _dense(stored)


def _dense(sparse: Any) -> np.ndarray:
    """Expand a sparse matrix. As in `complete`, its stored entries are the observed ones."""
    if sparse.format == "csc":
        sparse.check_format(full_check=True)
    entries = sparse.tocoo()
    is_logical = entries.dtype.kind in "bu"
    dense = np.full(
        entries.shape, 0 if is_logical else np.nan, np.result_type(entries.dtype, float)
    )
    dense[entries.row, entries.col] = entries.data
    return dense


def _declared(node: Any) -> tuple[tuple[int, ...], str]:
    stored_as = node.attrs.get("MATLAB_class", "not a MATLAB variable")
    kind = _kind(stored_as.decode() if isinstance(stored_as, bytes) else str(stored_as))
    is_sparse = "MATLAB_sparse" in node.attrs
    if not is_sparse and not hasattr(node, "shape"):
        return (), "struct"
    parts = list(node.values()) if is_sparse else [node]
    if any(part.file != node.file or part.external or part.is_virtual for part in parts):
        return (), "stored in another file"
    if is_sparse:
        shape = int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
        if any(part.size > (shape[0] + 1) * (shape[1] + 1) for part in parts):
            return shape, "damaged"
        return shape, "sparse" if kind == "numeric" else kind
    # An empty array is stored as the list of its dimensions.
    return (0, 0) if node.attrs.get("MATLAB_empty") else node.shape[::-1], kind


def _load_hdf5(path: Path, name: str) -> np.ndarray:
    import h5py
    import scipy.sparse

    with h5py.File(path, "r") as file:
        node = file[name]
        if "MATLAB_sparse" not in node.attrs:
            return _numbers(node[()]).T  # MATLAB stores columns first.
        parts = _numbers(node["data"][()]), node["ir"][()], node["jc"][()]
        return _dense(scipy.sparse.csc_array(parts, shape=_declared(node)[0]))


def _numbers(stored: np.ndarray) -> np.ndarray:
    if stored.dtype.names is None:
        return stored
    values = stored["real"].astype(np.result_type(stored["real"].dtype, np.complex64))
    values.imag = stored["imag"]
    return values
