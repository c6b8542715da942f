"""The variables of a netCDF file or a Zarr store as a recording, and a recording as netCDF."""

import itertools
import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._containers.axes import Axes
from ..._containers.coordinates import Along, clock_of, holds_time, is_time, xr
from ..._containers.datasets import is_measured, linked_variables, rebuilt
from ..._containers.xarray import coding_of
from ..._migrations import old_names
from ..._time.cf import as_stored
from .._options import Options
from .._recording import Form, Recording
from .contents import Arrays, matrix_in_doubles
from .groups import Store, require_xarray, time_of, unpacked
from .stores import encoded
from .variables import Variable, blaming_the_file
from .writer import common_units

__getattr__ = old_names(__name__)

_BYTES_PER_NAME = 200


def list_groups(store: Store, options: Options) -> list[Variable]:
    datasets = {f"{group}/".lstrip("/"): store.dataset(group) for group in store.groups}
    return [
        _declared(prefix, dataset, name, options)
        for prefix, dataset in datasets.items()
        for name in dataset.variables
    ]


def _declared(prefix: str, dataset: Any, name: str, options: Options) -> Variable:
    array = dataset.variables[name]
    kind = {"b": "logical"}.get(
        array.dtype.kind, "numeric" if array.dtype.kind in "iufc" else "not numbers"
    )
    clocks = {clock_of(dataset, dim) for dim in array.dims}
    if kind == "numeric" and name in {*dataset.coords, *linked_variables(dataset), *clocks}:
        kind = "coordinate"
    attributes = array.attrs if kind != "numeric" else dataset.attrs | array.attrs
    declared = Variable(prefix + name, array.shape, kind, partial(_load, array), dict(attributes))
    if kind != "numeric" or max(array.shape, default=0) < 2:
        return replace(declared, is_clock=name in clocks and holds_time(name, array))

    dim = time_of(dataset, array, options.time)
    is_timed, clock = is_time(dataset, dim, array.sizes[dim]), clock_of(dataset, dim)
    others = [each for each in array.dims if each != dim]
    count = array.size // max(array.sizes[dim], 1)
    is_named = 16 * array.size + _BYTES_PER_NAME * count < options.max_mb * 1e6 and (
        not others or any(each in dataset.coords for each in others)
    )
    labels = itertools.product(
        *(dataset[each].to_numpy().astype(str) for each in others if is_named)
    )
    has_clock = clock is not None and dataset.variables[clock].dtype.kind in "iuf"
    return replace(
        declared,
        time_axis=array.get_axis_num(dim) if is_timed or array.ndim <= 2 or options.time else None,
        time_name=prefix + clock if has_clock else None,
        channels=(tuple(map(" ".join, labels)) if others else (name,)) if is_named else None,
        labels=partial(_labels, dataset, dim, {name, clock, options.time_column}),
        dimension=prefix + dim if is_timed or not others else None,
        is_flag=not is_measured(name, array),
        dataset=dataset,
        settle=partial(_with_dataset, options),
    )


def _load(variable: Any) -> np.ndarray:
    stored = variable.to_numpy()
    return coding_of(variable).decoded(stored) if stored.dtype.kind in "iufc" else stored


def _labels(dataset: Any, dim: str, used: set[Any]) -> dict[str, np.ndarray]:
    """Return the other coordinates and the flags that run along time."""
    found = {
        name: _load(each)
        for name, each in dataset.variables.items()
        if each.dims == (dim,) and name not in (*used, dim)
        if name in dataset.coords or not is_measured(name, each)
    }
    return {name: a.astype(str) if a.dtype.kind in "OST" else a for name, a in found.items()}


def _with_dataset(
    options: Options, recording: Recording, chosen: list[Variable], alongs: Any = None
) -> Recording:
    """Keep the group that it came from, with those of its other variables that fit in memory."""
    form, dataset, room = recording._form, chosen[0].dataset.copy(), options.max_mb * 1e6
    names, lost = [each.own_name for each in chosen], []
    if alongs is None:
        clocks = [title.rpartition("/")[2] for title in form.table.titles.values()]
        dim = dataset[names[0]].dims[chosen[0].time_axis or 0]
        alongs = [Along(dim, clocks[0] if clocks else None, form.placement, as_given=True)]
        dataset.update({clock: unpacked(dataset.variables[clock]) for clock in clocks})
    for name, each in sorted(dataset.variables.items(), key=lambda item: item[1].nbytes):
        if name in names and each.dtype.kind in "fc" and coding_of(each).packing is None:
            dataset[name] = each.copy(data=np.broadcast_to(each.dtype.type(0), each.shape))
        elif name not in (*names, *dataset.indexes) and (room := room - each.nbytes) < 0:
            lost.append(name)
    with blaming_the_file():
        origin = {"dataset": dataset.drop_vars(lost).compute(), "names": names, "lost": lost}
    return replace(recording, _form=replace(form, origin={"nc": origin | {"alongs": alongs}}))


def write_netcdf(path: Path, data: np.ndarray, form: Form) -> list[str]:
    """Write the group that it came from. Return notes on what is left out."""
    origin, values = form.origin["nc"], matrix_in_doubles(form, data)[0]
    dataset, alongs, made = origin["dataset"].copy(), origin["alongs"], {}
    lengths = {each.dim: each.placement.length for each in alongs}
    is_moved = not all(each.placement.keeps_rows for each in alongs)
    for name in origin["names"]:
        stored = dataset.variables[name]
        shape = tuple(lengths.get(dim, size) for dim, size in stored.sizes.items())
        axes = Axes(shape, stored.get_axis_num(lengths))
        own, values = np.split(values, [axes.matrix_shape[0]])
        plain, own = unpacked(stored), axes.shaped(own)
        if plain is stored or is_moved or not np.array_equal(plain.data, own, equal_nan=True):
            dataset[name], made[name] = plain, xr.Variable(stored.dims, own)
    whole = rebuilt(dataset, alongs, made, "filled")
    _save(path, encoded(whole, dataset, made, None), form)
    lost = ", ".join(map(repr, origin["lost"]))
    return [f"the variables {lost} are left out; to copy them, raise --max-mb"] if lost else []


def write_new_netcdf(path: Path, contents: Arrays, form: Form) -> None:
    """Write a recording that came from another format."""
    matrix, coordinates = contents.matrix, dict[str, Any]()
    if form.grid is not None:
        array = xr.DataArray(form.grid.shaped(matrix)).variable
    elif form.flat and contents.names is None:
        array = xr.Variable("time", matrix[0], common_units(form))
    else:
        array = xr.Variable(("channel", "time"), matrix, common_units(form))
        array = array.T if contents.down else array
    if contents.names is not None:
        coordinates["channel"] = contents.names
    if contents.time is not None:
        coordinates["time"] = "time", *as_stored(*contents.time[1:])
    coordinates |= {name: ("time", column) for name, column in contents.labels.items()}
    _save(path, xr.Dataset({form.variable.rpartition("/")[2]: array}, coordinates), form)


def _save(path: Path, dataset: Any, form: Form) -> None:
    require_xarray()
    if form.rate is not None:
        dataset.attrs = {re.split(r"[./]", form.rate[0])[-1]: form.rate[1]} | dataset.attrs
    dataset.to_netcdf(path, engine="netcdf4")
