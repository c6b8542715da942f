"""Where the rows of a pandas or polars frame lie on the grid of time, and the way back."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .cells.dates import is_date
from .doubts import rising_channels
from .long_tables import Groups, find_groups
from .time_columns import Columns, Kind, find_time_columns, is_written
from .time_grid import Grid, Place
from .time_names import TIME_NAME, unit_named
from .timeline import Placing, Stamps, Timeline, place_stamps

LABEL = "label"  # The part of the time that a column holds, if it is only carried along.
_SAMPLE = 50
_NUMBER = r"^\s*[-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?:\s*[%°]\w?|\s+\S{1,5})?\s*$"


def kind_of_texts(texts: Sequence[str]) -> Kind:
    """Return whether some cells of a column of text are dates or other words."""
    filled = [text for text in texts[:_SAMPLE] if text.strip()]
    return Kind.DATE if 2 * sum(map(is_date, filled)) > len(filled) else Kind.TEXT


class Arranged(NamedTuple):
    """A frame's rows on their grid."""

    timeline: Timeline | None  # None where they are consecutive as they stand
    parts: dict[str, int]  # the columns that hold the time
    carried: list[int]  # the others that are no channels
    groups: Groups | None = None
    written: dict[str, Any] | None = None  # the time's cells, if new stamps must be spelled
    naive: bool = False  # whether spelled dates have no time zone
    notes: tuple[str, ...] = ()

    def other_columns(self, names: Sequence[Any]) -> tuple[tuple[int, Any, str], ...]:
        """Return the place, name and part of each column that is no channel."""
        parts = dict.fromkeys(self.carried, LABEL) | {at: part for part, at in self.parts.items()}
        return tuple((place, names[place], parts[place]) for place in sorted(parts))

    def on_grid(self, values: np.ndarray, mask: np.ndarray | None) -> tuple[np.ndarray, Any]:
        """Return the values and their mask with a row for each grid point."""
        timeline = self.timeline
        if timeline is None:
            return values, mask
        if self.groups is None and timeline.keeps_rows:
            grid = timeline.grid
            return grid.spread(values, np.nan), None if mask is None else grid.spread(mask, False)
        values = values if mask is None else np.where(mask, values, np.nan)
        groups: Sequence[Any] = [slice(None)] if self.groups is None else self.groups.rows()
        columns = values.reshape(len(values), -1).T
        whole = np.empty((len(groups), len(columns), timeline.grid.size), values.dtype)
        for rows, channels in zip(groups, whole, strict=True):
            for column, into in zip(columns, channels, strict=True):
                timeline.spread(column, into, rows)
        return whole[0, 0] if values.ndim == 1 else whole.reshape(-1, whole.shape[-1]).T, None

    def layout(self, rows: int, column: Callable[[int], Any], values: Any) -> "Layout | None":
        """Return the way back, or None if the grid is all of it. `values` names their columns."""
        timeline, groups = self.timeline, self.groups
        if not (self.carried or self.written) and (timeline is None or timeline.keeps_rows):
            return None
        return Layout(
            np.arange(rows)[None] if timeline is None else timeline.sources(groups),
            np.arange(rows) if timeline is None else timeline.places,
            {place: column(place) for place in self.carried},
            self.written,
            None if groups is None else {**groups._asdict(), "values": values},
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """What a frame had beside its channels and a plain column of time. It holds plain data."""

    sources: np.ndarray  # for each group and grid position, the frame's row or -1
    places: np.ndarray  # the grid position of each row
    carried: dict[int, Any]  # columns, as their library holds them
    written: dict[str, Any] | None
    long: dict[str, Any] | None  # the `Groups` of a long frame, and its columns of "values"

    def _slots(self, length: int) -> np.ndarray:
        """Return group × length + time for each row that is put out."""
        slots = np.arange(len(self.sources) * length).reshape(-1, length)
        return (slots if self.long is None or self._groups.are_in_blocks else slots.T).ravel()

    @property
    def _groups(self) -> Groups:
        assert self.long is not None
        return Groups(*(self.long[field] for field in Groups._fields))

    def rows_out(self) -> np.ndarray:
        """Return the row that each row of the frame has in the results."""
        length = self.sources.shape[1]
        first = 0 if self.long is None else self._groups.of_row.astype(np.int64) * length
        return np.argsort(self._slots(length))[first + self.places]

    def rows(self, values: np.ndarray, is_future: bool) -> tuple[np.ndarray, ...]:
        """Return each result row's values, its time, and its row in the frame or -1."""
        groups, times = np.divmod(self._slots(len(values)), len(values))
        if self.long is not None:
            values = values.reshape(len(values), len(self.sources), -1)[times, groups]
        return values, times, np.full(len(times), -1) if is_future else self.sources[groups, times]

    def picks(self, place: int, sources: np.ndarray) -> np.ndarray:
        """Return the rows to take from a carried column. A new row has only its group's name."""
        if self.long is None or place not in self._groups.keys:
            return sources
        length = len(sources) // len(self.sources)
        return np.unique(self._groups.of_row, return_index=True)[1][self._slots(length) // length]

    def spelled(
        self, grid: Grid | None, positions: np.ndarray, sources: np.ndarray
    ) -> dict[str, Any]:
        """Return the time's cells for these rows as Arrow arrays, by part; none if not written."""
        if self.written is None or grid is None:
            return {}
        from .cells import arrow
        from .cells.stamps import with_stamps, written_stamps

        columns, is_new = self.written["cells"], (sources < 0) | self.written["resampled"]
        cells = {part: arrow.take(column, sources) for part, column in columns.items()}
        if not is_new.any():
            return cells
        spell = written_stamps(columns, str, self.written["day_first"])[0].spell
        assert spell is not None
        new = zip(cells, spell(grid.stamps_at(positions[is_new])), strict=True)
        return {part: with_stamps(cells[part], is_new, stamps) for part, stamps in new}


def arrange_by_columns(
    columns: Columns,
    native: Callable[[int], np.ndarray | None],
    placing: Placing,
    may_count: bool = True,
    keys: Collection[int] = (),
) -> Arranged | tuple[str, ...]:
    """Arrange the rows by the time among the columns. If it is not there, return notes on why.

    `native` gives a column's numbers, durations or dates, or None for text. Unless the columns
    `may_count` the rows, the frame's index does.
    """
    parts, labels, is_guess = find_time_columns(columns)
    if not parts or len(parts) == len(columns.kinds):
        return ()
    first = next(iter(parts.values()))
    name, is_dated = columns.name(first), Kind.DATE in (columns.kinds[n] for n in parts.values())
    is_spelled = is_written(columns, parts) or native(first) is None
    is_named = is_dated or is_spelled or bool(TIME_NAME.fullmatch(name))
    if not (is_named or may_count) or (is_guess and not _rises_alone(columns, first)):
        return ()

    title = f"column {name!a}" if name else f"column {first}"

    def place(row: int) -> str:
        return f"row {row} of {title} ({columns.cells(first)[row]})"

    time = {part: columns.cells(at) for part, at in parts.items()} if is_spelled else native(first)
    labels = [n for n in labels if columns.complete(n) is not None]  # Others have gaps to fill.
    try:
        arranged = arrange(time, name, place, placing, columns, parts, labels, keys)
    except ValueError as error:
        if is_dated or placing.is_given:
            raise
        # A name such as t may stand for a measurement, so that numbers need not be the time.
        values = columns.complete(first)
        is_clock = is_named and values is not None and np.mean(np.diff(values) >= 0) > 0.9
        return (f"{title} looks like the time, but is fitted as a channel: {error}",) * int(
            is_clock
        )
    assert arranged.timeline is not None
    if not is_named and arranged.timeline.disorder:
        return ()
    if is_guess and arranged.timeline.may_be_a_channel(has_name=bool(name)):
        note = (
            f"{title} is read as the time because it advances evenly; if it is a channel, "
            "add a column named 'time'"
        )
        return arranged._replace(notes=(*arranged.notes, note))
    return arranged


def _rises_alone(columns: Columns, place: int) -> bool:
    """Tell whether a column rises while most do not, for where most do it is the signal."""
    numeric = [n for n, kind in enumerate(columns.kinds) if kind is Kind.NUMBER]
    tops = [columns.numbers(n, slice(2000)) for n in numeric]
    level = np.zeros(min(columns.rows, 2000))
    rising = rising_channels(np.array([level if top is None else top for top in tops], float))
    return numeric.index(place) in rising


def arrange(
    time: Any,
    name: str,
    place: Place,
    placing: Placing,
    columns: Columns | None = None,
    parts: dict[str, int] | None = None,
    labels: Sequence[int] = (),
    keys: Collection[int] = (),
) -> Arranged:
    """Arrange the rows by plain stamps, or by Arrow columns that spell them, given by part."""
    parts, groups, written = parts or {}, None, None
    if isinstance(time, dict):
        from .cells.stamps import written_stamps  # Arrow takes a while to import.

        readings = written_stamps(time, place)
    else:
        readings = [Stamps(time, unit=unit_named(name))]
    if columns is not None:
        numeric = {n for n, kind in enumerate(columns.kinds) if kind is Kind.NUMBER}
        values = len(numeric - {*labels, *parts.values()})
        groups = find_groups(columns, parts.values(), readings[0].values, values, keys)
    try:
        stamps, timeline = place_stamps(readings, name, place, placing, groups)
    except ValueError as error:
        ways = "; ".join(placing.ways_out(error))
        raise ValueError(f"{error} ({ways})" if ways else str(error)) from None
    if isinstance(time, dict):
        written = {"cells": time, "day_first": stamps.day_first, "resampled": timeline.resampled}
    carried = {*labels, *(groups.keys if groups else ())}
    if columns is not None:
        carried |= {*words_in(columns, with_dates=bool(parts))}
    notes = timeline.notes() + (groups.notes() if groups else [])
    notes += ["the rows run newest first, and are sorted by time"] * timeline.newest_first
    others = sorted(carried - {*parts.values()})
    return Arranged(timeline, parts, others, groups, written, stamps.naive, tuple(notes))


def words_in(columns: Columns, with_dates: bool) -> list[int]:
    """Return the columns that can only be labels. Numbers in text may be a channel, unparsed."""
    places = [n for n, kind in enumerate(columns.kinds) if kind is Kind.DATE and with_dates]
    for place in (n for n, kind in enumerate(columns.kinds) if kind is Kind.TEXT):
        from .cells import arrow

        if not arrow.matches(arrow.as_strings(columns.cells(place)), _NUMBER).any():
            places.append(place)
    return places


def require_no_placing(placing: Placing) -> None:
    """Refuse `resample` and `repeats` for data that has no stamps."""
    if placing.is_given:
        raise ValueError(
            "resample and repeats need time stamps; give the data as a frame, a Series or a "
            "DataArray with its time"
        )
