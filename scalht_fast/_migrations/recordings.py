"""The recordings of releases 0.1 to 0.3, which pickled their own dictionaries."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from .._containers.axes import Axes
from .._containers.coordinates import Along
from .._tables import arrow
from .._tables.cells import Kind
from .._tables.long_tables import Groups
from .._tables.notation import Notation
from .._tables.placement import Placement
from .._tables.stamps import read_stamps
from .._tables.table import Table
from .._tables.timeline import Timeline, place_stamps
from .._time.durations import Rate
from .._time.grid import Grid
from .._time.names import STAMP
from ..io._options import Options
from ..io._recording import Form
from ..io._text.decode import Encoding
from ..io._text.layout import kind_of_cells
from ..io._text.page import Dialect, Page


def recording(state: dict[str, Any]) -> dict[str, Any]:
    old = vars(state["_form"])
    if old["table"] is None:
        form = _of_array(old, state)
    else:
        form = _of_table(old) if hasattr(old["table"], "series") else _of_first_table(old, state)
    form = replace(form, placement=replace(form.placement, length=state["data"].shape[1]))
    return {"fields": {"time_unit": None} | state | {"_form": form}}


def _as(kind: Any, old: Any, **changes: Any) -> Any:
    """Return an object of today's class with those of the old one's fields that it has too."""
    return kind(
        **{f.name: vars(old)[f.name] for f in fields(kind) if f.name in vars(old)} | changes
    )


def _dialect(old: Any) -> Dialect:
    name = old.encoding.name
    if old.encoding.mark:
        name = "utf-8-sig" if name == "utf-8" else name[:6]
    return Dialect(old.delimiter, old.newline, Encoding(name, old.encoding.guessed))


def _of_table(form: dict[str, Any]) -> Form:
    old, series, page, origin = form["table"], form["table"].series, form["page"], form["origin"]
    spelling = (
        {} if page is None else {"gap": page.dialect.gap, "complex_form": page.dialect.complex_form}
    )
    kinds = [[*Kind][kind.items[0] - 1] for kind in series.kinds]
    rows = max(map(len, series.cells)) if old.timeline is None else len(old.timeline.places)
    table = _as(
        Table,
        series,
        source="table",
        columns=list(series.cells),
        kinds=kinds,
        rows=rows,
        across=series.columns,
        notation=_as(Notation, old.notation, **spelling),
        notations={place: _as(Notation, each, **spelling) for place, each in old.units.items()},
    )
    timeline = old.timeline and _as(Timeline, old.timeline, grid=_as(Grid, old.timeline.grid))
    groups = old.groups and Groups(*old.groups.items)
    # What spelled new stamps was given the dates as they were read, or their zone.
    spell = old.stamps and old.stamps.spell
    read = next(iter(getattr(spell, "args", ())), None)
    is_local = getattr(spell, "func", type).__name__ == "_utc_as_local"
    reading = getattr(read, "_day_first", None), read if is_local else getattr(read, "_zone", None)
    placement = Placement(series.channels, 0, series.time, timeline, groups, *reading)
    if page is not None:
        quoted = page.quoted | vars(page).get("text_columns", frozenset())
        page = _as(Page, page, dialect=_dialect(page.dialect), quoted=quoted)
        origin = origin and {"xlsx": origin}
    elif origin is not None:
        categories = vars(old).get("categories") or {}
        origin = {"parquet": {"schema": origin, "categories": categories, "codecs": "snappy"}}
    return Form(table, placement, form["rate_source"], page, origin or {})


def _of_first_table(form: dict[str, Any], state: dict[str, Any]) -> Form:
    """It had only the labels, the time among them, and the lines around the table."""
    old, options = form["table"], Options()
    count = len(old.labels) + len(state["data"])
    columns = [arrow.text_column(old.labels.get(place, [])) for place in range(count)]
    kinds = [kind_of_cells(old.labels.get(place, ["0"]), options) for place in range(count)]
    channels = [place for place in range(count) if place not in old.labels]
    named = dict(zip(channels, state["channels"] or (), strict=False))
    names = [named.get(place, "") for place in range(count)] if named else None
    notation = _as(Notation, old.dialect, grouped=True)
    rows, lines = len(old.lines if form["down"] else old.columns), np.array(old.lines)
    table = Table(
        "table",
        columns,
        kinds,
        names,
        rows,
        form["down"],
        notation,
        lines=lines,
        across=old.columns,
    )
    placement = Placement(channels, rows, {})
    if time := dict(zip(["date", "clock"] if old.time[1:] else [STAMP], old.time, strict=False)):
        day_first = getattr(getattr(old.timeline.spell, "__self__", None), "_day_first", None)
        stamps, timeline = place_stamps(
            read_stamps(table, time, day_first, None, False), "", str, options
        )
        placement = Placement(channels, rows, time, timeline, None, stamps.day_first)
    comments = {line: each for line, each in old.around.items() if isinstance(each, str)}
    aside = {line: each for line, each in old.around.items() if line not in comments}
    page = Page(_dialect(old.dialect), old.declares_delimiter, comments, aside, None, old.margins)
    return Form(table, placement, page=page)


def _of_array(old: dict[str, Any], state: dict[str, Any]) -> Form:
    """All its columns had the missing rows put back, and most were in the file's order."""
    (count, length), kept, time = state["data"].shape, old.get("kept") or {}, old.get("time")
    width, turn = count + len(kept), -1 if old.get("newest_first") else 1
    columns = [kept[place][::turn] if place in kept else np.zeros(0) for place in range(width)]
    channels, names = [place for place in range(width) if place not in kept], old.get("names")
    table = Table(
        "array", columns, [Kind.NUMBER] * width, names and list(names), length, old["down"]
    )
    if time is not None:
        place = table.append(time[1], time[0].replace(".", "/").rpartition("/")[2])
        table.titles[place], table.attributes[place] = time[0], old.get("time_attributes") or {}
    for name, column in (old.get("labels") or {}).items():
        table.append(column, name)
    table.units = [(old.get("units") or [""])[0]] * len(table.kinds)
    steps, timeline = np.arange(length), None
    if time is not None or turn < 0 or (kept and state["sample_rate"]):
        timeline = Timeline(Grid(steps, steps, 1), steps[::turn], turn < 0, 1, None, False)
    about = {name: old[name] for name in ("rate_source", "variable", "flat", "rate") if name in old}
    form = Form(table, Placement(channels, length, {}, timeline), width=width, **about)
    if grid := old.get("grid"):
        form = replace(form, axes=Axes(grid.sizes, grid.axes), rates=tuple(map(Rate, grid.rates)))
    items = getattr(old.get("origin"), "items", ())
    if len(items) > 1:
        return replace(form, origin={"nc": _group(form, *items)})
    return replace(form, origin={"wav": items[0]}) if items else form


def _group(form: Form, sizes: Any, dim: Any, coordinates: Any, attributes: Any) -> dict[str, Any]:
    table, name = form.table, form.variable.rpartition("/")[2]
    if form.grid is None:
        own = {table.name(n): table.columns[n] for n in range(form.width, len(table.kinds))}
        own = {
            key: (dim, x, coordinates[key].attrs if key in coordinates else {})
            for key, x in own.items()
        }
        coordinates = coordinates.drop_dims(dim, errors="ignore").assign_coords(own)
        sizes = sizes | {dim: table.rows}
    for each in coordinates.variables.values():
        each.attrs.pop("bounds", None)  # They were not kept.
    dims = [dim] if form.grid is None else [[*sizes][axis] for axis in form.grid.sampled]
    alongs = [Along(each, None, Placement([], sizes[each], {})) for each in dims]
    dataset = coordinates.assign({name: ([*sizes], np.zeros([*sizes.values()]), attributes)})
    return {"dataset": dataset, "names": [name], "lost": [], "alongs": alongs}
