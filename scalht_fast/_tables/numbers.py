"""Convert whole columns between cells and numbers with Arrow."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._values.coding import as_floats
from . import arrow
from .arrow import Column, pa, pc
from .notation import Notation, notation_shown, split_unit
from .parallel import in_parallel

_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_COMPLEX = rf"^\(?(?P<real>[-+]?{_REAL})(?P<imag>[-+]{_REAL})[ij]\)?$"
_SWAPPED_MARKS = bytes.maketrans(b".,", b",.")
_SAMPLE = 400


class CellError(ValueError):
    def __init__(self, row: int) -> None:
        super().__init__(f"cell {row} is not a number")
        self.row = row


def find_notation(
    columns: Sequence[Column], delimiter: str, stated: str | None, missing: tuple[str, ...]
) -> Notation:
    """Work out the decimal mark from the cells, unless it was stated."""
    if stated is not None:
        return Notation(stated, True, missing)
    columns = [column for column in columns if arrow.is_text(column)]
    if delimiter != ";" and not any(arrow.holds(column, ",") for column in columns):
        return Notation(".", False, missing)
    samples = [arrow.spread(column, _SAMPLE) for column in columns]
    for sample, column in zip(samples, columns, strict=True):
        for mark in ".,":
            if not any(mark in cell for cell in sample) and arrow.holds(column, mark):
                sample += arrow.spread(column.filter(pc.match_substring(column, mark)), _SAMPLE)
    notation = notation_shown(samples, delimiter, missing, need_proof=True)
    if notation is None:
        everything = [pc.unique(column).to_pylist() for column in columns]
        notation = notation_shown(everything, delimiter, missing, need_proof=False)
    assert notation is not None
    return notation


def with_unit(column: Column, notation: Notation) -> Notation:
    """Add the unit that most of the column's cells carry, as in `21.0 kW` or `$5`."""
    if not arrow.is_text(column):
        return notation
    cells = [cell for cell in arrow.spread(column, 40) if not notation.is_gap(cell)]
    if not cells:
        cells = arrow.spread(column.filter(arrow.matches(column, r"\d")), 40)
    units = Counter((found[0], found[2]) for found in map(split_unit, cells) if found)
    if 2 * units.total() <= len(cells):
        return notation
    prefix, suffix = units.most_common(1)[0][0]
    return replace(notation, prefix=prefix, suffix=suffix)


def parse_column(column: Column, notation: Notation) -> np.ndarray:
    """Return real or complex doubles with NaN for gaps, or raise CellError."""
    if isinstance(column, np.ndarray):
        with np.errstate(over="ignore"):  # Long doubles past the range are refused as infinite.
            return as_floats(column.astype(complex if column.dtype.kind == "c" else float))

    def parse(piece: tuple[int, Column]) -> tuple[int, np.ndarray]:
        first, cells = piece
        try:
            return first, _parse(cells, notation) if arrow.is_text(cells) else _floats(cells)
        except CellError as error:
            raise CellError(first + error.row) from None

    values = np.empty(len(column))
    for first, piece in in_parallel(parse, arrow.pieces(column)):
        values = values.astype(np.result_type(values, piece), copy=False)
        values[first : first + len(piece)] = piece
    return values


def _floats(cells: Column) -> np.ndarray:
    if pa.types.is_decimal(cells.type):  # Arrow's own cast may miss the nearest double.
        cells = cells.cast(pa.string())
    return pc.cast(cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


def _parse(cells: Column, notation: Notation) -> np.ndarray:
    bare = pc.ascii_trim_whitespace(cells) if arrow.holds(cells, " \t") else cells
    if notation.suffix and not notation.prefix:
        number = pc.utf8_slice_codeunits(bare, 0, -len(notation.suffix))
        bare = pc.if_else(pc.ends_with(bare, notation.suffix), number, "")
    text, bounds = arrow.bytes_of(bare)
    if notation.decimal == ",":
        text = np.frombuffer(text.tobytes().translate(_SWAPPED_MARKS), np.uint8)

    # Arrow takes the cells that are plain numbers, which end in a digit.
    is_filled = bounds[1:] > bounds[:-1]
    done = is_filled & (not notation.prefix)
    if text.size:
        done &= text.take(bounds[1:] - 1) - np.uint8(ord("0")) < 10
    try:
        values = _floats(arrow.from_bytes(text, bounds, done))
    except pa.ArrowInvalid:
        done &= arrow.matches(arrow.from_bytes(text, bounds), rf"^[-+]?{_REAL}$")
        values = _floats(arrow.from_bytes(text, bounds, done))
    is_filled = is_filled if bare is cells else np.diff(arrow.bytes_of(cells)[1]) > 0
    rest = np.flatnonzero(is_filled & ~done)
    if rest.size and arrow.holds(bare, "ij"):
        parts = pc.extract_regex(arrow.from_bytes(text, bounds).take(rest), _COMPLEX)
        found = arrow.to_numpy(parts.is_valid())
        if found.any():
            real, imag = map(_floats, parts.drop_null().flatten())
            values = values.astype(complex)
            values.real[rest[found]], values.imag[rest[found]], rest = real, imag, rest[~found]
    if not rest.size:
        return values

    # What is left are words for gaps and rare spellings, each of which is looked at once.
    words, codes = arrow.distinct(cells.take(rest))
    meanings = []
    for code, word in enumerate(words):
        try:
            meanings.append(notation.parse(word))
        except ValueError:
            raise CellError(int(rest[np.argmax(codes == code)])) from None
    others = np.array(meanings)
    values = values.astype(np.result_type(values, others), copy=False)
    values[rest] = others[codes]
    return values


def spell_column(values: np.ndarray, notation: Notation) -> Column:
    """Write values with just the digits that read back to them exactly."""
    parts = [_spell_reals(values.real)]
    if np.iscomplexobj(values):
        opening, closing = notation.complex_form.split("{}")
        sign = pc.if_else(np.signbit(values.imag), "-", "+")
        parts = [opening, *parts, sign, _spell_reals(np.abs(values.imag)), closing]
    cells = arrow.joined(parts) if len(parts) > 1 else parts[0]
    if notation.decimal == ",":
        cells = pc.replace_substring(cells, ".", ",")
    if notation.prefix or notation.suffix:
        cells = arrow.joined([notation.prefix, cells, notation.suffix])
    return pc.if_else(gaps, notation.gap, cells) if (gaps := np.isnan(values)).any() else cells


def _spell_reals(values: np.ndarray) -> Column:
    cells = pc.cast(pa.array(values), pa.string())
    is_whole = values == np.rint(values)
    if not is_whole.any():
        return cells
    pointed = pc.replace_substring_regex(cells.filter(is_whole), r"^(-?\d+)$", r"\1.0")
    return pc.replace_with_mask(cells, is_whole, pointed)
