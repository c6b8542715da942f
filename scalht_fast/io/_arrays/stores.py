"""Zarr stores and large netCDF files, opened and written in chunks through xarray and Dask."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._extras import require
from ..._inputs.declared_gaps import RANGE_NAMES, declared_gaps
from .._atomic import is_store, put_in_place
from .netcdf import require_xarray

_CHUNK_BYTES = 1 << 22  # Smaller chunks are read several at a time.
# How values are stored that a filled variable keeps. Its packing into integers would round them.
_KEPT = (
    "compressor",
    "compressors",
    "chunks",
    "shards",
    "zlib",
    "complevel",
    "shuffle",
    "chunksizes",
)


@dataclass(frozen=True)
class Store:
    """One group of a store or of a file, as a Dataset whose values are not read yet."""

    dataset: Any
    stored: Any  # The same before its values are masked and unpacked.
    group: str | None
    zarr_format: int | None  # None for netCDF.
    left_out: tuple[str, ...] = ()  # Its other groups.
    bare: bool = False  # The store is one Zarr array, and no group.

    def chunked(self, names: Iterable[Any], time: Any) -> Any:
        """The Dataset on Dask, with NaN for all gaps that the variables `names` declare."""
        dataset = self.dataset.copy()
        for name, each in self.dataset.variables.items():
            if name not in dataset.indexes and each.ndim:
                dataset[name] = each.chunk(_chunks(each, time))
        for name in names:
            given, attributes = dataset[name].variable, dict(self.stored[name].attrs)
            if self.zarr_format is None and given.encoding.get("dtype", given.dtype).kind in "iu":
                fills = require("netCDF4", "files").default_fillvals
                if "_FillValue" not in attributes and self.stored[name].dtype.itemsize > 1:
                    attributes["no_data"] = fills[self.stored[name].dtype.str[1:]]
            if attributes.keys() & {*RANGE_NAMES, "no_data"}:  # xarray masks neither.
                stored = self.stored[name].variable.chunk(given.chunksizes).data
                gaps = stored.map_blocks(declared_gaps, attributes, dtype=bool)
                if given.dtype.kind == "f" or gaps.any().compute():  # Whole integers stay so.
                    dataset[name] = given.copy(data=np.where(gaps, np.nan, given.data))
        return dataset


def _chunks(variable: Any, time: Any) -> dict[Any, int]:
    """Whole stored chunks, as many along `time` as make a task worth its while."""
    sizes, preferred = dict(variable.sizes), variable.encoding.get("preferred_chunks", {})
    room = _CHUNK_BYTES // max(variable.dtype.itemsize, 1)
    if shards := variable.encoding.get("shards"):
        preferred = dict(zip(variable.dims, shards, strict=True))
    if not preferred:  # It lies in one piece, with its last dimension running fastest.
        for dim in reversed(variable.dims):
            sizes[dim] = min(sizes[dim], max(room // 64 if dim == time else room, 1))
            room //= max(sizes[dim], 1)
        preferred, sizes = sizes, dict(variable.sizes)
    chunks = {dim: max(min(preferred.get(dim, size), size), 1) for dim, size in sizes.items()}
    if time in chunks:
        room = _CHUNK_BYTES // max(variable.dtype.itemsize, 1)
        chunks[time] *= max(room // math.prod(chunks.values()), 1)
    return chunks


@contextmanager
def opened(path: Path, group: str | None) -> Iterator[Store]:
    """The group of a Zarr store or of a netCDF file. Nothing is ever written to it."""
    if not path.exists():
        raise FileNotFoundError(2, "No such file or directory", str(path))
    if path.is_dir() and not is_store(path):
        raise ValueError(f"{path} is a folder, but no Zarr store")
    if path.is_dir():
        yield _zarr_store(path, group)
        return
    xr = require_xarray()
    with require("netCDF4", "files").Dataset(path) as root:
        try:
            others = tuple((root[group] if group else root).groups)
        except (LookupError, AttributeError):
            raise ValueError(f"{path} has no group {group!r}") from None
    options = {"engine": "netcdf4", "group": group}
    with (
        _decoded(xr, path, options) as dataset,
        xr.open_dataset(path, decode_cf=False, **options) as stored,
    ):
        yield Store(dataset, stored, group, None, others)


def _decoded(xr: Any, path: Path, options: Mapping[str, Any]) -> Any:
    try:
        return xr.open_dataset(path, decode_timedelta=False, **options)
    except ValueError:  # A unit of time that it does not know, such as months, stays a number.
        return xr.open_dataset(path, decode_timedelta=False, decode_times=False, **options)


def _zarr_store(path: Path, group: str | None) -> Store:
    xr, zarr = require("xarray", "dask"), require("zarr", "dask")
    node = zarr.open(str(path), mode="r", path=group or "")
    version = getattr(getattr(node, "metadata", None), "zarr_format", 2)
    if isinstance(node, zarr.Array):
        dataset = _unlabelled({"values": node}, {})
        return Store(dataset, dataset, None, version, bare=True)
    others, options = tuple(node.group_keys()), {"engine": "zarr", "group": group}
    try:
        dataset = _decoded(xr, path, options | {"consolidated": False})
        stored = xr.open_dataset(path, decode_cf=False, consolidated=False, **options)
    except KeyError:  # Its arrays do not name their dimensions.
        dataset = stored = _unlabelled(dict(node.arrays()), dict(node.attrs))
    return Store(dataset, stored, group, version, others)


def _unlabelled(arrays: Mapping[str, Any], attributes: dict[str, Any]) -> Any:
    """A Dataset of plain Zarr arrays. Axes of one length are taken for one dimension."""
    import dask.array as da
    import xarray as xr

    variables = {}
    for name, array in sorted(arrays.items()):
        shape, own = array.shape, dict(array.attrs)
        dims = [f"axis_of_{size}" + "_" * shape[:at].count(size) for at, size in enumerate(shape)]
        named = getattr(getattr(array, "metadata", None), "dimension_names", None)
        dims = list(named) if named and all(named) else dims
        fill = array.fill_value
        values = da.from_zarr(array)
        if array.dtype.kind in "iuf" and fill and fill == fill:  # Zarr's default, zero, is a value.
            values = np.where(values == fill, np.nan, values)
        chunks = dict(zip(dims, array.chunks, strict=True))
        encoding = {"chunks": array.chunks, "preferred_chunks": chunks}
        variables[name] = xr.Variable(dims, values, own, encoding)
    return xr.Dataset(variables, attrs=attributes)


class Output:
    """A Dataset on its way to `path`. Dask `work` writes into `draft`, a new folder beside it.

    The variables that were `made` are stored as those of `like` were, but never packed.
    """

    def __init__(self, path: Path, draft: Path, dataset: Any, made: list[Any], like: Store) -> None:
        self._path, self._draft, self._group = path, draft, like.group
        self._dataset, self._made = dataset.copy(), made
        for name in made:
            self._dataset[name].encoding = _encoding(like.dataset[name], dataset[name])
        if is_zarr(path):
            self.work = [_to_zarr(draft / "new", self._dataset, like)]
        else:  # Workers cannot share an HDF5 file, nor go on with it after one has been killed.
            variables = (self._dataset[name] for name in made)
            self.work = [_to_array(draft / str(at), each) for at, each in enumerate(variables)]

    def finish(self) -> None:
        """Complete the draft, once the `work` is done and Dask runs in this process again."""
        import dask.array as da

        if not is_zarr(self._path):
            for at, name in enumerate(self._made):
                # Zarr spells out the native byte order, of which netCDF4 would warn.
                variable, stored = self._dataset[name], da.from_zarr(str(self._draft / str(at)))
                native = np.empty((0,) * stored.ndim, stored.dtype.type)
                variable.data = stored.map_blocks(np.asarray, meta=native)
            self._dataset.to_netcdf(self._draft / "new", engine="netcdf4", group=self._group)

    def publish(self) -> None:
        put_in_place(self._draft / "new", self._path)


def is_zarr(path: Path) -> bool:
    return path.suffix.lower() == ".zarr" or is_store(path)


def _encoding(given: Any, made: Any) -> dict[str, Any]:
    encoding = {key: given.encoding[key] for key in _KEPT if given.encoding.get(key) is not None}
    code = given.encoding.get("_FillValue", given.encoding.get("missing_value"))
    if given.encoding.get("dtype") == made.dtype and code is not None and np.all(code):
        encoding["_FillValue"] = np.ravel(code)[0]  # A zero would hide every observed value's std.
    return encoding


def _even(variable: Any) -> Any:
    """With chunks of one size, each made of whole stored ones, so that no two tasks share any."""
    steps = (
        variable.encoding.get("shards") or variable.encoding.get("chunks") or [1] * variable.ndim
    )
    sizes = (
        -(-max(each) // step) * step for each, step in zip(variable.chunks, steps, strict=True)
    )
    return variable.chunk(dict(zip(variable.dims, sizes, strict=True)))


def _to_array(path: Path, variable: Any, version: int | None = None) -> Any:
    import dask.array as da

    variable, zarr = _even(variable), require("zarr", "dask")
    target = zarr.create(
        variable.shape,
        chunks=variable.encoding.get("chunks") or variable.data.chunksize,
        dtype=variable.dtype,
        fill_value=np.nan if variable.dtype.kind in "fc" else 0,
        store=str(path),
        **({"zarr_format": version} if version else {}),
    )
    if version:
        target.attrs.update(variable.attrs)
    return da.store(variable.data, target, lock=False, compute=False)


def _to_zarr(path: Path, dataset: Any, like: Store) -> Any:
    if like.bare:
        return _to_array(path, dataset["values"], like.zarr_format)
    for name, each in dataset.variables.items():
        if each.chunks:
            dataset[name] = _even(each)
    return dataset.to_zarr(
        str(path),
        group=like.group,
        compute=False,
        zarr_format=like.zarr_format,
        consolidated=like.zarr_format == 2,  # Version 3 does not specify it.
    )
