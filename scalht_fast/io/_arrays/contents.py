"""A recording as arrays: one matrix, its time, its channels' names and its other columns."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pa
from ..._tables.placement import Rows
from ..._tables.timeline import Timeline
from ..._time.cf import UNIT_WORDS
from ..._time.names import SECONDS_IN
from ..._values.coding import as_floats
from ..._values.own_type import fits_doubles, in_own_type
from .._recording import Form
from .._tables.conversion import with_typed_channels
from .._tables.label_types import typed_labels


class Arrays(NamedTuple):
    """All run along time, in the file's order."""

    matrix: np.ndarray
    down: bool
    names: list[str] | None  # of the matrix's rows
    time: tuple[str, np.ndarray, dict[str, str]] | None  # a name, stamps, and CF's attributes
    labels: dict[str, np.ndarray]
    lost: list[str]  # what arrays cannot hold


def arrays_of(form: Form, data: np.ndarray) -> Arrays:
    return _of_array(form, data) if form.width else _of_table(with_typed_channels(form), data)


def matrix_in_doubles(form: Form, data: np.ndarray) -> tuple[np.ndarray, Rows, dict[int, Column]]:
    """Return all the rows of an array in its file's order, and the columns that are no channels."""
    placement, rows = form.placement, form.placement.rows(as_given=True)
    carried = placement.carried(form.table, rows)
    if inside := [place for place in carried if place < form.width]:
        whole = np.empty(
            (form.width, data.shape[1]), np.result_type(data, *map(carried.get, inside))
        )
        whole[placement.channels] = data[:, rows.positions]
        whole[inside] = [as_floats(carried[place]) for place in inside]
        return whole, rows, carried
    return data[:, :: -1 if rows.positions[0] else 1], rows, carried


def _of_array(form: Form, data: np.ndarray) -> Arrays:
    table, (values, rows, carried) = form.table, matrix_in_doubles(form, data)
    own = [
        carried.pop(n) if n in carried else _in_rows(table.columns[n], rows.sources)
        for n in range(form.width)
    ]
    time = next(
        ((title, carried.pop(n), table.attributes[n]) for n, title in table.titles.items()), None
    )
    labels = {table.name(place): as_array(cells) for place, cells in carried.items()}
    names = table.names and table.names[: form.width]
    return Arrays(
        _typed(values, own), table.down, names if any(names or ()) else None, time, labels, []
    )


def _of_table(form: Form, data: np.ndarray) -> Arrays:
    table, placement, timeline = form.table, form.placement, form.placement.timeline
    rows, time, labels, lost = placement.rows(in_blocks=True), None, {}, []
    used = {*placement.channels, *table.ignored, *placement.keys}
    if timeline is not None and not timeline.is_counter:
        time = "time", timeline.all_stamps(), _units(timeline)
        used |= {*placement.time.values()}
    others = [place for place in range(len(table.kinds)) if place not in used]
    if placement.groups is not None and others:
        lost.append(f"a long table's other columns ({', '.join(map(table.title, others))})")
    for place in others if placement.groups is None else ():
        name = table.name(place) or f"column {place + 1}"
        cells = arrow.take(typed_labels(form, place, table.columns[place]), rows.sources)
        labels[f"{name} {place + 1}" if name in labels else name] = as_array(cells)
    if timeline is not None and timeline.events:
        lost.append("the rows of events between the samples")
    names = placement.names(table)
    if form.page is not None and sum(map(any, form.page.margins.values())) > bool(names):
        lost.append("the labels beside each row")
    groups = rows.sources.reshape(-1, placement.length)
    own = [_in_rows(table.columns[place], each) for each in groups for place in placement.channels]
    # The sides of a square matrix cannot show that time runs down.
    down = table.down and len(data) != data.shape[1]
    return Arrays(_typed(data, own), down, names, time, labels, lost)


def _in_rows(column: Column, sources: np.ndarray) -> np.ndarray:
    """Return a channel's entries where doubles would round them, and else only its type."""
    if not isinstance(column, np.ndarray):
        is_plain = pa.types.is_integer(column.type) or pa.types.is_floating(column.type)
        column = arrow.to_numpy(column) if is_plain else np.zeros(0)
    return column[:0] if not len(column) or fits_doubles(column) else arrow.take(column, sources)


def _typed(values: np.ndarray, own: list[np.ndarray]) -> np.ndarray:
    """Return the matrix in the type that its rows had."""
    dtype, original = np.result_type(*{each.dtype for each in own}), None
    if exact := [row for row, each in enumerate(own) if len(each) and not fits_doubles(each)]:
        original = np.ma.masked_all(values.shape, dtype)
        original[exact] = np.ma.stack([own[row] for row in exact])
    matrix = in_own_type(values, dtype, original)
    if np.ma.is_masked(matrix) or any(own[row].dtype.kind != dtype.kind for row in exact):
        raise ValueError(
            "one array cannot hold integers beyond 2**53 beside fractions or gaps; write .csv or "
            ".parquet, or leave them out of --columns"
        )
    return matrix


def _units(timeline: Timeline) -> dict[str, str]:
    """Return the unit of numeric stamps as an attribute. The timeline has it for its step."""
    if timeline.unit is None or timeline.grid.stamps.dtype.kind in "mM":
        return {}
    if timeline.unit != "s":
        return {"units": f"{timeline.unit}s"}
    seconds = timeline.step / timeline.grid.step
    unit = next(unit for unit in SECONDS_IN if math.isclose(SECONDS_IN[unit], seconds))
    return {"units": UNIT_WORDS.get(unit, unit)}


def as_array(cells: Any) -> np.ndarray:
    """Return numbers and booleans as they are, with NaN for blanks, and anything else as text."""
    if not isinstance(cells, np.ndarray):
        tests = pa.types.is_integer, pa.types.is_boolean, pa.types.is_floating
        if not any(test(cells.type) for test in tests):
            words, codes = arrow.distinct(cells)
            return np.array(words)[codes]
        cells = arrow.to_numpy(cells)
    if not np.ma.is_masked(cells):
        return np.ma.getdata(cells)
    return as_floats(cells) if fits_doubles(cells) else np.ma.filled(cells.astype(str), "")
