"""Read an array that has several sampled axes, as channels × the flat points of its grid."""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ..._inputs.grid_labels import GridLabels, checked_axes
from .._options import Options
from .._recording import Form, Recording, count_of
from .netcdf import dimensions_of, rates_of
from .reader import samples_of
from .variables import Lister, blaming_the_file, choose

_FOR_GRIDS = "var", "mask_var", "missing", "max_mb"


def read_grid(path: Path, list_variables: Lister, options: Options, axis: Any) -> Recording:
    """`axis` holds positions, counted from 0, or the names of a netCDF file's dimensions."""
    for name in (each.name for each in fields(options) if each.name not in _FOR_GRIDS):
        value = getattr(options, name)
        if value not in (None, ()) and not (name == "skip_rows" and value == 0):
            flag = "--missing COLUMN=" if name == "missing_in" else f"--{name.replace('_', '-')}"
            raise ValueError(f"{flag} has no meaning with --axis; leave it out")
    named = axis.split(",") if isinstance(axis, str) else np.ravel(np.array(axis, object)).tolist()
    if not 2 <= len(named) <= 4:
        raise ValueError(f"--axis must name 2 to 4 sampled axes, as in 1,2; got {axis!r}")
    with blaming_the_file():
        variables = list_variables(path, options)
    chosen, notes = choose(variables, options, len(named))
    dims = dimensions_of(chosen)
    axes = checked_axes(chosen.shape, tuple(_position(str(each).strip(), dims) for each in named))
    labels = GridLabels(chosen.shape, axes, rates_of(chosen, axes))
    data = np.ascontiguousarray(labels.rows(samples_of(chosen, variables, options, notes)[0]))
    layout = (
        f"{count_of(len(data), 'channel')} of {' x '.join(map(str, labels.grid_shape))} "
        f"{'complex ' * np.iscomplexobj(data)}samples, along axes {', '.join(map(str, axes))}; "
        f"variable {chosen.name}"
    )
    form = Form(variable=chosen.name, origin=chosen.origin, grid=labels)
    return Recording(data, None, None, layout, tuple(notes), path, form)


def _position(word: str, dims: tuple[Any, ...]) -> int:
    if word in dims:
        return dims.index(word)
    try:
        return int(word)
    except ValueError:
        names = f" or among the dimensions {dims}" * bool(dims)
        raise ValueError(f"--axis {word!r} is not a number counted from 0{names}") from None
