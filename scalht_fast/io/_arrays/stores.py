"""Datasets on their way to netCDF files and Zarr stores, whole or in chunks through Dask."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ..._containers.chunked import da
from ..._extras import require
from ..._values.coding import numbers_in
from .groups import INVENTED, Store, is_zarr

_CHUNK_BYTES = 1 << 22  # Smaller chunks are read several at a time.
# How values are stored that a filled variable keeps. Filters and packing might round them.
_NETCDF = "zlib", "zstd", "bzip2", "complevel", "shuffle", "fletcher32", "chunksizes"
_ZARR = "compressor", "compressors", "chunks", "shards"


def chunked(dataset: Any, time: Any) -> Any:
    """Return it on Dask, but for objects, which xarray must see whole to store them."""
    dataset = dataset.copy()
    for name, each in list(dataset.variables.items()):
        if name not in dataset.indexes and each.ndim and each.size:
            is_object = each.dtype == object
            dataset[name] = each.compute() if is_object else each.chunk(_chunks(each, time))
    return dataset


def _chunks(variable: Any, time: Any) -> dict[Any, int]:
    """Whole stored chunks, as many along `time` as make a task worth its while."""
    sizes, preferred = dict(variable.sizes), variable.encoding.get("preferred_chunks", {})
    room = _CHUNK_BYTES // max(variable.dtype.itemsize, 1)
    preferred = preferred or {dim: max(each) for dim, each in variable.chunksizes.items()}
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


def encoded(dataset: Any, like: Any, made: Collection[Any], zarr_format: int | None) -> Any:
    """Return it such that xarray stores its values as they are, the way that `like` was stored.

    The format is None for netCDF. Of the variables that were `made`, gaps become their code.
    """
    dataset = dataset.copy()
    dataset.encoding = {k: v for k, v in like.encoding.items() if k == "unlimited_dims"}
    for name, each in dataset.variables.items():
        given = like.variables.get(name, each)
        kept = *(_ZARR if zarr_format else _NETCDF), "coordinates", "char_dim_name", "_Encoding"
        is_number = each.dtype.kind in "iufc"
        if name not in made and each.dtype == given.dtype:
            kept += ("filters", "serializer", "fill_value") if zarr_format and is_number else ()
            kept += ("dtype",) if each.dtype.kind in "SUO" and not zarr_format else ()
        each.encoding = {key: given.encoding[key] for key in kept if key in given.encoding}
        each.attrs, unwritten = dict(each.attrs), given.encoding.get("fill_value")
        if each.dtype.kind == "f" and name in made:
            codes = numbers_in(each.attrs.pop("_FillValue", each.attrs.get("missing_value", ())))
            each.encoding["_FillValue"] = code = each.dtype.type([*codes, np.nan][0])
            each.encoding |= {"fill_value": code} if zarr_format == 3 else {}
        elif "_FillValue" not in each.attrs and each.dtype.kind in "iuf":
            is_code = not zarr_format and name not in made and unwritten and unwritten == unwritten
            each.attrs |= {"_FillValue": unwritten} if is_code else {}
            each.encoding |= {} if is_code else {"_FillValue": None}
        if zarr_format == 2:  # It has only the one.
            each.encoding.pop("fill_value", None)
    for each in () if zarr_format else (dataset, *dataset.variables.values()):
        is_json = {k for k, v in each.attrs.items() if v is None or isinstance(v, bool | dict)}
        each.attrs = each.attrs | {key: json.dumps(each.attrs[key]) for key in is_json}
    return dataset


class Output:
    """A Dataset on its way to `path`. Dask `work` writes its `draft`, or folders beside that."""

    def __init__(
        self, path: Path, draft: Path, dataset: Any, made: list[Any], like: Store, group: str
    ) -> None:
        self._draft, self._group, self._made = draft, group or None, made
        version = (like.zarr_format or _newest_format()) if is_zarr(path) else None
        self._dataset = encoded(dataset, like.dataset(group), made, version)
        self._version, self._bare = version, like.bare
        if version:
            self.work = [_to_zarr(draft, self._dataset, self._group, version)]
        else:  # Workers cannot share an HDF5 file, nor go on with it after one has been killed.
            parts = (_even(self._dataset.variables[name]).data for name in made)
            self.work = [_to_array(self._beside(at), each) for at, each in enumerate(parts)]

    def _beside(self, name: object) -> Path:
        return self._draft.with_name(str(name))

    def finish(self) -> None:
        """Complete the draft, once the `work` is done and Dask runs in this process again."""
        if not self._version:
            for at, name in enumerate(self._made):
                # Zarr spells out the native byte order, of which netCDF4 would warn.
                variable = self._dataset.variables[name]
                stored = da.from_zarr(str(self._beside(at)))
                native = np.empty((0,) * stored.ndim, stored.dtype.type)
                variable.data = stored.map_blocks(np.asarray, meta=native)
            self._dataset.to_netcdf(self._draft, engine="netcdf4", group=self._group)
        elif self._bare:  # xarray writes only groups, and names all dimensions.
            (self._draft.rename(self._beside("group")) / "values").rename(self._draft)
            if self._dataset["values"].dims[0].startswith(INVENTED):
                file = self._draft / ("zarr.json" if self._version > 2 else ".zattrs")
                fields = json.loads(file.read_bytes())
                del fields["dimension_names" if self._version > 2 else "_ARRAY_DIMENSIONS"]
                file.write_text(json.dumps(fields, indent=2), "utf-8")


def _newest_format() -> int:
    return min(int(require("zarr", "dask").__version__.partition(".")[0]), 3)


def _even(variable: Any) -> Any:
    """With chunks of one size, each made of whole stored ones, so that no two tasks share any."""
    steps = (
        variable.encoding.get("shards") or variable.encoding.get("chunks") or [1] * variable.ndim
    )
    sizes = (
        -(-max(each) // step) * step for each, step in zip(variable.chunks, steps, strict=True)
    )
    return variable.chunk(dict(zip(variable.dims, sizes, strict=True)))


def _to_array(path: Path, values: Any) -> Any:
    zarr = require("zarr", "dask")
    target = zarr.create(values.shape, chunks=values.chunksize, dtype=values.dtype, store=str(path))
    return da.store(values, target, lock=False, compute=False)


def _to_zarr(path: Path, dataset: Any, group: str | None, version: int) -> Any:
    for name, each in list(dataset.variables.items()):
        if each.chunks:
            dataset[name] = _even(each)
    # Version 3 does not specify consolidated metadata.
    how = {"zarr_format": version, "consolidated": version == 2}
    return dataset.to_zarr(str(path), group=group, compute=False, **how)
