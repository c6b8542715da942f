"""Columns of cells: Arrow's arrays, of text or typed, and NumPy's vectors."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._runtime.lazy import LazyModule

# Arrow takes a while to import, and NumPy's numbers do without it.
pa, pc = LazyModule("pyarrow"), LazyModule("pyarrow.compute")

Column = Any  # An Arrow array, chunked or not, or a NumPy vector, which may be masked.
# Enough for a kernel's overhead not to count, and few enough for its scratch to stay in cache.
CELLS_AT_ONCE = 1 << 16


def text_column(cells: Sequence[str]) -> Column:
    return _array(cells, type=pa.string())


def _array(cells: Any, **options: Any) -> Column:
    # Arrow's first look for pandas fails where that import is blocked through sys.modules.
    with suppress(AttributeError):
        return pa.array(cells, **options)
    return pa.array(cells, **options)


def is_text(column: Column) -> bool:
    return not isinstance(column, np.ndarray) and column.type == pa.string()


def of(column: Column) -> Column:
    """Return any column as Arrow's, with null for NaN. What Arrow has no type for becomes text."""
    if not isinstance(column, np.ndarray):
        return column
    if column.dtype.kind in "mM":
        column = column.astype(np.result_type(column.dtype, f"{column.dtype.kind}8[s]"))
    elif column.dtype.kind in "cOS" or column.dtype.char == "g":
        column = column.astype(str)
    native = column.astype(column.dtype.newbyteorder("="), copy=False)
    return _array(native, from_pandas=True)


def simple(column: Column) -> Column:
    """Return the column with plain text in place of categories and other kinds of string."""
    if isinstance(column.type, pa.BaseExtensionType):  # such as pandas' periods
        column = whole(column).storage
    if pa.types.is_dictionary(column.type):
        column = pc.cast(column, column.type.value_type)
    if column.type in (pa.large_string(), pa.string_view()):
        column = pc.cast(column, pa.string())
    return column


def to_numpy(column: Column) -> np.ndarray:
    """Return a column as NumPy's. Integers and booleans are masked where they are null."""
    if isinstance(column, np.ndarray):
        return column
    is_exact = pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
    if not (is_exact and column.null_count):
        return whole(column).to_numpy(zero_copy_only=False)
    present = pc.fill_null(column, pa.scalar(0).cast(column.type))
    return np.ma.masked_array(to_numpy(present), to_numpy(column.is_null()))


def as_strings(column: Column) -> Column:
    """Return any column as text, with empty cells for nulls. Durations are in seconds."""
    column = of(column)
    if pa.types.is_duration(column.type):
        ticks = np.timedelta64(1, "s") / np.timedelta64(1, column.type.unit)
        column = pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), ticks)
    try:
        column = column if is_text(column) else pc.cast(column, pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists, structs and raw bytes.
        column = text_column(["" if cell is None else str(cell) for cell in column.to_pylist()])
    return pc.fill_null(column, "") if column.null_count else column


def head(column: Column, count: int) -> list[str]:
    return as_strings(column[:count]).to_pylist()


def cell_at(column: Column, row: int) -> str:
    return head(column[row:], 1)[0]


def spread(column: Column, count: int) -> list[str]:
    """Return about `count` cells, in short runs from all along the column."""
    if len(column) <= count:
        return head(column, count)
    starts = np.linspace(0, len(column) - count // 8, 8).astype(int)
    return [cell for start in starts for cell in head(column[start:], count // 8)]


def whole(column: Column) -> Column:
    """Return the column in one piece."""
    if not isinstance(column, pa.ChunkedArray):
        return column
    return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()


def pieces(column: Column) -> Iterator[tuple[int, Column]]:
    """Yield the column in contiguous pieces, each with its first row."""
    for first in range(0, len(column), CELLS_AT_ONCE):
        yield first, whole(column[first : first + CELLS_AT_ONCE])


def take(column: Column, rows: np.ndarray) -> Column:
    """Return the cells of these rows, with a gap where a row is negative."""
    if isinstance(column, np.ndarray):
        if rows.min(initial=0) >= 0:
            return column[rows]
        if column.dtype.kind in "iub":
            return np.ma.masked_where(rows < 0, column[rows])
        blank = {"U": "", "S": b"", "O": None, "m": "NaT", "M": "NaT"}.get(column.dtype.kind, "nan")
        return np.where(rows < 0, np.array(blank, column.dtype), column[rows])
    present = rows[rows >= 0]
    if not present.size:
        return pa.nulls(len(rows), column.type)
    first = int(present.min())  # Arrow would join all the chunks first.
    near = whole(column[first : int(present.max()) + 1])
    return near.take(pa.array(rows - first, mask=rows < 0))


def bytes_of(cells: Column) -> tuple[np.ndarray, np.ndarray]:
    """Return contiguous text as its UTF-8 bytes, and the bounds of the cells among them."""
    _, bounds, text = cells.buffers()
    bounds = np.frombuffer(bounds, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(text or b"", np.uint8)[bounds[0] : bounds[-1]], bounds - bounds[0]


def from_bytes(text: np.ndarray, bounds: np.ndarray, valid: np.ndarray | None = None) -> Column:
    """Undo `bytes_of`. Cells that are not `valid` become null."""
    bitmap = None if valid is None else pa.py_buffer(np.packbits(valid, bitorder="little"))
    buffers = [bitmap, pa.py_buffer(bounds), pa.py_buffer(text)]
    return pa.Array.from_buffers(pa.string(), len(bounds) - 1, buffers)


def holds(column: Column, characters: str) -> bool:
    """Tell quickly whether any cell has one of these characters."""
    wanted = [character.encode() for character in characters]
    for chunk in getattr(column, "chunks", [column]):
        text = bytes_of(chunk)[0] if len(chunk) else np.zeros(0, np.uint8)
        # Digits and their marks lie close together, so their range rules out most characters.
        low, high = text.min(initial=255), text.max(initial=0)
        if any(each in text.tobytes() for each in wanted if low <= each[0] <= high):
            return True
    return False


def is_blank(column: Column) -> np.ndarray:
    return to_numpy(pc.equal(pc.utf8_trim_whitespace(as_strings(column)), ""))


def is_empty(column: Column) -> bool:
    if isinstance(column, np.ndarray):
        return False
    return not "".join(head(column, 5)).strip() and bool(is_blank(column).all())


def matches(column: Column, pattern: str) -> np.ndarray:
    return to_numpy(pc.match_substring_regex(column, pattern))


def distinct(column: Column) -> tuple[list[str], np.ndarray]:
    """Return the distinct cells in the order of their first rows, and each row's among them."""
    encoded = pc.dictionary_encode(whole(as_strings(column)))
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def changed_where(cells: Column, chosen: np.ndarray, change: Callable[[str], str]) -> Column:
    if not chosen.any():
        return cells
    words, codes = distinct(cells.filter(chosen))
    return pc.replace_with_mask(cells, chosen, text_column([*map(change, words)]).take(codes))


def joined(parts: Sequence[Column | str], separator: str = "") -> Column:
    """Join columns and fixed texts cell by cell."""
    return pc.binary_join_element_wise(*parts, separator)


def one_text(cells: Column, separator: str) -> Any:
    """Join contiguous cells into one buffer."""
    lists = pa.ListArray.from_arrays([0, len(cells)], cells)
    return pc.binary_join(lists, separator)[0].as_buffer()
