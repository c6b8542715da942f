"""Tell a table's body from its title, header and footer, and each column's kind."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pc
from ..._tables.cells import Kind, kind_of
from ..._tables.notation import as_multiples, split_unit
from ..._tables.place import LAYOUT_OPTIONS
from ..._tables.roles import COMMENT_NAME
from ..._time.names import TIME_NAME
from .._options import Options
from .._settings import Setting, is_setting, settings_in
from . import header as headers
from .body import Body, split_body
from .header import INTEGER, filled_cells
from .names import names_and_units
from .split import Row, Sheet, split_line

# A number with any decoration. Its column must be parsed, and may not pass as labels.
_DECORATED = re.compile(r"\s*-?(?:[^\w\s#]{1,2}\s?)?\d[\d.,]*(?:[eE][-+]?\d+)?\s?\D{0,6}")
_DAMAGED = re.compile(r"^#|\d[.,]\d\d")
_ORDINAL = re.compile(r"(?:st|nd|rd|th)(?![a-z])")
_SHORT_SHEET = 1000  # rows
_MAX_HEADER_ROWS = 4
_MAX_LINES_ABOVE_BODY = 50  # within which the header stands
_MAX_TITLE_ROWS = 20_000
# A cell takes this much besides its text: its bounds, and its value.
_BYTES_PER_CELL = 12


@dataclass
class Layout:
    """A rectangular body with the kind of each column, and what stands around it."""

    body: Body
    kinds: list[Kind]
    aside: dict[int, str | list[str]]  # the rows outside the body, by line number
    quoted: frozenset[int]  # the columns whose cells are in quotes
    side_header: list[int]  # the columns of one
    header: Row | None = None
    units: Row | None = None
    settings: list[Setting] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str] | None:
        """The header's cells, one for each column."""
        return self.for_each_column(self.header)

    def for_each_column(self, row: Row | None) -> list[str] | None:
        if row is None:
            return None
        cells, width = row.cells, len(self.kinds)
        # R leaves out the corner above its row names.
        if len(cells) == width - 1 and self.kinds[-1] is not Kind.GAP:
            return ["", *cells]
        return (cells + [""] * width)[:width]

    def keep_rows(self, kept: np.ndarray) -> None:
        """Set the body's other rows aside."""
        if not kept.all():
            for row in np.flatnonzero(~kept).tolist():
                self.aside[int(self.body.lines[row])] = self.body.cells(row)
            self.body.select(np.flatnonzero(kept))


def find_layout(sheet: Sheet, options: Options) -> Layout:
    first = _below_long_header(sheet)
    widths = Counter(len(row.cells) for row in sheet.sample(max(first, len(sheet) // 3), 200))
    width = max(widths, key=lambda count: (widths[count], count))
    options.check_size(
        "reading this much text", (sheet.texts.nbytes + len(sheet) * width * _BYTES_PER_CELL,), 1
    )
    judge = _RowJudge(sheet, width, first, options)
    start, end = judge.first_data_row(), len(sheet)
    while end - start > 1 and judge.is_footer(sheet.row(end - 1)):
        end -= 1
    outside = [*range(start), *range(end, len(sheet))]
    aside: dict[int, str | list[str]] = {int(sheet.lines[n]): sheet.text(n) for n in outside}
    title, footer = [sheet.row(n) for n in range(start)], [sheet.row(n) for n in outside[start:]]
    middle, quoted = sheet.row(len(sheet) // 2), _quoted_columns(sheet, start, end, width)

    above = title[-_MAX_HEADER_ROWS:]
    has_remarks = any(map(COMMENT_NAME.fullmatch, above[-1].cells[width:] if above else ()))
    overflow = list(Kind) if options.columns or has_remarks else []
    least = width - (judge.kinds[-1] is Kind.GAP)  # Rows that end in a separator may lack it.
    body = split_body(sheet, slice(start, end), width, least, overflow)
    side, settings = ([], []) if options.header else headers.find_side_header(body)
    kinds = [
        Kind.TEXT if number in side else _final_kind(kind, body, number, options)
        for number, kind in enumerate(judge.kinds)
    ] + [Kind.TEXT] * (len(body.columns) - width)
    if Kind.NUMBER not in kinds:
        example = sheet.delimiter.join(middle.cells)[:60]
        raise ValueError(
            f"found no column of numbers; line {middle.line} is {example!r}; {LAYOUT_OPTIONS}"
        )

    layout = Layout(body, kinds, aside, quoted, side, settings=settings)
    layout.settings += headers.take_stacked_settings(above, kinds)
    layout.notes += [
        f"line {row.line} ({row.cells[0].strip()[:30]!r}) is taken as a footer" for row in footer
    ]
    if options.header is not False:
        _find_header(layout, title[-_MAX_LINES_ABOVE_BODY:], sheet, options)
    remarks = [text for line, text in sheet.comments.items() if line < body.lines[0]]
    for cells in [
        row.cells for row in title if layout.header is None or row.line != layout.header.line
    ]:
        layout.settings += settings_in(cells[:20])
    for text in remarks[:_MAX_TITLE_ROWS]:
        layout.settings += settings_in(text[:200].split(sheet.delimiter))
    return layout


def _below_long_header(sheet: Sheet) -> int:
    """Return the first row of a short body under many lines of settings, or 0 for other sheets."""
    if len(sheet) > _SHORT_SHEET or sheet.texts.nbytes > 200 * _SHORT_SHEET:
        return 0
    # The last row of nothing but words has the names.
    worded = np.flatnonzero(arrow.matches(sheet.texts, r"^[^\pL\pN]*\pL"))
    for last in worded[(worded >= len(sheet) // 3) & (worded < len(sheet) - 2)][::-1].tolist():
        names = filled_cells(sheet.row(last))
        if len(names) > 1 and all(kind_of(cell) is Kind.TEXT for cell in names):
            samples = [_may_be_samples(filled_cells(sheet.row(n))) for n in range(len(sheet))]
            return last + 1 if 2 * sum(samples[:last]) < sum(samples[last:]) else 0
    return 0


def _may_be_samples(cells: list[str]) -> bool:
    kinds = [*map(kind_of, cells[:3])]
    if not kinds or kinds[0] is Kind.TEXT:
        return kinds.count(Kind.NUMBER) > 1 and not is_setting(cells[0])
    return Kind.NUMBER in kinds


def _are_codes(cells: list[str]) -> bool:
    """Tell whether whole numbers with letters, as in 1X, 1Y, 2X, share no unit."""
    parts = [found for found in map(split_unit, cells) if found]
    if not parts or not all(number.isdecimal() and not prefix for prefix, number, _ in parts):
        return False
    bases = Counter(base for *_, suffix in parts for base, _ in as_multiples(suffix))
    return 2 * max(bases.values()) <= len(parts) or all(_ORDINAL.match(s) for *_, s in parts)


def kind_of_cells(cells: list[str], options: Options) -> Kind:
    """Return what a sample of a column's cells mostly holds."""
    cells = [cell for cell in cells if cell.strip()]
    if cells and kind_of(cells[0], options.missing) is Kind.NUMBER:
        return Kind.NUMBER
    sample = cells[:: len(cells) // 20 + 1]
    found = Counter(kind_of(cell, options.missing) for cell in sample)
    if found[Kind.DATE] > found[Kind.NUMBER]:
        return Kind.DATE
    decorated = sum(bool(_DECORATED.fullmatch(cell) or split_unit(cell)) for cell in sample)
    if found[Kind.NUMBER] or (2 * decorated > found[Kind.TEXT] and not _are_codes(cells[:200])):
        return Kind.NUMBER
    return Kind.TEXT if found[Kind.TEXT] else Kind.GAP


def _final_kind(sampled: Kind, body: Body, number: int, options: Options) -> Kind:
    """Values may be rare or end early, and a frequent word may hide a few numbers."""
    if sampled is Kind.DATE and len(body) < _MAX_HEADER_ROWS:  # The sample took in the header.
        sampled = kind_of_cells(body.columns[number].to_pylist(), options)
    if sampled in (Kind.NUMBER, Kind.DATE):
        return sampled
    cells: Column = pc.unique(body.columns[number])
    numeric = cells.filter(arrow.matches(cells, r"^\PL*\pN(?:\PL|[deijmDEIJ])*$")).to_pylist()
    if any(kind_of(cell, options.missing) is Kind.NUMBER for cell in numeric):
        return Kind.NUMBER
    return sampled if sampled is Kind.TEXT else kind_of_cells(arrow.head(cells, 200), options)


def _quoted_columns(sheet: Sheet, start: int, end: int, width: int) -> frozenset[int]:
    """Return the columns in which most values have quotes."""
    votes: Counter[int] = Counter()
    for number in np.linspace(start, end - 1, min(end - start, 20)).astype(int).tolist():
        text, at = sheet.text(number), 0
        for column, cell in enumerate(split_line(text, sheet.delimiter) if '"' in text else ()):
            at = max(text.find(cell.replace('"', '""'), at), at)
            if kind_of(cell) is not Kind.GAP:
                votes[column] += 1 if text[at - 1 : at] == '"' else -1
            at += len(cell)
    return frozenset(column for column in range(width) if votes[column] > 0)


class _RowJudge:
    """Tells rows of data from the others, by the kinds of the columns further down."""

    def __init__(self, sheet: Sheet, width: int, below_header: int, options: Options) -> None:
        self._sheet, self._options = sheet, options
        for first in (
            max(len(sheet) // 2, below_header),
            max(min(1, len(sheet) // 2), below_header),
        ):
            rows = [row.cells for row in sheet.sample(first, 200) if len(row.cells) >= width]
            columns = [[cells[number] for cells in rows] for number in range(width)]
            self.kinds = [kind_of_cells(cells, options) for cells in columns]
            if Kind.NUMBER in self.kinds:
                break
        self._has_units = [any(map(split_unit, cells[:10])) for cells in columns[:256]]
        if self._has_named_rows():
            self.kinds[0], self._has_units[0] = Kind.TEXT, False

    def _has_named_rows(self) -> bool:
        """Tell whether cells like 10Hz in the first column name channels that run across."""
        sheet, time = self._sheet, self._options.time
        if self.kinds[0] is not Kind.NUMBER or any(self._has_units[1:]) or time == "down":
            return False
        if len(self.kinds) <= len(sheet) and time is None:
            return False
        rows = [row.cells for row in sheet.sample(0, 200) if len(row.cells) >= len(self.kinds)]
        if any(self._kind(cells[0]) is Kind.NUMBER for cells in rows):
            return False
        # Under a row of names the columns are the channels, however many there are.
        return time is not None or not any(
            all(self._kind(cell) is Kind.TEXT for cell in cells[1:3]) for cells in rows
        )

    def _kind(self, cell: str) -> Kind:
        return kind_of(cell, self._options.missing)

    def _tally(self, row: Row) -> tuple[int, int, int]:
        """Count values, words where values should be, and words where nothing should be."""
        values = words = rare_values = strays = 0
        for number, (cell, expected) in enumerate(zip(row.cells, self.kinds, strict=False)):
            found = self._kind(cell)
            if found is Kind.TEXT and self._has_units[min(number, 255)] and split_unit(cell):
                found = Kind.NUMBER
            if found is not Kind.GAP and expected in (Kind.NUMBER, Kind.DATE):
                values += found is expected
                words += found is not expected
            elif expected is Kind.GAP:
                rare_values += found is Kind.NUMBER
                strays += found is Kind.TEXT
        return values + rare_values * (words == 0), words, strays

    def _is_clean(self, row: Row) -> bool:
        values, words, strays = self._tally(row)
        return len(row.cells) >= len(self.kinds) and values > 0 and words == strays == 0

    def _is_data(self, number: int) -> bool:
        row, kinds = self._sheet.row(number), self.kinds
        values, words, strays = self._tally(row)
        if all(self._kind(cell) is Kind.GAP for cell in row.cells):
            is_units_or_rule = number > 0 and set("".join(row.cells)) - {" "} == {"-"}
            return len(row.cells) >= len(kinds) and not is_units_or_rule
        # A damaged row must raise an error later, and not pass for a header.
        if values == 0:
            return number > 0 and len(kinds) == 1 and bool(_DAMAGED.search(row.cells[0]))
        if words and len(row.cells) < len(kinds) - 1 and number < 2:  # It describes the site.
            return False
        if strays and kinds[:2] == [Kind.GAP, Kind.NUMBER]:  # Keys may have a column of their own.
            upwards = (self._sheet.row(n).cells[0] for n in range(number, -1, -1))
            if any(map(is_setting, takewhile(str.strip, upwards))):
                return False
        if words == 0 or self._kind(row.cells[0]) is kinds[0] is not Kind.TEXT:
            return True
        first = row.cells[0].strip()
        if self._options.header or TIME_NAME.fullmatch(first) or is_setting(first):
            return False
        is_pair = len(filled_cells(row)) == 2 < len(kinds)  # such as "Rate,1000"
        numbers = [cell for cell in row.cells if kind_of(cell) is Kind.NUMBER]
        is_on_top = number == 0 or len(filled_cells(self._sheet.row(number - 1))) < len(kinds)
        has_numbered_names = is_on_top and all(map(INTEGER.fullmatch, numbers))
        return not (is_pair or has_numbered_names)

    def first_data_row(self) -> int:
        sheet = self._sheet
        candidates = np.flatnonzero(~sheet.empty)[:_MAX_TITLE_ROWS].tolist()
        clean = (number for number in candidates if self._is_clean(sheet.row(number)))
        # Without one, parsing will name a cell that is in the way.
        start = next(clean, min(len(sheet) // 2, _MAX_TITLE_ROWS))
        # A lone line of numbers above the names gives the rate or the site.
        near = range(
            max(start - _MAX_HEADER_ROWS, 0), min(start + _MAX_HEADER_ROWS, len(sheet) - 2)
        )
        named = next(filter(self._names_all, near), -1)
        if named > start and not any(map(self._is_clean, map(sheet.row, range(start + 1, named)))):
            start = next(clean, start)
        while start > 0 and self._is_data(start - 1):
            start -= 1
        # Rows with a label and no value are samples if a header stands above them.
        top = start
        while top > 0 and (self._has_only_labels(top - 1) or self._is_data(top - 1)):
            top -= 1
        names = self._tally(sheet.row(top - 1))[1] if top else 0
        return top if names == self.kinds.count(Kind.NUMBER) > 0 else start

    def _names_all(self, number: int) -> bool:
        row, wanted = self._sheet.row(number), self.kinds.count(Kind.NUMBER)
        if self._tally(Row(row.line, row.cells[:20]))[0]:
            return False
        values, words, _ = self._tally(row)
        return not values and words >= wanted and len({*filled_cells(row)}) > 1

    def _has_only_labels(self, number: int) -> bool:
        found = [self._kind(cell) for cell in self._sheet.row(number).cells]
        expected = [Kind.GAP if kind is Kind.NUMBER else kind for kind in self.kinds]
        return Kind.TEXT in found and found == expected

    def is_footer(self, row: Row) -> bool:
        first = row.cells[0]
        is_alone = filled_cells(row) == [first] and len(self.kinds) > 1
        is_channel = self.kinds[0] is Kind.TEXT and len(row.cells) == len(self.kinds)
        is_words = self._kind(first) is Kind.TEXT and not first.strip()[0].isdigit()
        return is_alone and is_words and not is_channel and not split_unit(first)


def _find_header(layout: Layout, above: list[Row], sheet: Sheet, options: Options) -> None:
    body, width = layout.body, len(layout.kinds)
    filled = np.flatnonzero(~body.empty)
    near = range(max(body.lines[0] - _MAX_LINES_ABOVE_BODY, options.skip_rows + 1), body.lines[0])
    comments = {line: sheet.comments[line] for line in near if line in sheet.comments}
    layout.header, layout.units = names_and_units(above, comments, sheet.delimiter, layout.kinds)
    if layout.header is not None:
        return
    if len(filled) > 1 and (options.header or headers.is_numbered_header(body, layout.kinds[0])):
        layout.header = Row(int(body.lines[filled[0]]), body.cells(filled[0]))
        layout.keep_rows(np.arange(len(body)) > filled[0])
    elif above:
        names = len(filled_cells(above[-1]))
        if names > 1 and sheet.delimiter != " " and not is_setting(above[-1].cells[0]):
            layout.notes.append(
                f"line {above[-1].line} is taken as a title: it has {names} names "
                f"for {width} columns"
            )
        layout.keep_rows(np.arange(len(body)) >= filled[0])  # Empty rows set a title off.
