"""Tell a table's body from its title, header and footer."""

import re
from collections import Counter
from dataclasses import dataclass, field

from ._cells import Kind, kind_of
from ._options import Options
from ._split import Row, Sheet, split_line
from ._time_column import INDEX_NAME, TIME_NAME, looks_like_time

# A number with a unit or a currency sign. Its column must fail to parse, not pass as labels.
_DECORATED = re.compile(r"\s*(?:[^\w\s#]{1,2}\s?)?\d[\d.,]*(?:[eE][-+]?\d+)?\s?\D{0,6}")
_UNIT = re.compile(r"\s*(?:[(\[].*[)\]]|[kmuµμn]?(?:s|V|A|g|m|Hz|Pa|W)|sec|pu|deg|°C|%|-|)\s*")
_DAMAGED = re.compile(r"^#|\d[.,]\d\d")
_INTEGER = re.compile(r"\s*-?\d+\s*")
_MAX_HEADER_ROWS = 4


@dataclass
class Layout:
    """A rectangular body with the kind of each column, and the header if there is one."""

    body: list[Row]
    kinds: list[Kind]
    header: Row | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str] | None:
        """The header's cells, one for each column."""
        if self.header is None:
            return None
        cells, width = self.header.cells, len(self.kinds)
        # R leaves out the corner above its row names.
        if len(cells) == width - 1 and self.kinds[-1] is not Kind.GAP:
            return ["", *cells]
        return (cells + [""] * width)[:width]


def find_layout(sheet: Sheet, options: Options) -> Layout:
    rows = sheet.rows
    widths = Counter(len(row.cells) for row in rows[len(rows) // 3 :])
    width = max(widths, key=lambda count: (widths[count], count))
    kinds = _column_kinds([row for row in rows if len(row.cells) >= width], width, options)
    if Kind.NUMBER not in kinds:
        example = sheet.delimiter.join(rows[len(rows) // 2].cells)[:60]
        raise ValueError(
            f"found no column of numbers; line {rows[len(rows) // 2].line} is {example!r}"
        )

    start, end = _first_data_row(rows, kinds, options), len(rows)
    while end - start > 1 and _is_footer(rows[end - 1], kinds, options):
        end -= 1
    layout = Layout([_fitted(row, width) for row in rows[start:end]], kinds)
    layout.notes += [
        f"line {row.line} ({row.cells[0].strip()[:30]!r}) is taken as a footer"
        for row in rows[end:]
    ]
    if options.header is not False:
        _find_header(layout, rows[max(start - _MAX_HEADER_ROWS, 0) : start], sheet, options)
    return layout


def is_counter(cells: list[str]) -> bool:
    """Tell whether cells count 0, 1, 2, ... or 1, 2, 3, ..., as default labels do."""
    texts = [cell.strip() for cell in cells]
    return any(texts == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _column_kinds(rows: list[Row], width: int, options: Options) -> list[Kind]:
    later = rows[len(rows) // 2 :]
    kinds = []
    for column in range(width):
        cells = [cell for row in later if (cell := row.cells[column]).strip()]
        if cells and kind_of(cells[0], options.missing) is Kind.NUMBER:
            kinds.append(Kind.NUMBER)
            continue
        sample = cells[:: len(cells) // 20 + 1]
        found = Counter(kind_of(cell, options.missing) for cell in sample)
        if found[Kind.DATE] > found[Kind.NUMBER]:
            kinds.append(Kind.DATE)
        elif found[Kind.NUMBER] or 2 * len(list(filter(_DECORATED.fullmatch, sample))) > len(
            sample
        ):
            kinds.append(Kind.NUMBER)
        else:
            kinds.append(Kind.TEXT if found[Kind.TEXT] else Kind.GAP)
    # Values may end before the middle of the table, and a frequent word may hide a few numbers.
    earlier = rows[min(1, len(rows) // 2) :]
    for column, kind in enumerate(kinds):
        if kind in (Kind.GAP, Kind.TEXT):
            distinct = {row.cells[column] for row in earlier}
            if any(kind_of(cell, options.missing) is Kind.NUMBER for cell in distinct):
                kinds[column] = Kind.NUMBER
    return kinds


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell.strip()]


def _tally(row: Row, kinds: list[Kind], options: Options) -> tuple[int, int]:
    """Count the cells that suit their column, and the words where values should be."""
    values = words = 0
    for cell, expected in zip(row.cells, kinds, strict=False):
        found = kind_of(cell, options.missing)
        if found is not Kind.GAP and expected in (Kind.NUMBER, Kind.DATE):
            values += found is expected
            words += found is not expected
    return values, words


def _first_data_row(rows: list[Row], kinds: list[Kind], options: Options) -> int:
    def is_clean(row: Row) -> bool:
        values, words = _tally(row, kinds, options)
        return len(row.cells) >= len(kinds) and values > 0 and words == 0

    def is_data(number: int) -> bool:
        row = rows[number]
        values, words = _tally(row, kinds, options)
        if all(kind_of(cell, options.missing) is Kind.GAP for cell in row.cells):
            is_units_or_rule = number > 0 and set("".join(row.cells)) - {" "} == {"-"}
            return len(row.cells) >= len(kinds) and not is_units_or_rule
        # A damaged row must raise an error later, and not pass for a header.
        if values == 0:
            return number > 0 and len(kinds) == 1 and bool(_DAMAGED.search(row.cells[0]))
        if words == 0 or kind_of(row.cells[0], options.missing) is kinds[0] is not Kind.TEXT:
            return True
        if options.header or TIME_NAME.fullmatch(row.cells[0].strip()):
            return False
        is_setting = len(_filled(row)) == 2 < len(kinds)  # such as "Rate,1000"
        numbers = [cell for cell in row.cells if kind_of(cell) is Kind.NUMBER]
        is_on_top = number == 0 or len(_filled(rows[number - 1])) < len(kinds)
        has_numbered_names = is_on_top and all(map(_INTEGER.fullmatch, numbers))
        return not (is_setting or has_numbered_names)

    start = next((number for number, row in enumerate(rows) if is_clean(row)), None)
    if start is None:  # Parsing will name a cell that is in the way.
        return len(rows) // 2
    while start > 0 and is_data(start - 1):
        start -= 1
    return start


def _is_footer(row: Row, kinds: list[Kind], options: Options) -> bool:
    first = row.cells[0]
    is_alone = _filled(row) == [first] and len(kinds) > 1
    is_channel = kinds[0] is Kind.TEXT and len(row.cells) == len(kinds)
    is_words = kind_of(first, options.missing) is Kind.TEXT and not first.strip()[0].isdigit()
    return is_alone and is_words and not is_channel


def _fitted(row: Row, width: int) -> Row:
    cells = row.cells
    if len(cells) == width:
        return row
    if not _filled(row) or (len(cells) > width and not "".join(cells[width:]).strip()):
        return Row(row.line, (cells + [""] * width)[:width])
    raise ValueError(
        f"line {row.line} has {len(cells)} cells where the table has {width}; "
        "write a gap as NaN or as an empty cell, and check for a cut-off line or a stray delimiter"
    )


def _find_header(layout: Layout, above: list[Row], sheet: Sheet, options: Options) -> None:
    width = len(layout.kinds)
    used = sum(kind is not Kind.GAP for kind in layout.kinds)

    def spans_table(row: Row) -> bool:
        filled = len(_filled(row))
        is_title = filled == 1 and used > 1 and row.cells[0].strip()
        return len(row.cells) >= width - 1 and used / 2 <= filled <= width and not is_title

    candidates = [row for row in above if spans_table(row)]
    names = [row for row in candidates if not all(map(_UNIT.fullmatch, row.cells))] or candidates
    timed = [row for row in names if TIME_NAME.fullmatch(row.cells[0].strip())]
    filled = [row for row in layout.body if "".join(row.cells).strip()]
    if names:
        layout.header = (timed or names)[-1]
    elif commented := _commented_header(layout, sheet):
        layout.header = commented
    elif len(filled) > 1 and (options.header or _is_numbered_header(filled, layout.kinds[0])):
        layout.header = filled[0]
        layout.body = [row for row in layout.body if row.line > filled[0].line]
    elif above and len(_filled(above[-1])) > 1 and sheet.delimiter != " ":
        layout.notes.append(
            f"line {above[-1].line} is taken as a title: it has {len(_filled(above[-1]))} names "
            f"for {width} columns"
        )
    if above and layout.header is None:  # Empty rows set a title off from the table.
        layout.body = [row for row in layout.body if row.line >= filled[0].line]


def _commented_header(layout: Layout, sheet: Sheet) -> Row | None:
    """Return names from the comment just above the body, where numpy.savetxt puts them."""
    line = layout.body[0].line - 1
    comment = sheet.comments.get(line, "").strip()
    cells = split_line(comment.lstrip("#%/ "), sheet.delimiter)
    if len(cells) != len(layout.kinds) or len(cells) < 2:
        return None
    if any(kind_of(cell) is Kind.NUMBER for cell in cells):
        return None
    is_prose = sheet.delimiter == " " or ", " in comment
    return Row(line, cells) if not is_prose or TIME_NAME.fullmatch(cells[0].strip()) else None


def _is_numbered_header(rows: list[Row], first_kind: Kind) -> bool:
    """Tell whether a first row of numbers labels the columns, as pandas' 0, 1, 2 does."""
    first, rest = list(rows[0].cells), rows[1:]
    while not first[-1].strip():
        first.pop()
    corner, labels = first[0].strip(), first[1:]
    first_column = [row.cells[0] for row in rest]
    if labels and all(kind_of(cell) is Kind.NUMBER for cell in labels):
        if first_kind is Kind.TEXT:
            is_named = TIME_NAME.fullmatch(corner) or INDEX_NAME.fullmatch(corner)
            return bool(is_named) or (len(labels) > 3 and looks_like_time(labels))
        if not corner:
            is_indexed = first_kind is Kind.DATE or looks_like_time(first_column)
            return is_indexed or (
                is_counter(labels) and (len(labels) > 2 or is_counter(first_column))
            )
    if not all(map(_INTEGER.fullmatch, first)) or (
        labels and looks_like_time([corner, *first_column])
    ):
        return False
    has_integer_rows = any(all(map(_INTEGER.fullmatch, _filled(row) or [""])) for row in rest[:200])
    if is_counter(first) and len(first) > 2 and (not has_integer_rows or len(first) > 5):
        return True
    numbers = [int(cell) for cell in first]
    is_rising = len(first) > 2 and numbers == sorted(set(numbers))
    if not has_integer_rows and (is_rising or (is_counter(first) and corner == "0")):
        raise ValueError(
            f"line {rows[0].line} could be column numbers or the first samples; "
            "pass --header or --no-header"
        )
    return False
