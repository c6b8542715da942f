"""netCDF files and Zarr stores, whose groups are opened once, as Datasets that are not decoded."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._containers.chunked import blockwise, da
from ..._containers.coordinates import AS_STORED, LINKS, clocks_of, is_time, time_dimension, xr
from ..._containers.xarray import coding_of
from ..._extras import require
from ..._values.coding import numbers_in
from .._atomic import is_store
from .._options import Options
from .hdf5 import is_hdf5
from .variables import Refusal, blaming_the_file

INVENTED = "axis_of_"  # How the names begin that are given to dimensions without any.
_UNDECODED = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}


class Store(NamedTuple):
    groups: list[str]  # their paths; the root's is empty
    own: Callable[[str], Any]  # Returns a group's own variables, without reading their values.
    zarr_format: int | None = None  # None for netCDF
    bare: bool = False  # The store is one Zarr array, and no group.

    def dataset(self, group: str) -> Any:
        """Return a group with the coordinates that it inherits."""
        if group not in self.groups:
            raise ValueError(f"there is no group {group!r}")
        dataset = self.own(group).copy()
        while group:
            parent = self.own(group := group.rpartition("/")[0])
            for name in {*parent.coords, *clocks_of(parent)}:
                each = parent.variables[name]
                if each.dims and each.sizes.items() <= dataset.sizes.items():
                    names = {name, *map(each.attrs.get, LINKS)} & parent.variables.keys()
                    names -= dataset.variables.keys()
                    dataset = dataset.assign_coords({n: parent.variables[n] for n in names})
        dataset.encoding[AS_STORED] = True
        return dataset


def is_zarr(path: Path | str) -> bool:
    """Text is a URL, at which only stores are read."""
    return isinstance(path, str) or path.suffix.lower() == ".zarr" or is_store(path)


def is_netcdf(path: Path | str) -> bool:
    if isinstance(path, str) or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4096)
    if not is_hdf5(start):
        return re.match(rb"CDF[\x01\x02\x05]", start) is not None
    import h5py

    with suppress(OSError), h5py.File(path, "r") as file:  # Damage is reported by the reader.
        return "_NCProperties" in file.attrs or path.suffix.lower() in (".nc", ".nc4")
    return False


def require_xarray() -> Any:
    with warnings.catch_warnings():  # A check of NumPy's version that NumPy itself silences.
        warnings.filterwarnings("ignore", "numpy.ndarray size changed")
        require("netCDF4", "files")
    return require("xarray", "files")


@contextmanager
def opened(path: Path | str, options: Options) -> Iterator[Store]:
    """Nothing is ever written to it."""
    if isinstance(path, Path) and not path.exists():
        raise FileNotFoundError(2, "No such file or directory", str(path))
    if isinstance(path, Path) and path.is_dir() and not is_store(path):
        raise ValueError(f"{path} is a folder, but no Zarr store")
    with ExitStack() as files:
        with blaming_the_file():
            is_file = isinstance(path, Path) and path.is_file()
            store = _netcdf(path, files, options) if is_file else _zarr(path, options)
        yield store


def _netcdf(path: Any, files: ExitStack, options: Options) -> Store:
    require_xarray()
    with require("netCDF4", "files").Dataset(path) as root:
        groups = [root]
        for group in groups:
            groups += group.groups.values()
            for name in group.dimensions.keys() & group.variables.keys():
                _check_coordinate(name, group[name].shape, options)
        names = [group.path.strip("/") for group in groups]

    def own(group: str) -> Any:
        dataset = xr.open_dataset(
            path, engine="netcdf4", group=group or None, cache=False, **_UNDECODED
        )
        return files.enter_context(dataset)

    return Store(names, cache(own))


def _check_coordinate(name: str, shape: tuple[int, ...], options: Options) -> None:
    """xarray loads those of dimensions at once."""
    try:
        options.check_size(f"the coordinate {name}", shape)
    except ValueError as error:
        raise Refusal(str(error)) from None


def _zarr(path: Path | str, options: Options) -> Store:
    *_, zarr = (require(module, "dask") for module in ("dask.array", "xarray", "zarr"))
    # A web server lists no folders. On a disk, consolidated metadata may be out of date.
    how = (
        {"use_consolidated": False}
        if isinstance(path, Path) and hasattr(zarr, "AsyncGroup")
        else {}
    )
    try:
        root = zarr.open_array(str(path), mode="r")
    except (ValueError, FileNotFoundError):
        root = zarr.open_group(str(path), mode="r", **how)
    version = getattr(getattr(root, "metadata", None), "zarr_format", 2)
    if isinstance(root, zarr.Array):
        return Store(
            [""], lambda _: _dataset({"values": root}, {}, version, options), version, True
        )
    groups = [root]
    for group in groups:
        groups += [each for _, each in group.groups()]
    nodes = {group.path.removeprefix(root.path).strip("/"): group for group in groups}

    def own(group: str) -> Any:
        return _dataset(dict(nodes[group].arrays()), dict(nodes[group].attrs), version, options)

    return Store([*nodes], cache(own), version)


def _dataset(
    arrays: dict[str, Any], attributes: dict[str, Any], version: int, options: Options
) -> Any:
    variables = {name: _variable(array, version) for name, array in sorted(arrays.items())}
    for name, each in variables.items():
        if each.dims == (name,):
            _check_coordinate(name, each.shape, options)
    return xr.decode_cf(xr.Dataset(variables, attrs=attributes), **_UNDECODED)


def _variable(array: Any, version: int) -> Any:
    """Without names, axes of one length are taken for one dimension."""
    shape, attributes, fill = array.shape, dict(array.attrs), array.fill_value
    named = attributes.pop("_ARRAY_DIMENSIONS", None) or (
        version > 2 and array.metadata.dimension_names
    )
    dims = [f"{INVENTED}{size}" + "_" * shape[:at].count(size) for at, size in enumerate(shape)]
    dims = list(named) if named and all(named) else dims
    declared = numbers_in(attributes.pop("_FillValue", ()))
    if array.dtype.kind in "iuf":
        code = declared[0] if len(declared) else None
        if code is None and version == 2 and fill:
            code = fill  # In format 2 the two are one. Zarr's default, zero, is a value.
        if code is not None:
            attributes["_FillValue"] = np.asarray(code).astype(array.dtype)[()]
    encoding = {"dtype": array.dtype, "fill_value": fill, "chunks": array.chunks}
    codecs = (
        ("compressors", "filters", "serializer", "shards")
        if hasattr(array, "shards")
        else ("compressor", "filters")
    )
    encoding |= {key: value for key in codecs if (value := getattr(array, key)) is not None}
    values = (
        da.from_array(array, encoding.get("shards") or array.chunks, name=False)
        if all(shape) and shape
        else array[...]
    )
    return xr.Variable(dims, values, attributes, encoding)


def time_of(dataset: Any, variable: Any, way: str | None) -> Any:
    """Return the dimension along which time runs: that `way`, or else the likeliest."""
    dims, sizes = variable.dims, dict(variable.sizes)
    if way is not None:
        return dims[0 if way == "down" else -1]
    is_timed = any(is_time(dataset, *each) for each in sizes.items())
    return time_dimension(dataset, sizes, -1) if is_timed else max(dims, key=sizes.__getitem__)


def unpacked(variable: Any) -> Any:
    """Return a packed variable as floats, with NaN in its gaps, and any other as it is."""
    if (coding := coding_of(variable)).packing is None:
        return variable
    encoding = {k: v for k, v in variable.encoding.items() if k not in ("dtype", "fill_value")}
    values = blockwise(coding.decoded, variable.data)
    return xr.Variable(variable.dims, values, coding.attributes_in_units(variable.attrs), encoding)
