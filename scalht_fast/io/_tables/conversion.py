"""Give a recording's form what a table needs: a header, a column of time, and typed channels."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.numbers import parse_column
from ..._tables.placement import Placement
from ..._tables.table import Table
from ..._time import cf
from ..._time.names import STAMP, TIME_NAME, unit_named, unit_spelled
from ..._values.own_type import WHOLE_DOUBLES
from .._recording import Form
from .._text.page import Page


def as_table(form: Form, data: np.ndarray) -> tuple[Form, np.ndarray, list[str]]:
    """Return an array's form and data as a table's, and what a table cannot hold of it."""
    table, placement, lost = form.table, form.placement, []
    rows = placement.rows(as_given=True)
    columns = placement.carried(table, rows)
    for place in placement.channels:
        own = table.columns[place]
        columns[place] = arrow.take(own, rows.sources) if len(own) else own
    order, names = sorted(columns, key=lambda place: (place not in table.titles, place)), None
    if table.names is not None:
        names = [table.name(place) or f"{form.variable} {place + 1}" for place in order]
    if (is_timed := order[0] in table.titles) and names is not None:
        attributes = table.attributes[order[0]]
        names[0], columns[order[0]] = _time_column(names[0], columns[order[0]], attributes)
        if " since " in names[0] and "calendar" in attributes:
            lost.append(f"dates in the {attributes['calendar']} calendar, which stay numbers")
    down, length = table.down or form.flat or names is not None, placement.length
    is_channel = np.isin(order, placement.channels)
    cells = [
        columns[n] if own else arrow.of(columns[n])
        for n, own in zip(order, is_channel, strict=True)
    ]
    flat = Table("array", cells, [table.kinds[n] for n in order], names, length, down)
    channels = np.flatnonzero(is_channel).tolist()
    turn = -1 if placement.timeline is not None and placement.timeline.newest_first else 1
    return (
        Form(flat, Placement(channels, length, {STAMP: 0} if is_timed else {})),
        data[:, ::turn],
        lost,
    )


def _time_column(
    name: str, stamps: np.ndarray, attributes: dict[str, str]
) -> tuple[str, np.ndarray]:
    """Return a name that says it is the time and what it counts, and dates where they are that."""
    name = name if TIME_NAME.fullmatch(name) else "time"
    if stamps.dtype.kind == "m":
        stamps, attributes = cf.as_stored(stamps, None)
    dates = stamps if stamps.dtype.kind == "M" else cf.as_dates(stamps, attributes)
    if dates is not None:
        return name, dates
    units = attributes.get("units", "")
    if " since " in units or unit_spelled(units) not in (None, unit_named(name)):
        name = f"{'time' if unit_named(name) else name} ({units})"
    return name, stamps


def with_page(form: Form) -> Form:
    """Give a table that came from no text its header, if it has names."""
    if form.page is not None:
        return form
    table, names = form.table, list(form.table.names or ())
    for place, cells in enumerate(table.columns if names else ()):
        if not isinstance(cells, np.ndarray) and pa.types.is_duration(cells.type):
            is_unnamed = place in form.placement.time.values() and not TIME_NAME.fullmatch(
                names[place]
            )
            name = "time" if is_unnamed else names[place]
            names[place] = name if unit_named(name) == "s" else f"{name} (s)"  # as it is written
    return replace(form, page=Page(aside={0: names}, header_line=0) if names else Page())


def with_typed_channels(form: Form) -> Form:
    """Channels that were text become doubles, or integers where doubles would round those."""
    table, columns = form.table, list(form.table.columns)
    for place in form.placement.channels:
        if arrow.is_text(columns[place]):
            columns[place] = _long_integers(table, place)
    return replace(form, table=replace(table, columns=columns))


def _long_integers(table: Table, place: int) -> Column:
    cells = table.columns[place]
    if not arrow.matches(cells, r"^\s*[-+]?\d{16,}\s*$").any():
        return np.zeros(0)
    values = parse_column(cells, table.notations.get(place, table.notation))
    is_whole = arrow.matches(cells, r"^\s*[-+]?\d+\s*$")
    digits = pc.if_else(is_whole, pc.ascii_trim(cells, "+ \t"), None)
    if np.isnan(values[~is_whole]).all() and np.nanmax(abs(values)) >= WHOLE_DOUBLES:
        for kind in (pa.int64(), pa.uint64()):
            with suppress(pa.ArrowInvalid):
                return digits.cast(kind)
    return np.zeros(0)
