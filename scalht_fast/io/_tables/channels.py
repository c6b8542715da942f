"""From the series of any table, text or typed, to channels on a regular grid."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..._inputs.time_grid import Place
from .._numbers import Notation, is_number, sentinel_numbers, split_unit
from .._options import Options
from .._progress import tracked
from .._recording import describe_shape
from .._sentinels import is_sentinel
from .._text.body import LAYOUT_OPTIONS
from .._timeline import Timeline, place_stamps
from . import arrow
from .cells import Kind
from .roles import Groups, find_groups, set_aside_labels
from .series import Series
from .stamps import Stamps, read_stamps
from .values import CellError, find_notation, parse_column, with_unit

# Text is kept so that observed cells are written back as they came. In a table of more than
# this many cells, fractions are not worth that memory: they are spelled anew, to the same value.
_MANY_CELLS = 10_000_000


@dataclass
class Table:
    """A table's series, and where its rows lie among the samples."""

    series: Series
    notation: Notation = field(default_factory=Notation)
    units: dict[int, Notation] = field(default_factory=dict)  # of channels with units in the cells
    stamps: Stamps | None = None
    timeline: Timeline | None = None
    groups: Groups | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def channel_names(self) -> tuple[str, ...] | None:
        series = self.series
        if self.groups is None:
            return None if series.names is None else tuple(map(series.name, series.channels))
        if len(series.channels) == 1:
            return tuple(self.groups.names)
        names = [series.name(number) or str(number + 1) for number in series.channels]
        return tuple(f"{group} {name}" for group in self.groups.names for name in names)

    @property
    def channel_units(self) -> tuple[str, ...]:
        """From the cells or from a row of units; empty where there is none."""
        stated, units = self.series.units, []
        for number in self.series.channels:
            notation = self.units.get(number, self.notation)
            unit = (notation.prefix + notation.suffix).strip() or (stated[number] if stated else "")
            unit = re.sub(r"^[(\[](.*)[)\]]$", r"\1", unit.strip())
            units.append("" if unit in ("-", self.series.name(number)) else unit)
        return tuple(units) * (len(self.groups.names) if self.groups else 1)

    def describe(self, data: np.ndarray, source: str) -> list[str]:
        series, keys = self.series, self.groups.keys if self.groups else []
        parts = [describe_shape(data, series.down), source]
        if keys:
            parts.append(f"long format, with names in {' and '.join(map(series.title, keys))}")
        if self.timeline is not None:
            parts.append(
                self.timeline.describe(" and ".join(map(series.title, series.time.values())))
            )
        if self.units:
            units = {(each.prefix + each.suffix).strip(): 0 for each in self.units.values()}
            parts.append(f"values in {', '.join(units)}")
        used = {*series.time.values(), *series.channels, *keys}
        others = [n for n in range(len(series.kinds)) if n not in used]
        labels = [series.title(n) for n in others if not arrow.is_empty(series.cells[n])]
        return parts + [f"labels in {', '.join(labels)}"] * bool(labels)


def read_channels(series: Series, delimiter: str, options: Options) -> tuple[np.ndarray, Table]:
    if not series.channels:
        raise ValueError(
            "found a time column but no channel; if it is one, pass --time-column none"
        )
    series.cells = list(series.cells)
    used = [*series.channels, *series.time.values()]
    numeric = [series.cells[number] for number in used if series.kinds[number] is Kind.NUMBER]
    table = Table(series, find_notation(numeric, delimiter, options.decimal, options.missing))
    del numeric
    if series.time:
        read_time(table, options)
    elif options.resample is not None:
        raise ValueError("--resample needs a time column; name it with --time-column")
    if options.columns is None:
        stamps = None if table.stamps is None else table.stamps.values
        table.notes += set_aside_labels(series, table.notation, stamps)
    return _read_values(table, options), table


def read_time(table: Table, options: Options) -> None:
    series = table.series
    first = next(iter(series.time.values()))

    def place(row: int) -> str:
        cells = (arrow.cell_at(series.cells[number], row) for number in series.time.values())
        return f"{series.place(first, row)} ({' '.join(' '.join(cells).split())!r})"

    naive = False
    try:
        readings = read_stamps(series, table.notation, options, place)
        naive = readings[0].naive and readings[0].values.dtype.kind == "M"
        table.groups = find_groups(series, readings[0].values)
        table.stamps, table.timeline = _likeliest(readings, table, place, options)
        if table.groups is not None:
            _check_groups(table.groups, table.timeline, place)
            series.channels = [n for n in series.channels if n not in table.groups.keys]
    except ValueError as error:
        if "--" in str(error):
            raise
        is_irregular = not str(error).startswith(("cannot read", "there is no"))
        ways = [
            *["--timezone allows for a change of the clocks"] * (is_irregular and naive),
            *["--resample STEP averages the rows onto a grid"] * is_irregular,
            "--time-column none takes the rows as consecutive samples",
        ]
        raise ValueError(f"{error} ({'; '.join(ways)})") from None
    table.notes += table.timeline.notes(naive)


def _likeliest(
    readings: list[Stamps], table: Table, place: Place, options: Options
) -> tuple[Stamps, Timeline]:
    name = table.series.name(next(iter(table.series.time.values())))
    placed, errors = [], []
    for stamps in readings:
        try:
            shared = table.groups is not None
            timeline = place_stamps(stamps.values, stamps.unit, name, place, options, shared)
            placed.append((stamps, timeline))
        except ValueError as error:
            errors.append(error)
    if not placed:
        raise errors[0]
    # Under the wrong order of day and month, midnight opens a gap of a month.
    placed.sort(key=lambda reading: reading[1].grid.size)
    best, other = placed[0][1].grid, placed[-1][1].grid
    is_same = (best.step, best.monthly, best.size) == (other.step, other.monthly, other.size)
    if not is_same and other.size < 2 * best.size:
        raise ValueError(
            f"the date at {place(0)} could have the day or the month first; "
            "pass --day-first or --no-day-first"
        )
    return placed[0]


def _check_groups(groups: Groups, timeline: Timeline, place: Place) -> None:
    slots = groups.of_row.astype(np.int64) * timeline.grid.size + timeline.places
    order = np.argsort(slots, kind="stable")
    repeats = order[1:][np.diff(slots[order]) == 0]
    if repeats.size and not timeline.resampled:
        name = groups.names[groups.of_row[repeats.min()]]
        raise ValueError(f"a time stamp of {name!r} repeats at {place(int(repeats.min()))}")


def _read_values(table: Table, options: Options) -> np.ndarray:
    series, timeline = table.series, table.timeline
    assert isinstance(series.cells, list)
    if not series.channels:
        raise ValueError("found names and times but no values; name their column with --columns")
    groups: list[np.ndarray | slice] = [*table.groups.rows()] if table.groups else [slice(None)]
    rows, count = len(series.cells[series.channels[0]]), len(series.channels)
    shape = len(groups) * count, rows if timeline is None else timeline.grid.size
    if timeline is not None:
        options.check_size("the table with its missing rows", shape)
    data = np.empty(shape)
    for channel, number in enumerate(tracked(series.channels, "parsing")):
        values = _read_series(table, number)
        data = data.astype(np.result_type(data, values), copy=False)
        for into, own in zip(data[channel::count], groups, strict=True):
            if timeline is None:
                into[:] = values
            else:
                timeline.spread(values, into, own)
        cells = series.cells[number]
        is_bulky = rows * count > _MANY_CELLS and arrow.is_text(cells)
        if pa.types.is_floating(cells.type) or (is_bulky and arrow.holds(cells, ".,")):
            series.cells[number] = pa.array([], cells.type)
            del cells
            pa.default_memory_pool().release_unused()
    return data


def _read_series(table: Table, number: int) -> np.ndarray:
    series, cells = table.series, table.series.cells[number]
    notation = with_unit(cells, table.notation)
    if notation != table.notation:
        table.units[number] = notation
    try:
        values = parse_column(cells, notation)
    except CellError as error:
        cell = arrow.cell_at(cells, error.row).strip()
        raise ValueError(
            f"{series.place(number, error.row)}: {cell[:40]!r} {_fault(cell, notation)}"
        ) from None
    if sentinels := sentinel_numbers(notation.missing):
        stored = values.astype(np.float32) if cells.type == pa.float32() else values
        values[is_sentinel(stored, sentinels)] = np.nan
    if np.iscomplexobj(values):
        values[np.isnan(values)] = np.nan
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise ValueError(
            f"{series.place(number, infinite[0])} is infinite; if that marks a gap, pass "
            f"--missing={arrow.cell_at(cells, infinite[0]).strip()}"
        )
    return values


def _fault(cell: str, notation: Notation) -> str:
    unit = (notation.prefix + notation.suffix).strip()
    if unit and (is_number(cell) or split_unit(cell)):
        return f"is not in {unit!r} like the rest of its column; correct it"
    if is_number(cell):
        return f"does not fit the decimal mark {notation.decimal!r}; correct it or pass --decimal"
    fix = "correct it, or name it with --missing if it marks a gap"
    return f"is not a number; {fix}; {LAYOUT_OPTIONS}"
