"""Find the rows that give a table's names and units, and the settings among or beside them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._inputs.cells import arrow
from ..._inputs.time_columns import INDEX_NAME
from ..._inputs.time_names import TIME_NAME, calendar_columns, unit_spelled
from .._settings import Setting, is_setting, settings_in
from .._tables.cells import Kind, kind_of
from .._tables.columns import advances_evenly
from .body import Body
from .split import Row, Sheet, split_line

COMMENT_NAME = re.compile(
    r"\s*(?:comments?|notes?|remarks?|annotations?|events?)\s*", re.IGNORECASE
)
INTEGER = re.compile(r"\s*-?\d+\s*")
_BASE_UNIT = r"[kMGhcmuµμn]?(?:s|V|A|g|m|Hz|Pa|W|Wh|N|bar|Ohm|Ω)|dB\w{0,2}|rad|rpm|pu|psi|ppm"
_UNIT = re.compile(
    rf"\s*(?:[(\[].*[)\]]|(?:{_BASE_UNIT})(?:/\w+)?(?:\^?[23²³])?|°[CF]?|%|-|"
    r"(?i:(?:milli)?(?:volt|amp(?:ere)?|watt)s?|sec(?:ond)?s?|deg(?:rees?)?[ _]?[CF]?|sequence)"
    r"|)\s*"
)


def filled_cells(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell.strip()]


def is_counter(cells: list[str]) -> bool:
    """Tell whether cells count 0, 1, 2, ... or 1, 2, 3, ..., as default labels do."""
    texts = [cell.strip() for cell in cells]
    return any(texts == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def take_stacked_settings(above: list[Row], kinds: list[Kind]) -> list[Setting]:
    """Blank and return the settings that stand over no column: key=value, or one over the other."""
    settings: list[Setting] = []
    for row in above:
        for n, cell in enumerate(row.cells):
            if "=" in cell and n > 0 and (n >= len(kinds) or kinds[n] is Kind.GAP):
                settings += settings_in([cell])
                row.cells[n] = ""
    for upper, lower in pairwise(above):
        for n, (key, value) in enumerate(zip(upper.cells, lower.cells, strict=False)):
            is_free = n > 0 and (n >= len(kinds) or kinds[n] is Kind.GAP)
            if is_free and kind_of(key) is Kind.TEXT and kind_of(value) is Kind.NUMBER:
                settings.append((key, value))
                upper.cells[n] = lower.cells[n] = ""
    return settings


def find_side_header(body: Body) -> tuple[list[int], list[Setting]]:
    """Return the columns of a block of keys and values beside the first rows, and its content."""
    columns: list[int] = []
    settings: list[Setting] = []
    if body.is_wide:
        return columns, settings
    for number, (keys, values) in enumerate(pairwise(body.columns)):
        top = arrow.head(keys, 40)
        words = [cell for cell in top if cell.strip()]
        if number in columns or not any(map(is_setting, words)):
            continue
        unkeyed = arrow.is_blank(keys)
        if unkeyed[40:].all() and unkeyed.any() and arrow.is_blank(values)[unkeyed].all():
            settings += zip(
                map(str.strip, top), map(str.strip, arrow.head(values, 40)), strict=True
            )
            columns += [number, number + 1]
            if number + 2 < len(body.columns):  # It holds their units, or nothing.
                columns += [number + 2] * bool(
                    arrow.is_blank(body.columns[number + 2])[unkeyed].all()
                )
    return columns, settings


def names_and_units(above: list[Row], kinds: list[Kind]) -> tuple[Row | None, Row | None]:
    """Pick the header among the rows just above the body."""
    width, used = len(kinds), sum(kind is not Kind.GAP for kind in kinds)

    def spans_table(row: Row) -> bool:
        beyond = [cell for cell in row.cells[width:] if COMMENT_NAME.fullmatch(cell)]
        filled = len(filled_cells(row)) - len(beyond)
        is_title = filled == 1 and used > 1 and row.cells[0].strip()
        # In a block of settings, the keys may have a column to themselves.
        is_keyed = kinds[0] is Kind.GAP and bool(row.cells[0].strip())
        has_no_names = is_setting(row.cells[0]) or Kind.TEXT not in map(kind_of, row.cells[1:])
        if is_title or (is_keyed and (has_no_names or len(row.cells) < width)):
            return False
        return len(row.cells) >= width - 1 and used / 2 <= filled <= width

    def is_units(row: Row) -> bool:
        cells = filled_cells(row)
        measured = [c for c, kind in zip(row.cells, kinds, strict=False) if kind is Kind.NUMBER]
        is_mostly = any(
            2 * sum(bool(_UNIT.fullmatch(cell) or unit_spelled(cell)) for cell in some)
            >= len(some)
            > 2
            for some in (cells, [cell for cell in measured if cell.strip()])
        )
        is_lower = row is not candidates[0] and not TIME_NAME.fullmatch(cells[0].strip())
        return all(map(_UNIT.fullmatch, cells)) or (is_lower and is_mostly)

    def merit(row: Row) -> tuple[bool, ...]:
        cells = [cell.strip() for cell in filled_cells(row)]
        is_timed = bool(TIME_NAME.fullmatch(row.cells[0].strip()) or calendar_columns(cells))
        value = kind_of(cells[1]) if len(cells) > 1 else Kind.GAP
        is_setting_row = (
            (is_setting(cells[0]) and value is not Kind.TEXT)
            or value is Kind.DATE
            or bool(re.search(r":(?: |$)", cells[0]))
        )
        is_distinct = len(set(cells)) == len(cells)
        return not is_setting_row, not is_units(row), is_timed, is_distinct

    candidates = [row for row in above if spans_table(row)]
    if not candidates:
        return None, None
    header = max(reversed(candidates), key=merit)
    below = [row for row in above if row.line > header.line and len(row.cells) >= width - 1]
    units = [row for row in below if any(map(unit_spelled, row.cells))]
    units += [row for row in below if any(map(_UNIT.fullmatch, filled_cells(row)))]
    return header, units[0] if units else header if is_units(header) else None


def commented_header(first_line: int, width: int, sheet: Sheet) -> Row | None:
    """Return names from the comment above the body, where numpy.savetxt puts them."""
    found = None
    for line in (first_line - 1, first_line - 2):  # A comment with units may follow the names.
        comment = sheet.comments.get(line, "").strip()
        cells = split_line(comment, sheet.delimiter)
        if cells[:1] == ["#"] and len(cells) == width > 1 and sheet.delimiter != " ":
            return Row(line, cells)  # It names a column of row numbers.
        cells = split_line(comment.lstrip("#%/ "), sheet.delimiter)
        if len(cells) != width or width < 2 or Kind.NUMBER in map(kind_of, cells):
            break
        if not comment.startswith(("#", "%", "/")):  # A line that was skipped on request.
            break
        is_timed = TIME_NAME.fullmatch(cells[0].strip()) or calendar_columns(cells)
        is_prose = sheet.delimiter == " " or ", " in comment
        if is_timed or (not is_prose and line == first_line - 1):
            found = Row(line, cells)
    return found


def is_numbered_header(body: Body, first_kind: Kind) -> bool:
    """Tell whether a first row of numbers labels the columns, as pandas' 0, 1, 2 does."""
    top, *rest = np.flatnonzero(~body.empty)[:1000].tolist()
    first = body.cells(top)
    while not first[-1].strip():
        first.pop()
    corner, labels = first[0].strip(), first[1:]
    first_column = arrow.head(arrow.take(body.columns[0], np.array(rest)), len(rest))
    if labels and (first_kind is Kind.TEXT or not corner) and _are_numbers(labels):
        if first_kind is Kind.TEXT:
            is_named = TIME_NAME.fullmatch(corner) or INDEX_NAME.fullmatch(corner)
            return bool(is_named) or (len(labels) > 3 and advances_evenly(labels))
        is_indexed = first_kind is Kind.DATE or advances_evenly(first_column)
        return is_indexed or (is_counter(labels) and (len(labels) > 2 or is_counter(first_column)))
    if not all(map(INTEGER.fullmatch, first)) or (
        labels and advances_evenly([corner, *first_column])
    ):
        return False
    has_integer_rows = any(
        all(INTEGER.fullmatch(cell) for cell in body.cells(row) if cell.strip())
        for row in rest[:200]
    )
    if is_counter(first) and len(first) > 2 and (not has_integer_rows or len(first) > 5):
        return True
    numbers = [int(cell) for cell in first]
    is_rising = len(first) > 2 and numbers == sorted(set(numbers))
    if not has_integer_rows and (is_rising or (is_counter(first) and corner == "0")):
        raise ValueError(
            f"line {body.lines[top]} could be column numbers or the first samples; "
            "pass --header or --no-header"
        )
    return False


def _are_numbers(cells: Sequence[str]) -> bool:
    return all(kind_of(cell) is Kind.NUMBER for cell in cells)
