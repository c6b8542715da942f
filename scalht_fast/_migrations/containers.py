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
        return _frame(labels, shape)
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


def _frame(labels: dict[str, Any], shape: tuple[int, int]) -> Container:
    """The frame is made again, with zeros in its channels."""
    layout, others = labels.get("layout") or {}, labels.get("time_columns", ())
    is_pandas, written, long = (
        labels["library"] == "pandas",
        layout.get("written") or {},
        layout.get("long"),
    )
    index, names = labels.get("index", ()), long["values"] if long else labels["columns"]
    time = {part: place for place, _, part in others if part != "label"}
    name = index.name if is_pandas else next((each[1] for each in others if each[2] != "label"), "")
    timeline = _timeline(labels, name)
    if is_pandas and not time and indexes.is_default(index):
        timeline = None
    rows = np.arange(shape[1]) if timeline is None else timeline.grid.row_before(timeline.places)
    cells = {time.get(part, -1): column for part, column in written.get("cells", {}).items()}
    width = len(others) + (1 if names is None else len(names))
    channels = sorted({*range(width)} - {each[0] for each in others})
    groups = Groups(long["keys"], long["names"], long["of_row"]) if long else None
    carried, axes = layout.get("carried", {}), Axes(shape, (1,))
    if is_pandas:
        stamps = index if timeline is None or timeline.keeps_rows else index[rows]
        cells = {place: column.to_pandas().array for place, column in cells.items()} | carried
        own = pd.Index(cells[-1], name=name) if -1 in cells else stamps
        own = own if labels.get("row_names") is None else labels["row_names"]
        frame = (
            pd.Series(0.0, own, name=labels["name"])
            if names is None
            else pd.DataFrame(0.0, own, names)
        )
        for place, title, part in others:
            column = (
                cells[place]
                if place in cells
                else stamps.array
                if part == STAMP
                else part_of(stamps.to_numpy(), part)
            )
            frame.insert(place, title, column, allow_duplicates=True)
        if levels := [*labels.get("levels", ())]:  # They are the last columns now.
            frame = frame.set_index([*frame.columns[: len(levels)]]).rename_axis(levels)
            frame = frame.iloc[:, 0].rename(labels["name"]) if labels["is_series"] else frame
            moved = np.roll(range(width), len(levels)).tolist()
            channels, time = (
                [moved[n] for n in channels],
                {part: moved[n] for part, n in time.items()},
            )
            groups = groups and groups._replace(keys=[moved[n] for n in groups.keys])
        time = time or ({STAMP: width} if timeline else {})
        placement = Placement(channels, shape[1], time, timeline, groups, written.get("day_first"))
        rate = indexes.timing(index, PandasFrame.table_of(frame), placement)[0]
        return PandasFrame(axes=axes, rates=(rate,), frame=frame, placement=placement)

    columns = [pl.Series(each, np.zeros(len(rows))) for each in names or [labels["name"]]]
    types = dict(zip(sorted(time.values()), labels["time_types"], strict=True))
    for place, title, part in others:
        if place in carried or place in cells:
            column = carried[place] if place in carried else pl.Series(title, cells[place])
        else:
            assert timeline is not None
            column = _polars_time(timeline.grid.stamps[rows], part, types[place], labels["local"])
        columns.insert(place, column.rename(title))
    placement = Placement(channels, shape[1], time, timeline, groups, written.get("day_first"))
    frame = columns[0] if names is None else pl.DataFrame(columns)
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
