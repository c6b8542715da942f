"""From any table to channels on a regular grid of time."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from .._errors import BadTime, OffGrid, Repeated
from .._runtime.progress import tracked
from .._values.coding import is_code
from .._values.own_type import fits_doubles
from . import arrow, notes
from .arrow import pa, pc
from .long_tables import find_groups
from .notation import Notation, is_number, sentinel_numbers, split_unit
from .numbers import CellError, parse_column, with_unit
from .placement import Placement
from .policy import Policy, column_number
from .roles import Roles, labels_among
from .stamps import read_stamps
from .table import Table
from .timeline import Stamps, Timeline, around_events, place_stamps

LAYOUT_OPTIONS = "if the layout is misjudged, pass --skip-rows or --columns"
# Text is kept so that observed cells are written back as they came. In a table of more than
# this many cells, fractions are not worth that memory: they are spelled anew, to the same value.
_MANY_CELLS = 10_000_000


def place_table(
    table: Table, roles: Roles, policy: Policy, seen: np.ndarray | None = None
) -> tuple[np.ndarray, Placement, list[str]]:
    """Return channels × samples with NaN in the gaps, the way back, and doubts about that reading.

    `seen` is columns × rows, and False where a cell is to be taken for a gap.
    """
    placement, said = arrange(table, roles, policy)
    if not placement.channels:
        raise ValueError(
            f"found a time but no channel; if it is one, {policy.remedy('is channel')}"
        )
    values, unmatched = _read_values(table, placement, policy, seen)
    said += map(notes.on_unmatched, unmatched)
    return values, placement, said + notes.on_channels(values, table, placement, roles, policy)


def arrange(table: Table, roles: Roles, policy: Policy) -> tuple[Placement, list[str]]:
    """Return the places of the rows, and doubts about those."""
    placement, said = Placement(roles.channels, table.rows, {}), []
    try:
        placement = _timed(table, roles, policy) if roles.time else placement
    except BadTime as error:
        # Only in a file's table is a column that looks like the time sure to be it.
        if table.source == "table" or roles.evidence == "stated" or policy.moves_rows:
            raise
        first = next(iter(roles.time.values()))
        values = table.complete(first)
        if roles.evidence == "named" and (values is None or np.mean(np.diff(values) >= 0) > 0.9):
            said.append(f"{table.title(first)} looks like the time, but is not used so: {error}")
        placement = Placement(roles.untimed or roles.channels, table.rows, {})
    if placement.timeline is None:
        policy.require_no_time()
    if policy.columns is None:
        stamps = placement.reading(table).values if placement.timeline else None
        labels = labels_among(table, placement.channels, stamps)
        placement.channels[:] = [n for n in placement.channels if n not in labels]
        said += notes.on_labels(table, labels, policy)
    return placement, said + notes.on_time(table, placement, roles, policy)


def _timed(table: Table, roles: Roles, policy: Policy) -> Placement:
    time, groups, naive = roles.time, None, False
    name, cell = table.name(next(iter(time.values()))), partial(table.cell_of, time)
    try:
        resampled = policy.resample is not None
        readings = read_stamps(table, time, policy.day_first, policy.timezone, resampled)
        naive = readings[0].naive and readings[0].values.dtype.kind == "M"
        if table.down and table.source != "array" and roles.channels:
            count = len(roles.channels)
            groups = find_groups(table, time.values(), readings[0].values, count, roles.keys)
        if groups is None and table.source == "table" and not resampled:
            stamps, timeline = _with_events(table, roles.channels, readings, name, cell, policy)
        else:
            stamps, timeline = place_stamps(readings, name, cell, policy, groups)
        if roles.evidence in ("counted", "guessed") and timeline.disorder and not policy.moves_rows:
            _refuse_to_sort(table, roles, timeline)
    except BadTime as error:
        ways = ["zone"] if isinstance(error, OffGrid) and naive else []
        ways += ["repeats"] if isinstance(error, Repeated) else []
        ways += ["resample"] if isinstance(error, OffGrid) else []
        remedies = "; ".join(map(policy.remedy, [*ways, "no time"]))
        raise type(error)(f"{error} ({remedies})") from None
    channels = [n for n in roles.channels if groups is None or n not in groups.keys]
    read = stamps.day_first, policy.timezone
    placement = Placement(channels, timeline.grid.size, time, timeline, groups, *read)
    vars(placement)["_reading"] = stamps
    return placement


def _refuse_to_sort(table: Table, roles: Roles, timeline: Timeline) -> None:
    """Numbers that no name calls the time may be a sawtooth, by which no rows must be sorted."""
    if table.source != "table" or roles.evidence == "guessed":
        first = next(iter(roles.time.values()))
        raise BadTime(
            f"{table.title(first)} is even, but runs backwards at {timeline.disorder}; pass "
            f"--time-column {first + 1} to sort the rows by it"
        )


def _with_events(
    table: Table,
    channels: list[int],
    readings: list[Stamps],
    name: str,
    cell: partial[str],
    policy: Policy,
) -> tuple[Stamps, Timeline]:
    """Rows with no measurement help to set the grid only if fewer rows are then amiss."""

    def amiss(found: tuple[Stamps, Timeline]) -> int:
        grid = found[1].grid
        return grid.size - len(grid.positions) + len(found[1].events)

    found, failure = [], None
    try:
        found.append(place_stamps(readings, name, cell, policy))
        if 4 * amiss(found[0]) < found[0][1].grid.size:  # They have not made it any finer.
            return found[0]
    except OffGrid as error:
        failure = error
    is_empty = np.ones(table.rows, bool)
    labels = [] if policy.columns else labels_among(table, channels, readings[0].values)
    for number in channels:
        if number not in labels and is_empty.any():
            is_empty &= np.isnan(_read_column(table, number))
    timelines = (around_events(each, is_empty, name, cell, policy) for each in readings)
    found += [(s, t) for s, t in zip(readings, timelines, strict=True) if t and t.events]
    if failure is not None and not found:
        raise failure
    return min(found, key=amiss)


def _read_values(
    table: Table, placement: Placement, policy: Policy, seen: np.ndarray | None
) -> tuple[np.ndarray, list[str]]:
    """Return the samples, and those of the caller's codes that no cell holds."""
    timeline, groups, channels = placement.timeline, placement.groups, placement.channels
    shape = len(placement.places), placement.length
    if timeline is not None and not timeline.keeps_rows:
        policy.check_size("the table with its missing rows", shape)
    codes = _codes(table, placement, policy)
    unmatched = dict.fromkeys(word for words in codes.values() for word in words)
    rows: list[np.ndarray | slice] = [slice(None)] if groups is None else [*groups.rows()]
    data = np.empty((0, 0))
    for first, values in _pieces(table, channels):
        for number, column in enumerate(channels[first : first + len(values)] if codes else ()):
            for group, own in enumerate(rows):
                for word in codes.get(first + number + group * len(channels), ()):
                    if _mark(values[number], own, word, table, column):
                        unmatched.pop(word, None)
        if seen is not None:
            values[~seen[channels[first : first + len(values)]]] = np.nan
        _refuse_infinite(values, table, channels[first:], policy)
        for group, own in enumerate(rows):
            placed = values if timeline is None else timeline.spread(values, own)
            if placed.shape == shape:
                data = np.ascontiguousarray(placed)
                break
            data = data if data.size else np.empty(shape)
            data = data.astype(np.result_type(data, placed), copy=False)
            data[first + group * len(channels) :][: len(placed)] = placed
        if table.source != "frame":
            _let_go(table, channels[first : first + len(values)], len(channels))
    return data, [*unmatched]


def _pieces(table: Table, channels: list[int]) -> Iterator[tuple[int, np.ndarray]]:
    """Yield runs of channels as doubles, each with the number of its first."""
    block, table.block = table.block, None
    if block is None:
        for number, column in enumerate(tracked(channels, "parsing")):
            yield number, _read_column(table, column)[None]
        return
    block = block if len(channels) == len(block) else block[channels]
    # A file's matrix is ours to write into.
    is_ours = table.source == "array" and type(block) is np.ndarray and block.flags.writeable
    yield (
        0,
        block if is_ours and block.dtype in (float, complex) else parse_column(block, Notation()),
    )


def _read_column(table: Table, number: int) -> np.ndarray:
    cells = table.columns[number]
    notation = with_unit(cells, table.notation)
    if notation != table.notation:
        table.notations[number] = notation
    try:
        return parse_column(cells, notation)
    except CellError as error:
        cell = arrow.cell_at(cells, error.row).strip()
        where = table.cell_title(number, error.row)
        raise ValueError(f"{where}: {cell[:40]!r} {_fault(cell, notation)}") from None


def _fault(cell: str, notation: Notation) -> str:
    unit = (notation.prefix + notation.suffix).strip()
    if unit and (is_number(cell) or split_unit(cell)):
        return f"is not in {unit!r} like the rest of its column; correct it"
    if is_number(cell):
        return f"does not fit the decimal mark {notation.decimal!r}; correct it or pass --decimal"
    fix = "correct it, or name it with --missing if it marks a gap"
    return f"is not a number; {fix}; {LAYOUT_OPTIONS}"


def _codes(table: Table, placement: Placement, policy: Policy) -> dict[int, list[str]]:
    """Return the caller's marks of a gap, by channel."""
    if not (policy.missing or policy.missing_in):
        return {}
    places, names = placement.places, placement.names(table) or []
    codes = {number: [*policy.missing] for number in range(len(places) if policy.missing else 0)}
    for column, word in policy.missing_in:
        if not (chosen := [number for number, name in enumerate(names) if name == column]):
            wanted = column_number(column, table.names, len(table.kinds), "--missing")
            chosen = [number for number, own in enumerate(places) if own == wanted]
        if not chosen:
            raise ValueError(f"--missing names the column {column!r}, which is no channel")
        for number in chosen:
            codes.setdefault(number, []).append(word)
    return codes


def _mark(
    values: np.ndarray, rows: np.ndarray | slice, word: str, table: Table, place: int
) -> bool:
    """Put NaN where these rows hold a code, at the precision of the cells. Tell whether any do."""
    cells, codes = table.columns[place], sentinel_numbers((word,))
    if table.counts is not None:
        codes += [each * table.counts[0] + table.counts[1] for each in codes if abs(each) > 1]
    is_text = arrow.is_text(cells)
    is_exact = not is_text and (isinstance(cells, np.ndarray) or pa.types.is_primitive(cells.type))
    stored = arrow.to_numpy(cells) if is_exact else values
    is_marked = is_code(np.ma.getdata(stored)[rows], codes)
    values[rows] = np.where(is_marked, np.nan, values[rows])
    if is_marked.any() or not is_text:
        return bool(is_marked.any())
    return bool(pc.any(pc.equal(pc.utf8_trim_whitespace(cells), word)).as_py())


def _refuse_infinite(values: np.ndarray, table: Table, columns: list[int], policy: Policy) -> None:
    if np.iscomplexobj(values):
        values[np.isnan(values)] = np.nan
    if np.isinf(values).any():
        number, row = np.argwhere(np.isinf(values))[0].tolist()
        cell = arrow.cell_at(table.columns[columns[number]], row).strip()
        fault = f"{table.cell_title(columns[number], row)} is infinite"
        if table.source == "array":
            index = (columns[number], row)[:: -1 if table.down else 1]
            fault = f"the matrix is infinite at index {index}, counted from 0"
        raise ValueError(f"{fault}; if that marks a gap, {policy.remedy('infinite', cell=cell)}")


def _let_go(table: Table, columns: list[int], width: int) -> None:
    """Empty a file's columns of which the samples hold all."""
    for place in columns:
        cells = table.columns[place]
        if isinstance(cells, np.ndarray):
            if fits_doubles(cells):
                table.columns[place] = _nothing(cells.dtype)
        elif pa.types.is_floating(cells.type) or (
            table.rows * width > _MANY_CELLS and arrow.is_text(cells) and arrow.holds(cells, ".,")
        ):
            table.columns[place] = pa.nulls(0, cells.type)
            del cells
            pa.default_memory_pool().release_unused()


@cache
def _nothing(dtype: np.dtype[Any]) -> np.ndarray:
    return np.zeros(0, dtype)
