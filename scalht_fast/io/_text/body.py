"""Split a table's rows into cells with Arrow's CSV reader."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow.csv

from ..._runtime.progress import tracked
from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.cells import Kind, kind_of
from ..._tables.parallel import in_parallel
from ..._tables.place import LAYOUT_OPTIONS
from .split import Sheet, holds_nothing, split_line


@dataclass
class Body:
    """A rectangle of cells, held as `strips` along its longer side."""

    strips: list[Column]
    is_wide: bool  # The strips are rows.
    lines: np.ndarray  # the line number of each row
    empty: np.ndarray  # whether it has only empty cells
    _cut: "_Crosswise | None" = None

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def columns(self) -> Sequence[Column]:
        return self._crosswise if self.is_wide else self.strips

    @property
    def rows(self) -> Sequence[Column]:
        return self.strips if self.is_wide else self._crosswise

    @property
    def _crosswise(self) -> "_Crosswise":
        self._cut = self._cut or _Crosswise(self.strips)
        return self._cut

    def cells(self, row: int) -> list[str]:
        if self.is_wide:
            return self.strips[row].to_pylist()
        return [column[row].as_py() for column in self.strips]

    def select(self, rows: np.ndarray, lines: np.ndarray | None = None) -> None:
        """Keep only these rows. A negative one is new and empty, and needs `lines`."""
        if self.is_wide:
            self.strips = [self.strips[row] for row in rows]
        else:
            for number, column in enumerate(self.strips):
                self.strips[number] = arrow.as_strings(arrow.take(column, rows))
        self.lines = self.lines[rows] if lines is None else lines
        self.empty = self.empty[rows] | (rows < 0)
        self._cut = None


class _Crosswise(Sequence[Column]):
    """The strips in the other direction, cut when they are asked for."""

    def __init__(self, strips: list[Column]) -> None:
        self._cells = pa.concat_arrays(list(map(arrow.whole, strips)))
        self._length = len(strips[0])

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, number: Any) -> Column:
        first = range(self._length)[number]
        return self._cells.take(np.arange(first, len(self._cells), self._length))


def split_body(sheet: Sheet, rows: slice, width: int, least: int, overflow: Sequence[Kind]) -> Body:
    """Split these rows, and use up the sheet's text.

    Cells past `width` are an error, unless their kind is in `overflow`: then the table is widened.
    A row needs the `least` cells.
    """
    lines, blocks = sheet.lines[rows], sheet.texts[rows].chunks[::-1]
    sheet.texts, is_wide = None, width > max(len(lines), 256)  # The reader is slow for those.

    def split(block: Column) -> tuple[Column, list[Column] | None]:
        return block, None if is_wide else _read_regular(block, sheet.delimiter, width)

    parts: list[list[Column]] = []
    first = 0
    # Each block's memory serves for the cells of a later one.
    unsplit = (blocks.pop() for _ in tracked(range(len(blocks)), "splitting"))
    for block, part in in_parallel(split, unsplit):
        if part is None:
            cells = [
                _fitted(split_line(text, sheet.delimiter), line, width, least, overflow)
                for text, line in zip(block.to_pylist(), lines[first:], strict=False)
            ]
            longest = max(map(len, cells), default=width)
            even = [row + [""] * (longest - len(row)) for row in cells]
            part = [*map(arrow.text_column, even if is_wide else zip(*even, strict=True))]
        parts += [part] * bool(part)
        first += len(block)

    if is_wide:
        longest = max(len(part[0]) for part in parts)
        strips = [
            pa.concat_arrays([row, _empty_cells(longest - len(row))])
            for part in parts
            for row in part
        ]
    else:
        strips = [
            pa.chunked_array([p[n] if n < len(p) else _empty_cells(len(p[0])) for p in parts])
            for n in range(max(map(len, parts)))
        ]
    return Body(strips, is_wide, lines, sheet.empty[rows])


def _empty_cells(count: int) -> Column:
    return arrow.text_column([""] * count)


def _read_regular(block: Column, delimiter: str, width: int) -> list[Column] | None:
    """Return the columns, or None if the rows are ragged or quoted in a way of their own."""
    if delimiter == " ":
        if arrow.holds(block, '"ij') or (arrow.bytes_of(block)[0] > 127).any():
            return None
        block = pc.binary_join(pc.ascii_split_whitespace(pc.ascii_trim_whitespace(block)), " ")
    if not delimiter.isascii() or not len(block):
        return None
    text = arrow.one_text(block, "\n")
    quote = arrow.holds(block, '"') and '"'
    if quote and re.search(b' "(?<![^%b\n ] ")' % re.escape(delimiter.encode()), text):
        return None
    names = list(map(str, range(width)))
    with suppress(pa.ArrowInvalid):
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=text.size + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, quote_char=quote, newlines_in_values=bool(quote)
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=dict.fromkeys(names, "string")
            ),
        )
        if len(table) == len(block):
            return list(map(arrow.whole, table.columns))
    return None


def _fitted(
    cells: list[str], line: int, width: int, least: int, overflow: Sequence[Kind]
) -> list[str]:
    if len(cells) == width:
        return cells
    beyond = [cell for cell in cells[width:] if cell.strip()]
    if holds_nothing(cells) or (len(cells) >= least and not beyond):
        return (cells + [""] * width)[:width]
    if beyond and all(kind_of(cell) in overflow for cell in beyond):
        return cells
    raise ValueError(
        f"line {line} has {len(cells)} cells where the table has {width}; write a gap as NaN or "
        f"as an empty cell, and check for a cut-off line or a stray delimiter; {LAYOUT_OPTIONS}"
    )
