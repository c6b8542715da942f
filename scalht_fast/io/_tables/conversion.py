"""Carry a recording's time, names and other columns from a table to arrays, and back."""

import math
import re
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.time_columns import Kind
from ..._inputs.time_names import SECONDS_IN, STAMP, TIME_NAME, unit_named, unit_spelled
from ..._inputs.timeline import Timeline
from .._arrays import cf_time
from .._arrays.companions import taken
from .._recording import Form, Recording
from .channels import Table
from .label_types import typed_labels
from .series import Series


def array_form(like: Recording) -> tuple[Form, list[str]]:
    """Return a table's form as that of an array, and what an array cannot hold of it."""
    form, table = like._form, like._form.table
    series, timeline = table.series, table.timeline
    is_timed = timeline is not None and not timeline.is_counter
    used = {*series.channels, *series.ignored, *(table.groups.keys if table.groups else ())}
    used |= {*series.time.values()} if is_timed else set()
    others = [number for number in range(len(series.kinds)) if number not in used]

    labels, lost = {}, []
    if table.groups is not None and others:
        lost.append(f"a long table's other columns ({', '.join(map(series.title, others))})")
    elif others:
        rows = np.arange(like.data.shape[1]) if timeline is None else timeline.sources(None)[0]
        for number in others:
            name = series.name(number) or f"column {number + 1}"
            name = f"{name} {number + 1}" if name in labels else name
            labels[name] = taken(
                _as_array(typed_labels(table, form.page, number, series.cells[number])), rows
            )
    if form.page is not None and sum(any(cells) for cells in form.page.margins.values()) > bool(
        like.channels
    ):
        lost.append("the labels beside each row")
    # The sides of a square matrix cannot show that time runs down.
    down = form.down and len(like.data) != like.data.shape[1]
    found = Form(down, units=form.units, names=like.channels, labels=labels)
    if is_timed:
        found = replace(
            found, time=("time", timeline.all_stamps()), time_attributes=_units(timeline)
        )
    return found, lost


def _units(timeline: Timeline) -> dict[str, str]:
    """Return the unit of numeric stamps as an attribute. The timeline has it for its step."""
    if timeline.unit is None or timeline.grid.stamps.dtype.kind in "mM":
        return {}
    if timeline.unit != "s":
        return {"units": f"{timeline.unit}s"}
    seconds = timeline.step / timeline.grid.step
    unit = next(unit for unit in SECONDS_IN if math.isclose(SECONDS_IN[unit], seconds))
    return {"units": cf_time.UNIT_WORDS.get(unit, unit)}


def _as_array(cells: Column) -> np.ndarray:
    """Return numbers and booleans as they are, and anything else as text."""
    kind = cells.type
    is_exact = pa.types.is_integer(kind) or pa.types.is_boolean(kind)
    if is_exact:
        present = arrow.flags(cells.is_valid())
        if present.any():
            return taken(
                arrow.flags(cells.drop_null()), np.where(present, np.cumsum(present) - 1, -1)
            )
    if pa.types.is_floating(kind):
        return arrow.whole(cells).to_numpy(zero_copy_only=False)
    words, codes = arrow.distinct(cells)
    return np.array(words)[codes]


def table_of(matrix: np.ndarray, form: Form) -> tuple[Table, list[str]]:
    """Return the table for an array in its file's order, and what a table cannot hold of it."""
    labels, lost = dict(form.labels or {}), []
    names = list(form.names) if form.names else None
    if names is None and (form.time is not None or labels):
        names = [f"{form.variable} {number + 1}" for number in range(len(matrix))]
    before: list[Column] = []
    if form.time is not None and names is not None:
        name, stamps = _time_column(*form.time, form.time_attributes or {})
        before, names = [pa.array(stamps)], [name, *names]
        if " since " in name and (calendar := (form.time_attributes or {}).get("calendar")):
            lost.append(f"dates in the {calendar} calendar, which stay numbers")
    after = [pa.array(column, from_pandas=True) for column in labels.values()]
    cells = [*before, *[pa.array([], pa.float64())] * len(matrix), *after]
    channels = list(range(len(before), len(before) + len(matrix)))
    down = form.down or form.flat or names is not None
    series = Series(down, cells, [Kind.NUMBER] * len(cells), names and [*names, *labels])
    series.channels, series.time = channels, {STAMP: 0} if before else {}
    return Table(series), lost


def _time_column(
    name: str, stamps: np.ndarray, attributes: dict[str, str]
) -> tuple[str, np.ndarray]:
    """Return a name that says it is the time and what it counts, and dates where they are that."""
    name = own if TIME_NAME.fullmatch(own := re.split(r"[./]", name)[-1]) else "time"
    if stamps.dtype.kind == "m":
        stamps, attributes = cf_time.as_stored(stamps, None)
    dates = stamps if stamps.dtype.kind == "M" else cf_time.as_dates(stamps, attributes)
    if dates is not None:
        return name, dates.astype(np.result_type(dates.dtype, "M8[s]"))
    units = attributes.get("units", "")
    if " since " in units or unit_spelled(units) not in (None, unit_named(name)):
        name = f"{'time' if unit_named(name) else name} ({units})"
    return name, stamps
