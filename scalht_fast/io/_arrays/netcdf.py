"""List and write netCDF variables through xarray, which knows their conventions."""

import itertools
import re
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._extras import require
from ..._inputs.time_names import TIME_NAME
from .._options import Options
from .._recording import Form
from .hdf5 import is_hdf5
from .variables import Variable


class _Origin(NamedTuple):
    """What a variable had around its values."""

    sizes: dict[str, int]
    dimension: str  # of time
    coordinates: Any  # a Dataset, with the file's attributes
    attributes: dict[str, Any]


def is_netcdf(path: Path, start: bytes) -> bool:
    if re.match(rb"CDF[\x01\x02\x05]", start):
        return True
    if not is_hdf5(start):
        return False
    import h5py

    with suppress(OSError), h5py.File(path, "r") as file:  # Damage is reported by the reader.
        return "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
    return False


def require_xarray() -> Any:
    with warnings.catch_warnings():  # A check of NumPy's version that NumPy itself silences.
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        require("netCDF4", "files")
    return require("xarray", "files")


def _open(path: Path, group: str) -> Any:
    # Times stay numbers in their own unit, which holds for any calendar.
    return require_xarray().open_dataset(
        path, engine="netcdf4", group=group, decode_times=False, decode_timedelta=False
    )


def list_netcdf(path: Path, options: Options) -> list[Variable]:
    require_xarray()
    variables, groups = [], []
    with require("netCDF4", "files").Dataset(path) as root:
        pending = [root]
        while pending:
            group = pending.pop()
            groups.append(group.path)
            pending += group.groups.values()
            for name, dimension in group.dimensions.items():  # xarray loads their coordinates.
                if name in group.variables:
                    options.check_size(f"the coordinate {name}", (len(dimension),))
    for group in groups:
        with _open(path, group) as dataset:
            bounds = {each.attrs.get("bounds") for each in dataset.variables.values()}
            for name in dataset.variables:
                is_data = name in dataset.data_vars and name not in bounds
                variables.append(_declared(path, group, dataset, name, is_data, options))
    return variables


def _declared(
    path: Path, group: str, dataset: Any, name: str, is_data: bool, options: Options
) -> Variable:
    array, prefix = dataset[name], f"{group}/".lstrip("/")
    kind = {"b": "logical"}.get(array.dtype.kind, "numeric")
    kind = kind if array.dtype.kind in "biuf" else "not numbers"
    declared = prefix + name, array.shape, kind if is_data or kind != "numeric" else "coordinate"
    load = partial(_load, path, group, name)
    if not is_data or kind != "numeric" or max(array.shape, default=0) < 2:
        return Variable(*declared, load, dict(array.attrs))

    clocks = {
        each.dims[0]: key
        for key, each in dataset.variables.items()
        if each.ndim == 1 and each.size > 1 and key != name and each.dtype.kind in "iuf"
        if " since " in str(each.attrs.get("units")) or TIME_NAME.fullmatch(key)
    }
    timed = [dim for dim in array.dims if dim in clocks or TIME_NAME.fullmatch(dim)]
    if not timed and array.ndim > 2 and not options.time:
        return Variable(*declared, load)
    dimension = max(timed or array.dims, key=array.sizes.get)
    if options.time:
        dimension = array.dims[0 if options.time == "down" else -1]
    others = [dim for dim in array.dims if dim != dimension]
    names = [array[dim].to_numpy().astype(str) for dim in others]
    is_named = array.size < options.max_mb * 1e6 / 16 and (
        not others or any(dim in array.coords for dim in others)
    )
    # Coordinates with more dimensions, such as a map of latitudes, may be as large as the data.
    for key, each in array.coords.items():
        options.check_size(f"the coordinate {key}", each.shape)
    coordinates = array.coords.to_dataset().assign_attrs(dataset.attrs)
    if dimension in clocks:
        coordinates = coordinates.assign_coords({clocks[dimension]: dataset[clocks[dimension]]})
    return Variable(
        *declared,
        load,
        attributes=dataset.attrs | array.attrs,
        time_axis=array.get_axis_num(dimension),
        time_name=prefix + clocks[dimension] if dimension in clocks else None,
        channels=_channel_names(name, names) if is_named else None,
        origin=_Origin(dict(array.sizes), dimension, coordinates.load(), dict(array.attrs)),
    )


def _channel_names(name: str, labels: list[np.ndarray]) -> tuple[str, ...]:
    return tuple(map(" ".join, itertools.product(*labels))) if labels else (name,)


def _load(path: Path, group: str, name: str) -> np.ndarray:
    netcdf = require("netCDF4", "files")
    with _open(path, group) as dataset:
        values, encoding = dataset[name].to_numpy(), dataset[name].encoding
    # What was never written holds the format's default, if the variable names no other.
    if values.dtype.kind == "f" and "_FillValue" not in encoding:
        values[values == values.dtype.type(netcdf.default_fillvals["f8"])] = np.nan
    return values


def write_netcdf(path: Path, matrix: np.ndarray, form: Form) -> None:
    """`matrix` has time along its rows, in the file's order."""
    xr, origin = require_xarray(), form.origin
    if not isinstance(origin, _Origin):
        sizes = {"time": 0} | ({} if form.flat else {"channel": len(matrix)})
        origin = _Origin(
            sizes if form.down else dict(reversed(sizes.items())), "time", xr.Dataset(), {}
        )
    others = {name: size for name, size in origin.sizes.items() if name != origin.dimension}
    values = matrix.reshape(*others.values(), -1)
    array = xr.Variable([*others, origin.dimension], values, origin.attributes)
    dataset = origin.coordinates.copy(deep=True)
    if dataset.sizes.get(origin.dimension, matrix.shape[1]) != matrix.shape[1]:
        dataset = dataset.drop_dims(origin.dimension)
    if form.time is not None:
        name = form.time[0].rpartition("/")[2] if form.origin is origin else "time"
        attributes = origin.coordinates[name].attrs if name in origin.coordinates else {}
        dataset = dataset.assign_coords({name: (origin.dimension, form.time[1], attributes)})
    for each in dataset.variables.values():
        each.attrs.pop("bounds", None)  # They are not copied.
    if form.rate is not None:
        dataset.attrs.setdefault(re.split(r"[./]", form.rate[0])[-1], form.rate[1])
    dataset[form.variable.rpartition("/")[2]] = array.transpose(*origin.sizes)
    dataset.to_netcdf(path, engine="netcdf4")
