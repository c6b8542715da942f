"""A table as plain columns, be it a file's, a frame, a matrix or a coordinate."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._time.dates import is_date
from . import arrow
from .arrow import Column, pa
from .cells import Kind
from .notation import Notation
from .numbers import find_notation, parse_column

TOP = 200  # Rows enough to rule out a channel, before all of it is parsed.


@dataclass(eq=False)
class Table:
    """Its columns run along time, whichever way that ran where it came from.

    A channel's column is emptied if the samples that were read from it hold all that it did.
    """

    source: Literal["table", "array", "frame"]  # The first two are files.
    columns: list[Column]
    kinds: list[Kind]
    names: list[str] | None
    rows: int
    down: bool = True
    notation: Notation = field(default_factory=Notation)  # of its text
    notations: dict[int, Notation] = field(default_factory=dict)  # of columns with units in cells
    units: list[str] | None = None  # from a row of them, or from attributes
    attributes: dict[int, dict[str, str]] = field(default_factory=dict)  # CF's units and calendar
    titles: dict[int, str] = field(default_factory=dict)  # of an index or a vector beside it
    ignored: Sequence[int] = ()  # margins and side headers
    lines: np.ndarray | None = None  # the file's line for each row, or for each column if across
    across: Sequence[int] = ()  # then the file's column for each row
    counts: tuple[float, float] | None = None  # the scale and offset of a sound's whole numbers
    block: np.ndarray | None = None  # the first columns as the rows of a matrix, if they are so

    def __post_init__(self) -> None:
        if self.kinds and type(self.kinds[0]) is str:  # as they are stored
            self.kinds = [*map(Kind, self.kinds)]

    @classmethod
    def of(cls, source: Any, columns: Any, names: Any, **more: Any) -> "Table":
        """The table of typed columns, or of the rows of a matrix."""
        block = columns if isinstance(columns, np.ndarray) else None
        kinds = [*map(kind_of_column, columns)] if block is None else [Kind.NUMBER] * len(block)
        return cls(source, list(columns), kinds, names, len(columns[0]), block=block, **more)

    def append(self, column: Column, name: str, kind: Kind | None = None) -> int:
        """Add a column, and return its place."""
        self.names = [*(self.names or [""] * len(self.kinds)), name]
        self.columns.append(column)
        self.kinds.append(kind or kind_of_column(column))
        return len(self.kinds) - 1

    def only(self, places: Sequence[int]) -> "Table":
        """These columns, as far as their contents go."""
        if len(places) == len(self.kinds):
            return self
        columns, kinds = [self.columns[n] for n in places], [self.kinds[n] for n in places]
        names = self.names and [self.names[n] for n in places]
        return replace(self, columns=columns, kinds=kinds, names=names)

    def name(self, place: int) -> str:
        return self.names[place] if self.names else ""

    def title(self, place: int) -> str:
        """Return what a message calls a column."""
        if place in self.titles:
            return self.titles[place]
        if name := self.name(place):
            return f"column {name!r}" if self.source == "frame" else repr(name)
        if not self.down:
            return f"row {place + 1}" if self.lines is None else f"line {self.lines[place]}"
        return f"column {place + (self.source != 'frame')}"

    def cell_title(self, place: int, row: int) -> str:
        """Return what a message calls a cell. Files count from 1, and frames from 0."""
        if self.lines is None:
            word = f"sample {row + 1}" if self.source == "array" else f"row {row + 1}"
            return f"{f'row {row}' if self.source == 'frame' else word} of {self.title(place)}"
        line, column = (row, place) if self.down else (place, self.across[row])
        return f"line {self.lines[line]}, column {column + 1}"

    def cells(self, place: int, count: int | None = None) -> Column:
        """Return the first cells of a column as Arrow's. Whole numbers are integers."""
        column = self.columns[place][:count]
        if isinstance(column, np.ndarray) and column.dtype.kind in "fc":
            column = column.real
            is_whole = np.isfinite(column).all() and not (column % 1).any()
            column = column.astype(np.int64) if is_whole else column
        return arrow.of(column)

    def texts(self, place: int, count: int) -> list[str]:
        """Return the first cells of a column as text."""
        return arrow.head(self.cells(place, count), count)

    def some_texts(self, place: int) -> list[str]:
        """Return cells from all along a column as text."""
        return arrow.spread(self.columns[place], TOP)

    def numbers(self, place: int, count: int | None = None) -> np.ndarray | None:
        """Return the first values of a column, with NaN for gaps; None unless they are real."""
        if self.kinds[place] is not Kind.NUMBER:
            return None
        return real_numbers(self.columns[place][:count])

    def complete(self, place: int, count: int | None = None) -> np.ndarray | None:
        """Likewise, but None unless all are finite."""
        values = self.numbers(place, count)
        return values if values is not None and np.isfinite(values).all() else None

    def cell_of(self, places: Mapping[str, int], row: int) -> str:
        """Return what a message calls a row's time, with its cells."""
        cells = " ".join(arrow.cell_at(self.columns[place], row) for place in places.values())
        return f"{self.cell_title(next(iter(places.values())), row)} ({' '.join(cells.split())!r})"


def real_numbers(cells: Column) -> np.ndarray | None:
    """Return cells as doubles, in whichever notation they show; None unless they are real."""
    notation = Notation()
    if arrow.is_text(cells):
        with suppress(pa.ArrowInvalid):  # Most are plain numbers.
            cells[:20].cast(pa.float64())  # A long cast that fails is slow.
            return arrow.to_numpy(cells.cast(pa.float64()))
    with suppress(ValueError):
        notation = find_notation([cells], ",", None, ()) if arrow.is_text(cells) else notation
        values = parse_column(cells, notation)
        return None if np.iscomplexobj(values) and values.imag.any() else values.real
    return None


def kind_of_column(column: Column) -> Kind:
    """Return what a typed column holds. Whoever stored numbers as text meant them as labels."""
    if isinstance(column, np.ndarray):
        letter = column.dtype.kind
        is_dated = letter in "mM" or (letter == "O" and hasattr(column[0], "calendar"))
        return Kind.NUMBER if letter in "iufc" else Kind.DATE if is_dated else Kind.TEXT
    if arrow.is_text(column):
        texts = [text for text in arrow.spread(column, 48) if text.strip()]
        return Kind.DATE if 2 * sum(map(is_date, texts)) > len(texts) else Kind.TEXT
    if pa.types.is_temporal(column.type):
        return Kind.DATE
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_null
    return Kind.NUMBER if any(test(column.type) for test in tests) else Kind.TEXT
