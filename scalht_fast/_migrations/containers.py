"""The labels that results of formats 0 to 2 held, as containers.

Their rows keep the places that they had, whatever the rules of time are now.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._containers import indexes
from .._containers.axes import Axes
from .._containers.container import Container
from .._containers.coordinates import Along
from .._containers.indexes import pd
from .._containers.pandas import PandasFrame
from .._containers.polars import PolarsFrame, pl
from .._containers.xarray import Labelled
from .._tables import arrow
from .._tables.long_tables import Groups
from .._tables.placement import Placement
from .._tables.timeline import Timeline
from .._time.durations import Rate
from .._time.grid import Grid
from .._time.names import STAMP, in_seconds, part_of, unit_named, unix_unit
from .._values.coding import Coding


def container_of(way: dict[str, Any]) -> Container:
    labels, shape = way["labels"], (way["channels"], way["length"])
    library = labels and labels["library"]
    if library in ("pandas", "polars"):
        return (_pandas if library == "pandas" else _polars)(labels, Axes(shape, (1,)))
    if library == "xarray":
        return _array(labels, way["length"])
    if library == "grid":
        axes, rates = Axes(labels["sizes"], labels["axes"]), tuple(map(Rate, labels["rates"]))
        if not labels["dims"]:
            return Container(axes=axes)
        along = (
            Along(labels["dims"][n], None, Placement([], axes.sizes[n], {})) for n in axes.sampled
        )
        return _labelled(labels, axes, rates, labels["dims"], labels["coordinates"], tuple(along))
    if library == "numpy":
        sizes, axis = labels["sizes"], labels["axis"]
        return Container(axes=Axes((*sizes[:axis], way["length"], *sizes[axis:]), (axis,)))
    if way["ndim"] == 1:
        return Container(axes=Axes(shape[1:], (0,)))
    return Container(axes=Axes(shape[::-1], (0,)) if way["time_first"] else Axes(shape, (1,)))


def _timeline(labels: dict[str, Any], name: Any) -> Timeline | None:
    if labels["grid"] is None:
        return None
    grid, layout = Grid(**labels["grid"]), labels.get("layout") or {}
    step, unit = grid.step, "month" if grid.monthly else "s"
    if grid.stamps.dtype.kind not in "mM":
        step, unit = in_seconds(step, unit_named(str(name)) or unix_unit(float(grid.stamps[0])))  # type: ignore[assignment]
    places, repeats = layout.get("places", grid.positions), None
    if layout:
        chosen = layout["sources"][layout["long"]["of_row"] if layout["long"] else 0, places]
        moves = chosen - np.arange(len(places))
        repeats = "last" if moves.max() > 0 else "first" if moves.any() else None
    disorder = "a row" if (np.diff(places) < 0).any() else None
    resampled = bool((layout.get("written") or {}).get("resampled"))
    return Timeline(grid, places, False, step, unit, resampled, False, repeats, disorder)


def _placement(labels: dict[str, Any], length: int, timeline: Timeline | None) -> Placement:
    layout, others = labels.get("layout") or {}, labels.get("time_columns", ())
    width, long = len(others) + len(_value_names(labels)), layout.get("long")
    return Placement(
        sorted({*range(width)} - {place for place, _, _ in others}),
        length,
        {part: place for place, _, part in others if part != "label"},
        timeline,
        Groups(long["keys"], long["names"], long["of_row"]) if long else None,
        (layout.get("written") or {}).get("day_first"),
    )


def _value_names(labels: dict[str, Any]) -> Any:
    if long := (labels.get("layout") or {}).get("long"):
        return long["values"]
    return [labels["name"]] if labels["columns"] is None else labels["columns"]


def _kept_cells(labels: dict[str, Any]) -> tuple[dict[int, Any], dict[str, Any]]:
    """Return the carried columns by place, and the time's cells by part, if it was spelled."""
    layout = labels.get("layout") or {}
    return layout.get("carried", {}), (layout.get("written") or {}).get("cells", {})


def _pandas(labels: dict[str, Any], axes: Axes) -> Container:
    """The frame is made again, with zeros in its channels."""
    index, others = labels["index"], labels.get("time_columns", ())
    is_untimed = indexes.is_default(index) and not others
    timeline = None if is_untimed else _timeline(labels, index.name)
    placement, (carried, cells) = _placement(labels, axes.sizes[1], timeline), _kept_cells(labels)
    stamps = index
    if timeline is not None and not timeline.keeps_rows:
        stamps = index[timeline.grid.row_before(timeline.places)]
    if (rows := labels.get("row_names")) is None:
        rows = pd.Index(cells[STAMP].to_pandas(), name=index.name) if cells else stamps
    frame = pd.DataFrame(0.0, rows, _value_names(labels))
    for place, name, part in others:
        if place in carried or part in cells:
            column = carried[place] if place in carried else cells[part].to_pandas().array
        else:
            column = stamps.array if part == STAMP else part_of(stamps.to_numpy(), part)
        frame.insert(place, name, column, allow_duplicates=True)
    width = frame.shape[1]
    if levels := [*labels.get("levels", ())]:  # They were the first columns, and are the last.
        frame = frame.set_index([*frame.columns[: len(levels)]]).rename_axis(levels)
        moved, groups = np.roll(range(width), len(levels)).tolist(), placement.groups
        placement = replace(
            placement,
            channels=[moved[place] for place in placement.channels],
            time={part: moved[place] for part, place in placement.time.items()},
            groups=groups and groups._replace(keys=[moved[place] for place in groups.keys]),
        )
    if labels["columns"] is None or labels.get("is_series"):
        frame = frame.iloc[:, 0].rename(labels["name"])
    if timeline is not None and not placement.time:
        placement = replace(placement, time={STAMP: width})
    rate = indexes.timing(index, PandasFrame.table_of(frame), placement)[0]
    return PandasFrame(axes=axes, rates=(rate,), frame=frame, placement=placement)


def _polars(labels: dict[str, Any], axes: Axes) -> Container:
    """Likewise."""
    time = [(place, name) for place, name, part in labels["time_columns"] if part != "label"]
    types = {place: dtype for (place, _), dtype in zip(time, labels["time_types"], strict=True)}
    timeline, (carried, cells) = _timeline(labels, time and time[0][1]), _kept_cells(labels)
    count = axes.sizes[1] if timeline is None else len(timeline.places)
    columns = [pl.Series(name, np.zeros(count)) for name in _value_names(labels)]
    for place, name, part in labels["time_columns"]:
        if timeline is None or place in carried or part in cells:
            column = carried[place] if place in carried else pl.Series(cells[part])
        else:
            stamps = timeline.grid.stamps_at(timeline.places)
            column = _polars_time(stamps, part, types[place], labels["local"])
        columns.insert(place, column.rename(name))
    frame = columns[0] if labels["columns"] is None else pl.DataFrame(columns)
    placement = _placement(labels, axes.sizes[1], timeline)
    return PolarsFrame(axes=axes, rates=(placement.rate,), frame=frame, placement=placement)


def _polars_time(stamps: np.ndarray, part: str, dtype: Any, is_local: bool) -> Any:
    column = pl.Series(arrow.of(stamps if part == STAMP else part_of(stamps, part)))
    if (zone := getattr(dtype, "time_zone", None)) is not None:
        return column.dt.replace_time_zone(zone if is_local else "UTC").dt.convert_time_zone(zone)
    if dtype == pl.Time:
        column = column.dt.total_nanoseconds() % (86_400 * 10**9)
    return column.cast(dtype) if column.dtype.is_float() == dtype.is_float() else column


def _array(labels: dict[str, Any], length: int) -> Container:
    dim, coordinates, time = labels["dimension"], labels["coordinates"], labels["time"]
    index, dims = time["index"], tuple(labels["sizes"])
    timeline = _timeline(time, index.name) if dim in coordinates.indexes else None
    placement = Placement([], length, {STAMP: 0} if timeline else {}, timeline)
    rate = indexes.timing(index, indexes.table_of_index(index), placement)[0]
    if timeline is not None:
        # Its coordinates were sorted already, but a Dataset's variables were not.
        coordinates = coordinates.isel({dim: timeline.grid.row_before(timeline.places)})
        # Marked so, its stamps are not read as months unless they were.
        placement = replace(
            placement, timeline=replace(timeline, resampled=not labels.get("monthly"))
        )
    along = Along(dim, dim if dim in coordinates.indexes else None, placement)
    axes = Axes(tuple((labels["sizes"] | {dim: length}).values()), (dims.index(dim),))
    return _labelled(labels, axes, (rate,), dims, coordinates, (along,))


def _labelled(
    labels: Any, axes: Axes, rates: Any, dims: Any, coordinates: Any, along: Any
) -> Labelled:
    attributes = labels["attributes"] or {}
    about = {
        "name": labels["name"],
        "attributes": attributes,
        "coding": Coding.of(float, attributes),
    }
    return Labelled(
        axes=axes, rates=rates, dims=tuple(dims), coordinates=coordinates, along=along, **about
    )
