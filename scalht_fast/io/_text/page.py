"""What stands around the table in a text file or a sheet, and the order in which all is written."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.progress import tracked
from ..._tables.placement import Rows
from ..._tables.table import Table
from .decode import Encoding
from .split import split_line


@dataclass(frozen=True)
class Dialect:
    delimiter: str = ","
    newline: str = "\n"
    encoding: Encoding = field(default_factory=Encoding)


class SheetCells(NamedTuple):
    """What the text of a workbook's cells does not show."""

    aside: dict[int, list[Any]]  # the rows around the table, by line
    texts: dict[int, dict[str, str]]  # by column: text that would be taken for something else
    durations: frozenset[int]  # the columns that hold them, and not clock times
    written_time: frozenset[int]  # the columns of time that are text


@dataclass(frozen=True, eq=False)
class Page:
    """Everything in a text file or a sheet but its table. Lines are given by their numbers."""

    dialect: Dialect = field(default_factory=Dialect)
    declares_delimiter: bool = False
    comments: dict[int, str] = field(default_factory=dict)  # and blank lines
    aside: dict[int, str | list[str]] = field(default_factory=dict)  # rows outside the body
    header_line: int | None = None
    margins: dict[int, list[str]] = field(default_factory=dict)  # columns beside rows of samples
    quoted: frozenset[int] = frozenset()  # columns
    sheet: SheetCells | None = None

    def cells_aside(self, line: int) -> list[str]:
        content = self.aside.get(line, self.comments.get(line, ""))
        return split_line(content, self.dialect.delimiter) if isinstance(content, str) else content

    def lines_before(self, lines: np.ndarray) -> dict[int, list[int]]:
        """Sort the lines around the body by the first of these rows that comes after them."""
        around = sorted(self.comments.keys() | self.aside.keys())
        before: dict[int, list[int]] = {}
        rows = np.searchsorted(np.maximum.accumulate(lines), around).tolist()
        for row, line in zip(rows, around, strict=True):
            before.setdefault(row, []).append(line)
        return before

    def walk(self, table: Table, rows: Rows) -> Iterator[int | slice]:
        """Yield the file in order: the numbers of lines around the body, and runs of the body.

        Those are runs of `rows`, or single columns of the table if time runs across.
        """
        count = len(table.kinds)
        lines = np.ones(len(rows.sources) if table.down else count, int)
        if table.lines is not None and table.down:
            lines = np.where(rows.sources < 0, -1, table.lines[rows.sources])
            lines[0] = table.lines[0]
        elif table.lines is not None:
            lines = table.lines
        before = self.lines_before(lines)
        runs = rows.cuts(count, before) if table.down else [slice(n, n + 1) for n in range(count)]
        for run in tracked(runs, "writing"):
            yield from before.pop(run.start, ())
            yield run
        for lines_after in before.values():
            yield from lines_after

    def margin_places(self, table: Table, rows: Rows) -> list[int]:
        """Return the place among a row's samples before which each of the margins stands."""
        if not self.margins:
            return []
        columns = np.array(table.across)[np.maximum.accumulate(rows.sources)]
        return np.searchsorted(columns, list(self.margins)).tolist()
