"""Read one of a file's arrays as channels × samples, with its time and its rate."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._inputs.declared_gaps import is_code
from ..._inputs.doubts import flag_channels
from ..._inputs.time_names import TIME_NAME
from ..._inputs.timeline import Timeline
from .._numbers import sentinel_numbers
from .._options import Options
from .._recording import Form, Recording, describe_shape, doubt_about_direction
from .._settings import StatedStep, is_setting, stated_step
from .._timeline import describe_step, describe_time, notes_on_time, sampling
from . import companions
from .audio import Sound
from .clock import clock_beside, clock_within, title_of
from .variables import Lister, Variable, blaming_the_file, choose, load, named


def read_variables(path: Path, list_variables: Lister, options: Options) -> Recording:
    """Read the variable that the options name, or the only one that can be a recording."""
    if options.skip_rows:
        raise ValueError("an array has no lines to skip; leave out --skip-rows")
    with blaming_the_file():
        variables = list_variables(path, options)
    own = [each for each in variables if not companions.is_label(each)]
    own = own if options.var is None and any(each.can_hold_samples for each in own) else variables
    chosen, notes = choose(own, options)
    chosen = companions.with_names(chosen, _nearest_first(variables, chosen), options)
    values, is_single = samples_of(chosen, own, options, notes)
    if (vector := _time_vector(chosen, variables, options)) is not None:
        vector = companions.with_attributes(vector, variables, options)
    matrix, down = _along_rows(values, chosen, vector, options, notes)
    if len(chosen.channels or ()) != len(matrix):
        chosen = replace(chosen, channels=None)
    for row, codes in options.own_codes(
        None, range(len(matrix)), chosen.channels, len(matrix)
    ).items():
        stored = matrix[row].real.astype(np.float32) if is_single else matrix[row]
        matrix[row, is_code(stored, codes)] = np.nan
    clock = None
    if vector is not None and vector.sides[0] == matrix.shape[1]:
        is_stated = options.time_column is not None or chosen.time_name is not None
        clock = clock_beside(vector, is_stated, options, notes)
    elif isinstance(chosen.origin, Sound) and options.time_column is None:
        options.require_no_time()  # A sound has only channels.
    else:
        clock = clock_within(matrix, chosen.channels, down, options, notes)
    timeline = None if clock is None else clock.timeline

    rows = list(range(len(matrix)))
    rows = rows if options.columns is None else options.chosen_columns(chosen.channels, len(rows))
    if clock is not None:
        unused = {*clock.rows, *(clock.labels if options.columns is None else ())}
        rows = [row for row in rows if row not in unused]
    if not rows:
        raise ValueError(
            "found a time column but no channel; if it is one, pass --time-column none"
        )
    data = _on_grid(matrix, rows, timeline, options)
    others = sorted(set(range(len(matrix))) - set(rows))
    kept = dict(zip(others, _on_grid(matrix, others, timeline, options), strict=True))
    if options.columns is None and chosen.time_axis is None:
        notes += [
            f"{title_of(rows[channel], down)} holds only 0 and 1, but is read as a channel, so its "
            "gaps get fractions; if it is a flag, leave it out of --columns"
            for channel in flag_channels(data)[:1]
        ]

    stated, scalar = _stated_rate(chosen, variables, options)
    (step, unit, source), timeline = sampling(timeline, stated, may_count=vector is None)
    variable = f"variable {chosen.name}" + f", mask {options.mask_var}" * bool(options.mask_var)
    parts, time = [describe_shape(data, down), variable], None
    if clock is not None and timeline is not None:
        parts.append(describe_time(timeline, clock.title))
        notes += notes_on_time(timeline, naive=False)
        kept |= clock.rows
        if clock.stamps is not None:
            time = clock.title, clock.stamps[:: -1 if timeline.newest_first else 1]
    if source is not None and step is not None:
        parts.append(f"{describe_step(step, unit)} from {source!r}")
    labels = companions.labels_of(chosen, variables, matrix.shape[1], options)
    if timeline is not None and labels:
        sources = timeline.sources(None)[0, :: -1 if timeline.newest_first else 1]
        labels = {name: companions.taken(column, sources) for name, column in labels.items()}
    stated_about_time = {} if vector is None else vector.attributes
    form = Form(
        down=down,
        flat=values.ndim == 1,
        variable=chosen.name,
        rate_source=source,
        units=(str(chosen.attributes.get("units", "")),) * len(rows),
        kept=kept,
        names=chosen.channels,
        newest_first=timeline is not None and timeline.newest_first,
        time=time,
        rate=scalar,
        origin=chosen.origin,
        time_attributes={
            k: str(v) for k, v in stated_about_time.items() if k in ("units", "calendar")
        },
        labels=labels,
    )
    names = chosen.channels and tuple(chosen.channels[row] for row in rows)
    rate = None if step is None else float(f"{1 / step:.15g}")
    return Recording(data, names, rate, "; ".join(parts), tuple(notes), path, form, unit)


def samples_of(
    chosen: Variable, variables: list[Variable], options: Options, notes: list[str]
) -> tuple[np.ndarray, bool]:
    """Return the samples with NaN at the gaps, and whether they were stored as float32."""
    stored = load(chosen, options)
    sentinels = is_code(stored, sentinel_numbers(options.missing))
    values = np.require(stored, np.complex128 if np.iscomplexobj(stored) else np.float64, "W")
    values[sentinels] = np.nan
    if options.mask_var is not None:
        mask = named(variables, options.mask_var)
        values[~_observed(mask, chosen, options).reshape(values.shape)] = np.nan
    elif not np.isnan(values).any():
        notes += [
            f"{other.name} is not used; if it marks what was observed, pass --mask-var {other.name}"
            for other in variables
            if other.kind == "logical" and other.shape == chosen.shape
        ]
    if np.isinf(values).any():
        where = tuple(np.argwhere(np.isinf(values))[0].tolist())
        raise ValueError(
            f"{chosen.name} is infinite at index {where}, counted from 0; "
            "if that marks a gap, pass --missing=inf or --missing=-inf"
        )
    return values, stored.dtype == np.float32


def _observed(mask: Variable, samples: Variable, options: Options) -> np.ndarray:
    if mask.kind not in ("numeric", "sparse", "logical") or mask.sides != samples.sides:
        raise ValueError(f"the mask {mask} must be 0s and 1s in the shape of {samples}")
    flags = load(mask, options)
    if mask.kind == "sparse":
        flags = np.nan_to_num(flags)
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError(f"the mask {mask.name} must hold only 1 (observed) and 0")
    return flags == 1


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


def _along_rows(
    values: np.ndarray,
    chosen: Variable,
    vector: Variable | None,
    options: Options,
    notes: list[str],
) -> tuple[np.ndarray, bool]:
    """Return the array with time along its rows, and whether time ran down in the file."""
    if chosen.time_axis is not None:
        moved = np.moveaxis(values, chosen.time_axis, -1)
        return moved.reshape(-1, moved.shape[-1]), chosen.time_axis == 0
    matrix = values if values.ndim == 2 else np.atleast_2d(values.squeeze())
    height, width = matrix.shape
    down = height > width if vector is None else height == vector.sides[0] != width
    is_named = vector is None and chosen.channels is not None and height != width
    down = len(chosen.channels or ()) == width if is_named else down
    down = values.ndim > 1 and (options.time == "down" if options.time else down)
    if not options.time and not is_named and (vector is None or height == width):
        notes += doubt_about_direction(height, width)
    return matrix.T if down else matrix, down


def _on_grid(
    matrix: np.ndarray, rows: list[int], timeline: Timeline | None, options: Options
) -> np.ndarray:
    if timeline is None:
        return np.ascontiguousarray(matrix if len(rows) == len(matrix) else matrix[rows])
    options.check_size("the array with its missing samples", (len(rows), timeline.grid.size))
    data = np.empty((len(rows), timeline.grid.size), matrix.dtype)
    for row, into in zip(rows, data, strict=True):
        timeline.spread(matrix[row], into, slice(None))
    return data


def _stated_rate(
    chosen: Variable, variables: list[Variable], options: Options
) -> tuple[StatedStep | None, tuple[str, float] | None]:
    """Return the rate in an attribute or a scalar, and that attribute or scalar."""
    found = [(chosen.folder + key, value) for key, value in chosen.attributes.items()]
    for each in _nearest_first(variables, chosen):
        if each.kind == "numeric" and not each.sides and is_setting(each.own_name):
            found.append((each.name, load(each, options)))
    for name, value in found:
        with suppress(TypeError, ValueError):
            number = float(np.asarray(value).item())
            if stated := stated_step([(re.split(r"[./]", name)[-1], repr(number))]):
                return stated, (name, number)
    return None, None
