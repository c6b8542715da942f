"""From the series of any table, text or typed, to channels on a regular grid."""

import re
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ..._inputs.cells import arrow
from ..._inputs.cells.arrow import Column
from ..._inputs.declared_gaps import is_code
from ..._inputs.long_tables import Groups, find_groups
from ..._inputs.timeline import OffGrid, Stamps, Timeline, place_stamps
from .._numbers import Notation, is_number, sentinel_numbers, split_unit
from .._options import Options
from .._progress import tracked
from .._recording import describe_shape
from .._text.body import LAYOUT_OPTIONS
from .._timeline import describe_time, notes_on_time
from .cells import Kind, label_in
from .columns import plain_columns
from .roles import set_aside_labels
from .series import Series
from .stamps import read_stamps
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
    categories: dict[int, Column] | None = None  # of the series that a typed table stored so

    @property
    def channel_names(self) -> tuple[str, ...] | None:
        series = self.series
        if self.groups is None:
            return None if series.names is None else tuple(map(series.name, series.channels))
        names = [series.name(number) or str(number + 1) for number in series.channels]
        return tuple(self.groups.channel_names(names))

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
                describe_time(self.timeline, " and ".join(map(series.title, series.time.values())))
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
    else:
        options.require_no_time()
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
        columns = plain_columns(series.cells, series.kinds, series.names)
        time, values = series.time.values(), len(series.channels)
        if groups := series.down and find_groups(columns, time, readings[0].values, values):
            table.groups = groups._replace(names=[*map(label_in, groups.names)])
            series.channels = [n for n in series.channels if n not in groups.keys]
            table.notes += groups.notes()
        table.stamps, table.timeline = place_stamps(
            readings, series.name(first), place, options.placing(), table.groups
        )
    except ValueError as error:
        if "--" in str(error):
            raise
        ways = [
            *["--timezone allows for a change of the clocks"]
            * (isinstance(error, OffGrid) and naive),
            *options.placing().ways_out(error),
            "--time-column none takes the rows as consecutive samples",
        ]
        raise ValueError(f"{error} ({'; '.join(ways)})") from None
    if series.time_is_guessed and table.timeline.disorder and not options.placing().is_given:
        raise ValueError(  # It may be a sawtooth, by which no rows must be sorted.
            f"{series.title(first)} is even, but runs backwards at {table.timeline.disorder}; "
            f"pass --time-column {first + 1} to sort the rows by it, or --time-column none"
        )
    table.notes += notes_on_time(table.timeline, naive)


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
    places = series.channels * len(groups)
    codes = options.own_codes(table.channel_names, places, series.names, len(series.kinds))
    for channel, number in enumerate(tracked(series.channels, "parsing")):
        values = _read_series(table, number)
        data = data.astype(np.result_type(data, values), copy=False)
        for row, own in zip(range(channel, len(data), count), groups, strict=True):
            if row in codes:
                values[own] = _without(values[own], codes[row], series.cells[number])
            if timeline is None:
                data[row] = values
            else:
                timeline.spread(values, data[row], own)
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
        values = _without(values, sentinels, cells)
    if np.iscomplexobj(values):
        values[np.isnan(values)] = np.nan
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise ValueError(
            f"{series.place(number, infinite[0])} is infinite; if that marks a gap, pass "
            f"--missing={arrow.cell_at(cells, infinite[0]).strip()}"
        )
    return values


def _without(values: np.ndarray, codes: list[complex], cells: Column) -> np.ndarray:
    """Return the values with NaN for the codes, which match at the precision of the cells."""
    stored = values.astype(np.float32) if cells.type == pa.float32() else values
    return np.where(is_code(stored, codes), np.nan, values)


def _fault(cell: str, notation: Notation) -> str:
    unit = (notation.prefix + notation.suffix).strip()
    if unit and (is_number(cell) or split_unit(cell)):
        return f"is not in {unit!r} like the rest of its column; correct it"
    if is_number(cell):
        return f"does not fit the decimal mark {notation.decimal!r}; correct it or pass --decimal"
    fix = "correct it, or name it with --missing if it marks a gap"
    return f"is not a number; {fix}; {LAYOUT_OPTIONS}"
