"""Read an array that has several sampled axes, as channels × the flat points of its grid."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._containers import xarray
from ..._containers.axes import Axes
from ..._tables.policy import AS_STAMPED
from ..._tables.roles import Roles
from ..._tables.table import Table
from ..._values.coding import as_floats
from .._assembly import assemble, count_of
from .._options import Options
from .._recording import Recording
from .variables import Variable, choose, samples_of

_FOR_GRIDS = "var", "mask_var", "missing", "max_mb"


def read_grid(
    path: Path | str, variables: list[Variable], options: Options, axis: Any
) -> Recording:
    """`axis` holds positions, counted from 0, or the names of a netCDF file's dimensions."""
    for name in (each.name for each in fields(options) if each.name not in _FOR_GRIDS):
        value = getattr(options, name)
        if value not in (None, ()) and not (name == "skip_rows" and value == 0):
            flag = "--missing COLUMN=" if name == "missing_in" else f"--{name.replace('_', '-')}"
            raise ValueError(f"{flag} has no meaning with --axis; leave it out")
    named = axis.split(",") if isinstance(axis, str) else np.ravel(np.array(axis, object)).tolist()
    if not 2 <= len(named) <= 4:
        raise ValueError(f"--axis must name 2 to 4 sampled axes, as in 1,2; got {axis!r}")
    (chosen,), notes = choose(variables, options, len(named))
    array = None if chosen.dataset is None else chosen.dataset[chosen.own_name]
    dims = () if array is None else array.dims
    axes = Axes.of(chosen.shape, [_position(str(each).strip(), dims) for each in named])
    values, seen = samples_of(chosen, variables, options, notes)
    rates, alongs = tuple[Any, ...](), tuple[Any, ...]()
    if array is not None:  # Lines that its coordinates skip are put back.
        floats = xarray.xr.DataArray(as_floats(values), array.coords, dims)
        whole, container, *_ = xarray.unwrap(floats, seen, axes.sampled, AS_STAMPED)
        assert isinstance(container, xarray.Labelled)
        if container.axes != axes:
            values, seen = whole, None
        axes, rates, alongs = container.axes, container.rates, container.along
    table = Table.of("array", axes.rows(values), None, down=False)
    seen = None if seen is None else axes.rows(seen)
    count = len(table.kinds)
    recording = assemble(
        path,
        table,
        Roles({}, [*range(count)]),
        options,
        "",
        None,
        notes,
        seen,
        origin=chosen.origin,
        variable=chosen.name,
        width=count,
        axes=axes,
        rates=rates,
    )
    layout = (
        f"{count_of(count, 'channel')} of {' x '.join(map(str, axes.grid_shape))} "
        f"{'complex ' if np.iscomplexobj(values) else ''}samples, along axes "
        f"{', '.join(map(str, axes.sampled))}; variable {chosen.name}"
    )
    recording = replace(recording, layout=layout)
    return recording if chosen.settle is None else chosen.settle(recording, [chosen], alongs)


def _position(word: str, dims: tuple[Any, ...]) -> int:
    if word in dims:
        return dims.index(word)
    try:
        return int(word)
    except ValueError:
        names = f" or among the dimensions {dims}" * bool(dims)
        raise ValueError(f"--axis {word!r} is not a number counted from 0{names}") from None
