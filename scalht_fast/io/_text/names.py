"""Find the row or rows that name the body's columns, among all that stand above it."""

import re
from itertools import zip_longest

from ..._tables.cells import Kind, kind_of
from ..._tables.roles import COMMENT_NAME
from ..._time.names import TIME_NAME, calendar_columns, unit_spelled
from .._settings import is_setting
from .header import filled_cells
from .split import Row, split_line

_MOST_CANDIDATES = 4
_BASE_UNIT = r"[kMGhcmuµμn]?(?:s|V|A|g|m|Hz|Pa|W|Wh|N|bar|Ohm|Ω)|dB\w{0,2}|rad|rpm|pu|psi|ppm"
_UNIT = re.compile(
    rf"\s*(?:[(\[].*[)\]]|(?:{_BASE_UNIT})(?:/\w+)?(?:\^?[23²³])?|°[CF]?|%|-|"
    r"(?i:(?:milli)?(?:volt|amp(?:ere)?|watt)s?|sec(?:ond)?s?|deg(?:rees?)?[ _]?[CF]?|sequence)"
    r"|)\s*"
)
_SIGN_OF_A_UNIT = re.compile(r"(?:[^\s(\[_]{1,5} ?){0,3}(?:[/°%^µ]|[a-zA-Z]-[123]\b)[^(\[]{0,10}")
# Widths and types, as in 15s, F8.2 and %5.1f; the names of types; and rules.
_FORMAT = re.compile(
    r"\s*(?:\d+[sdn]|%[-\d.]*[a-z]|[FE]\d+\.\d+|[-=_*]{2,}|(?i:u?int|float|double|real|long"
    r"|integer|number|numeric|decimal|string|str|text|char|bool|boolean)\d{0,2})\s*"
)
_COMMENT_MARK = re.compile(r"^\s*(?:[#!*;]+|%+|//+)\s*")


def names_and_units(
    rows: list[Row], comments: dict[int, str], delimiter: str, kinds: list[Kind]
) -> tuple[Row | None, Row | None]:
    """Return the header and the row of units. Either may be behind a comment mark."""
    commented = (_in_comment(line, text, delimiter, len(kinds)) for line, text in comments.items())
    rows = sorted([*(_unmarked(row, len(kinds)) for row in rows), *filter(None, commented)])
    spanning = [row for row in rows if _spans_table(row, kinds)][-_MOST_CANDIDATES:]
    if not spanning:
        return None, None

    def is_units(row: Row) -> bool:
        cells = filled_cells(row)
        is_mostly = any(
            2 * sum(bool(_UNIT.fullmatch(cell) or unit_spelled(cell)) for cell in some)
            >= len(some)
            > 2
            for some in (cells, [cell for cell in _measured(row, kinds) if cell])
        )
        is_lower = row is not spanning[0] and not TIME_NAME.fullmatch(cells[0].strip())
        return all(map(_UNIT.fullmatch, cells)) or (is_lower and is_mostly)

    def is_names(row: Row) -> bool:
        return not (_is_setting(row) or _is_formats(row) or is_units(row))

    def merit(row: Row) -> tuple[bool, ...]:
        cells = [cell.strip() for cell in filled_cells(row)]
        is_words = Kind.NUMBER not in map(kind_of, cells)  # A line about the site has numbers.
        is_prose = len(cells[0].split()) > 2
        is_own = not _is_setting(row), not _is_formats(row), not is_units(row)
        timing = (is_timed := _is_timed(row, kinds)), is_timed and not _has_unit(row, kinds)
        return (
            *is_own,
            *timing,
            is_words,
            not is_prose,
            row.line not in comments,
            len({*cells}) == len(cells),
        )

    header = max(reversed(spanning), key=merit)
    below = [row for row in rows if row.line > header.line and len(row.cells) >= len(kinds) - 1]
    below = [row for row in below if not _is_formats(row)]
    units = [row for row in below if any(map(unit_spelled, row.cells))]
    units += [row for row in below if any(map(_UNIT.fullmatch, filled_cells(row)))]
    near = {row.line - header.line: row for row in rows if len(row.cells) >= len(kinds) - 1}
    near = {step: row for step, row in near.items() if filled_cells(row) and is_names(row)}
    if 1 in near and _has_unit(near[1], kinds):
        units.append(near.pop(1))
    found = units[0] if units else header if is_units(header) else None
    return _with_neighbours(header, {k: v for k, v in near.items() if v not in units}, kinds), found


def _unmarked(row: Row, width: int) -> Row:
    """A lone mark may also be the name of a column of row numbers."""
    first = _COMMENT_MARK.sub("", row.cells[0])
    if first.strip():
        return (
            row if row.cells[0].lstrip().startswith("%") else Row(row.line, [first, *row.cells[1:]])
        )
    return Row(row.line, row.cells[1:]) if row.cells[0].strip() and len(row.cells) > width else row


def _in_comment(line: int, text: str, delimiter: str, width: int) -> Row | None:
    cells = split_line(text.strip(), delimiter)
    if cells[:1] == ["#"] and len(cells) == width > 1 and delimiter != " ":
        return Row(line, cells)
    cells = split_line(text.strip().lstrip("#%/ "), delimiter)
    if len(cells) != width or width < 2 or Kind.NUMBER in map(kind_of, cells):
        return None
    row = Row(line, cells)
    may_be_prose = delimiter == " " or any(re.match(r" \S+ +\S", cell) for cell in cells)
    return None if may_be_prose and not _is_timed(row, [Kind.DATE] * width) else row


def _measured(row: Row, kinds: list[Kind]) -> list[str]:
    cells = zip_longest(row.cells, kinds, fillvalue="")
    return [cell.strip() for cell, kind in cells if kind is Kind.NUMBER]


def _has_unit(row: Row, kinds: list[Kind]) -> bool:
    return any(
        _UNIT.fullmatch(x) or _SIGN_OF_A_UNIT.fullmatch(x) for x in _measured(row, kinds) if x
    )


def _spans_table(row: Row, kinds: list[Kind]) -> bool:
    width, used = len(kinds), sum(kind is not Kind.GAP for kind in kinds)
    beyond = [cell for cell in row.cells[width:] if COMMENT_NAME.fullmatch(cell)]
    filled = len(filled_cells(row)) - len(beyond)
    is_title = filled == 1 and used > 1 and row.cells[0].strip()
    # In a block of settings, the keys may have a column to themselves.
    is_keyed = kinds[0] is Kind.GAP and bool(row.cells[0].strip())
    has_no_names = is_setting(row.cells[0]) or Kind.TEXT not in map(kind_of, row.cells[1:])
    if is_title or (is_keyed and (has_no_names or len(row.cells) < width)):
        return False
    return len(row.cells) >= width - 1 and used / 2 <= filled <= width


def _is_setting(row: Row) -> bool:
    key, *others = (cell.strip() for cell in filled_cells(row))
    value = kind_of(others[0]) if others else Kind.GAP
    is_known = is_setting(key) and value is not Kind.TEXT
    return is_known or value is Kind.DATE or bool(re.search(r":(?: |$)| = ", key))


def _is_formats(row: Row) -> bool:
    cells = filled_cells(row)
    return 2 * sum(_FORMAT.fullmatch(cell) is not None for cell in cells) > len(cells)


def _is_timed(row: Row, kinds: list[Kind]) -> bool:
    """Tell whether it names the time: in the first column, above dates, or in parts."""
    cells = [cell.strip() for cell in row.cells]
    dated = (cell for cell, kind in zip(cells, kinds, strict=False) if kind is Kind.DATE)
    return any(map(TIME_NAME.fullmatch, [cells[0], *dated])) or bool(calendar_columns(cells))


def _with_neighbours(header: Row, near: dict[int, Row], kinds: list[Kind]) -> Row:
    """Join the names in adjacent rows. `near` has those, by their distance from the header."""
    names = _measured(header, kinds)
    is_lacking = len({*names[1:]} - {""}) < len(names[1:])

    def is_part(row: Row) -> bool:
        own = _measured(row, kinds)
        if is_lacking:
            return any(own[1:])
        # A title or a line about the site would begin with words of its own.
        is_under_time = not (first := row.cells[0].strip()) or TIME_NAME.fullmatch(first)
        return bool(is_under_time) and any(own) and Kind.NUMBER not in map(kind_of, own)

    parts = [header]
    for way in (-1, 1):
        step = way
        while step in near and (is_part(near[step]) or _only_names_time(near[step])):
            parts.append(near[step])
            step += way
    if len(parts) == 1:
        return header
    columns = zip_longest(*(row.cells for row in sorted(parts)), fillvalue="")
    joined, group = list[str](), ""
    for (upper, *lower), kind in zip(
        ([*map(str.strip, each)] for each in columns), kinds, strict=False
    ):
        # A name above several columns is written above the first.
        group = upper or (group if kind is Kind.NUMBER and any(lower) else "")
        words = [
            word for word in dict.fromkeys([group, *lower]) if word and "Unnamed: " not in word
        ]
        is_clock = kind is Kind.DATE or not joined
        time = [word for word in words if is_clock and TIME_NAME.fullmatch(word)]
        joined.append(time[0] if time else " ".join(words))
        group = "" if time or kind is not Kind.NUMBER else group
    return Row(header.line, joined)


def _only_names_time(row: Row) -> bool:
    """pandas gives the name of its index a row to itself."""
    return filled_cells(row) == row.cells[:1] and bool(TIME_NAME.fullmatch(row.cells[0].strip()))
