"""Read one of a file's arrays as channels × samples, with its time and its rate."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._containers.axes import Axes
from ..._samples.geometry import field_shape
from ..._tables.roles import Roles, find_roles
from ..._tables.table import Table
from ..._time.names import STAMP, TIME_NAME
from .._assembly import assemble, doubt_about_direction
from .._options import Options
from .._recording import Recording
from .._settings import StatedStep, is_setting, stated_step
from . import companions
from .variables import Variable, choose, load, named, samples_of


def read_variables(path: Path | str, variables: list[Variable], options: Options) -> Recording:
    """Read the variable that the options name, or those that can be a recording."""
    if options.skip_rows:
        raise ValueError("an array has no lines to skip; leave out --skip-rows")
    chosen, notes = choose(variables, options)
    near = _nearest_first(variables, chosen[0])
    first = chosen[0] = companions.with_names(chosen[0], near, options)
    vector = _time_vector(first, variables, options)
    table, seen = _table_of(chosen, vector, variables, options, notes)
    width, roles = len(table.kinds), Roles({}, [*range(len(table.kinds))])
    is_beside = vector is not None and vector.sides[0] == table.rows
    if is_beside or ("wav" in first.origin and options.time_column is None):  # It is all channels.
        roles = Roles({}, options.chosen_columns(table.names, width) or roles.channels)
    else:
        roles = find_roles(table, options)
    if vector is not None and is_beside:
        place = table.append(load(vector, options).ravel(), vector.own_name)
        table.titles[place] = vector.name
        table.attributes[place] = companions.time_attributes(vector, variables, options)
        is_stated = options.time_column is not None or vector.is_clock
        roles = roles._replace(time={STAMP: place}, evidence="stated" if is_stated else "named")
    for name, column in companions.labels_of(first, variables, table.rows, options).items():
        table.append(column, name)
    table.units = table.units and table.units + [""] * (len(table.kinds) - width)

    stated, scalar = _stated_rate(first, near, options)
    source = f"variable{'s' if chosen[1:] else ''} {', '.join(each.name for each in chosen)}"
    source += f", mask {options.mask_var}" if options.mask_var else ""
    is_one = len(chosen) == 1
    recording = assemble(
        path,
        table,
        roles,
        options,
        source,
        stated,
        notes,
        seen,
        origin=dict(first.origin),
        variable=first.name if is_one else "data",
        width=0 if first.fields else width,
        flat=is_one and len(first.shape) == 1,
        rate=scalar,
    )
    # A view would keep the whole array alive.
    table.columns = [each.copy() if len(each) else each for each in table.columns]
    space = [size for axis, size in enumerate(first.shape) if axis != first.time_axis]
    if (
        is_one
        and first.time_axis is not None
        and field_shape(tuple(space))
        and len(recording.data) == width
    ):
        axes = Axes((*space, recording.data.shape[1]), (len(space),))
        recording = replace(recording, _form=replace(recording._form, axes=axes))
    return recording if first.settle is None else first.settle(recording, chosen)


def _table_of(
    chosen: list[Variable],
    vector: Variable | None,
    variables: list[Variable],
    options: Options,
    notes: list[str],
) -> tuple[Table, np.ndarray | None]:
    """Return their rows as a table's columns, and where the mask has those observed."""
    first, parts, masks, units = chosen[0], [], [], []
    options.check_size(
        "these variables", (sum(np.prod(each.shape, dtype=float) for each in chosen),)
    )
    down = _runs_down(first, vector, options, notes)
    for each in chosen:
        values, seen = samples_of(each, variables, options, notes if each is first else [])
        rows = [values[name] for name in each.fields] or _along_rows(values, each, down)
        parts.append(rows)
        masks += [] if seen is None else [_along_rows(seen, each, down)]
        units += [str(each.attributes.get("units", ""))] * len(rows)
    names = list(first.channels or ())
    if chosen[1:]:
        names = [
            f"{each.name} {label}" if len(each.shape) > 1 else each.name
            for each, rows in zip(chosen, parts, strict=True)
            for label in each.channels or range(1, len(rows) + 1)
        ]
    columns = [row for rows in parts for row in rows] if chosen[1:] else parts[0]
    table = Table.of("array", columns, names if len(names) == len(columns) else None, down=down)
    table.units, table.counts = units, first.counts
    return table, np.concatenate(masks) if masks else None


def _nearest_first(variables: list[Variable], chosen: Variable) -> list[Variable]:
    """Return the variables in the same struct or group, and then those in the ones around it."""
    around = [each for each in variables if chosen.folder.startswith(each.folder)]
    return sorted(around, key=lambda each: -len(each.folder))


def _time_vector(chosen: Variable, variables: list[Variable], options: Options) -> Variable | None:
    wanted = options.time_column
    if options.ignores_time or str(wanted).isdecimal() or wanted in (chosen.channels or ()):
        return None
    if (name := wanted or chosen.time_name) is not None:
        vector = named(variables, str(name))
        if not vector.can_time(chosen):
            raise ValueError(f"{vector} does not have one time stamp for each sample of {chosen}")
        return vector
    clocks = (e for e in _nearest_first(variables, chosen) if TIME_NAME.fullmatch(e.own_name))
    return next((clock for clock in clocks if clock.can_time(chosen)), None)


def _runs_down(
    chosen: Variable, vector: Variable | None, options: Options, notes: list[str]
) -> bool:
    if chosen.time_axis is not None:
        return chosen.time_axis == 0
    height, width = chosen.shape if len(chosen.shape) == 2 else (1, *chosen.sides)[-2:]
    down = height > width if vector is None else height == vector.sides[0] != width
    is_named = vector is None and chosen.channels is not None and height != width
    down = len(chosen.channels or ()) == width if is_named else down
    if not options.time and not is_named and (vector is None or height == width):
        notes += doubt_about_direction(height, width)
    return len(chosen.shape) > 1 and (options.time == "down" if options.time else down)


def _along_rows(values: np.ndarray, chosen: Variable, down: bool) -> np.ndarray:
    if chosen.time_axis is not None:
        return Axes(values.shape, (chosen.time_axis,)).rows(values)
    matrix = values if values.ndim == 2 else np.atleast_2d(values.squeeze())
    return matrix.T if down else matrix


def _stated_rate(
    chosen: Variable, near: list[Variable], options: Options
) -> tuple[StatedStep | None, tuple[str, float] | None]:
    """Return the rate in an attribute or a scalar, and that attribute or scalar."""
    found = [(chosen.folder + key, value) for key, value in chosen.attributes.items()]
    for each in near:
        if each.kind == "numeric" and not each.sides and is_setting(each.own_name):
            found.append((each.name, load(each, options)))
    for name, value in found:
        with suppress(TypeError, ValueError):
            number = float(np.asarray(value).item())
            if stated := stated_step([(re.split(r"[./]", name)[-1], repr(number))]):
                return stated, (name, number)
    return None, None
