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
from ..._inputs.declared_gaps import (
    FILL_NAME,
    RANGE_NAMES,
    attributes_for,
    declared_gaps,
    is_code,
    numbers_in,
    unpacked,
)
from ..._inputs.time_names import TIME_NAME
from .._options import Options
from .._recording import Form
from .cf_time import as_stored
from .hdf5 import is_hdf5
from .variables import Variable

_BYTES_PER_NAME = 200
_MASKED_BY = ("_FillValue", "missing_value", *RANGE_NAMES)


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
        # A dimension's own coordinate comes last, and so is the one that counts.
        for key, each in sorted(dataset.variables.items(), key=lambda item: item[0] in dataset.dims)
        if each.ndim == 1 and each.size > 1 and key != name and each.dtype.kind in "iuf"
        if " since " in str(each.attrs.get("units")) or TIME_NAME.fullmatch(key)
    }
    timed = [dim for dim in array.dims if dim in clocks or TIME_NAME.fullmatch(dim)]
    is_timed = bool(timed or array.ndim <= 2 or options.time)
    dimension = max(timed or array.dims, key=array.sizes.get)
    if options.time:
        dimension = array.dims[0 if options.time == "down" else -1]
    others = [dim for dim in array.dims if dim != dimension]
    count = array.size // max(array.sizes[dimension], 1)
    is_named = 16 * array.size + _BYTES_PER_NAME * count < options.max_mb * 1e6 and (
        not others or any(dim in array.coords for dim in others)
    )
    names = [array[dim].to_numpy().astype(str) for dim in others if is_named]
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
        time_axis=array.get_axis_num(dimension) if is_timed else None,
        time_name=prefix + clocks[dimension] if dimension in clocks else None,
        channels=_channel_names(name, names) if is_named else None,
        origin=_Origin(dict(array.sizes), dimension, coordinates.load(), _unpacked_ranges(array)),
        labels=partial(_labels, coordinates, dimension, clocks.get(dimension)),
    )


def _unpacked_ranges(array: Any) -> dict[str, Any]:
    """Return a variable's attributes, with its valid range in the units of the values."""
    attributes = dict(array.attrs)
    for name in attributes.keys() & RANGE_NAMES:
        limits = numbers_in(attributes[name])
        limits = unpacked(limits, array.encoding) if limits.dtype.kind in "iu" else limits
        attributes[name] = np.sort(limits).astype(float)
    return attributes


def _labels(coordinates: Any, dimension: str, time: str | None) -> dict[str, np.ndarray]:
    """Return the other coordinates that run along time."""
    found = {
        name: each.to_numpy()
        for name, each in coordinates.coords.items()
        if each.dims == (dimension,) and name not in (time, dimension)
    }
    return {name: a.astype(str) if a.dtype.kind in "OS" else a for name, a in found.items()}


def _channel_names(name: str, labels: list[np.ndarray]) -> tuple[str, ...]:
    return tuple(map(" ".join, itertools.product(*labels))) if labels else (name,)


def _load(path: Path, group: str, name: str) -> np.ndarray:
    """Return a variable's values, with NaN for what netCDF4 masks."""
    netcdf = require("netCDF4", "files")
    with netcdf.Dataset(path) as root:
        variable = (root if group == "/" else root[group]).variables[name]
        attributes, stored_as = variable.__dict__, variable.dtype
        if not isinstance(stored_as, np.dtype) or stored_as.kind not in "iuf":
            return np.asarray(variable[...])
        keys = [key for key in attributes if key in RANGE_NAMES or FILL_NAME.fullmatch(key)]
        if all(
            key in _MASKED_BY and np.asarray(attributes[key]).dtype == stored_as for key in keys
        ):
            values = variable[...]
            gaps, values = np.ma.getmaskarray(values), np.ma.getdata(values)
        else:  # netCDF4 ignores or misapplies attributes of another type than the variable's.
            variable.set_auto_maskandscale(False)
            stored = np.asarray(variable[...])
            gaps = declared_gaps(stored, attributes)
            if "_FillValue" not in attributes and stored_as.itemsize > 1:
                gaps |= is_code(stored, [netcdf.default_fillvals[stored_as.str[1:]]])
            values = unpacked(stored, attributes)
    return np.where(gaps, np.nan, values) if gaps.any() else values


def write_netcdf(path: Path, matrix: np.ndarray, form: Form) -> None:
    """`matrix` has time along its rows, in the file's order."""
    xr, origin = require_xarray(), form.origin
    if form.grid is not None:
        return _write_grid(path, form.grid.wrap(matrix.T), form)
    if not isinstance(origin, _Origin):
        origin = _new_origin(len(matrix), form)
    others = {name: size for name, size in origin.sizes.items() if name != origin.dimension}
    values = matrix.reshape(*others.values(), -1)
    attributes = attributes_for(values, origin.attributes)
    array = xr.Variable([*others, origin.dimension], values, attributes)

    along_time: dict[str, tuple[np.ndarray, Any]] = {
        name: (column, {}) for name, column in (form.labels or {}).items()
    }
    old, dataset = origin.coordinates, origin.coordinates.copy(deep=True)
    if form.time is not None:
        name = form.time[0].rpartition("/")[2] if form.origin is origin else "time"
        along_time[name] = as_stored(form.time[1], form.time_attributes)
        if name in old and not np.array_equal(old[name], form.time[1]):
            dataset = dataset.drop_dims(origin.dimension)
    if dataset.sizes.get(origin.dimension, matrix.shape[1]) != matrix.shape[1]:
        dataset = dataset.drop_dims(origin.dimension)
    for name, (column, stated) in along_time.items():
        if name in old:
            stated = (
                old[name].attrs
                if column.dtype.kind == "U"
                else attributes_for(column, old[name].attrs)
            )
        dataset = dataset.assign_coords({name: (origin.dimension, column, stated)})
    for each in dataset.variables.values():
        each.attrs.pop("bounds", None)  # They are not copied.
    if form.rate is not None:
        dataset.attrs.setdefault(re.split(r"[./]", form.rate[0])[-1], form.rate[1])
    dataset[form.variable.rpartition("/")[2]] = array.transpose(*origin.sizes)
    dataset.to_netcdf(path, engine="netcdf4")


def _write_grid(path: Path, values: np.ndarray, form: Form) -> None:
    xr, origin = require_xarray(), form.origin
    array = xr.DataArray(values)
    if isinstance(origin, _Origin):
        attributes = attributes_for(values, origin.attributes)
        array = xr.DataArray(values, origin.coordinates.coords, [*origin.sizes], attrs=attributes)
    array.to_dataset(name=form.variable.rpartition("/")[2]).to_netcdf(path, engine="netcdf4")


def dimensions_of(variable: Variable) -> tuple[Any, ...]:
    """Return the names of its axes, or () if it comes from another format."""
    return tuple(variable.origin.sizes) if isinstance(variable.origin, _Origin) else ()


def rates_of(variable: Variable, axes: tuple[int, ...]) -> tuple[float | None, ...]:
    """Return the samples per unit of each axis's coordinate, which must be evenly spaced."""
    rates: list[float | None] = [None] * len(axes)
    for place, axis in enumerate(axes if dimensions_of(variable) else ()):
        name, coordinates = dimensions_of(variable)[axis], variable.origin.coordinates
        if name in coordinates and coordinates[name].dtype.kind in "iuf":
            steps = np.diff(coordinates[name].to_numpy().astype(float))
            if not np.ptp(steps) < 0.1 * abs(steps.mean()):
                raise ValueError(
                    f"the coordinate {name!r} is not evenly spaced; put its missing lines back as "
                    "NaN, or pass the DataArray to complete, which does"
                )
            rates[place] = 1 / abs(steps.mean())
    return tuple(rates)


def _new_origin(channels: int, form: Form) -> _Origin:
    """Return the surroundings for samples that came from another format."""
    has_channels = not form.flat or form.names is not None
    sizes = {"time": 0} | ({"channel": channels} if has_channels else {})
    names = {"channel": list(form.names)} if form.names else {}
    sizes = sizes if form.down else dict(reversed(sizes.items()))
    return _Origin(sizes, "time", require_xarray().Dataset(coords=names), form.common_units)
