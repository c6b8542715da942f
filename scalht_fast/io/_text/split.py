"""Sort a text's lines into rows, comments and blanks, and find the delimiter."""

import csv
import re
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from ..._tables import arrow
from ..._tables.arrow import Column, pa, pc
from ..._tables.cells import Kind, kind_of
from ..._tables.notation import split_unit
from .._options import Options

# In order of preference. A space stands for any white space.
_DELIMITERS = ("\t", ";", "|", ",", " ")
# A spreadsheet's #N/A or #DIV/0! at the start of a line is a cell.
_COMMENT = re.compile(r'\s*"?(?:#(?!(?i:N/?A|NV)\b|[A-Z/0]+[!?])|%|//)')
# MATLAB and NumPy display a complex number with spaces in it: 1.5 - 2i, 1.5 -2.j.
_SPACED_COMPLEX = re.compile(
    r"(?<=[\d.nN])\s+([+-])\s*(?=(?:[\d.,]+(?:[eE][-+]?\d+)?|(?i:nan))[ij]\b)"
)
# Any line that may be a comment or hold nothing.
_UNUSUAL = r'^[\s\pZ"]*(?:[#%]|//)|^[^\pL\pN]*$'
_MAX_LINES_IN_CELL = 20
_BYTES_PER_COMMENT = 300


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Sheet:
    """Rows stay unsplit, so that finding the layout costs only the few that it looks at."""

    texts: Column  # of the rows
    lines: np.ndarray  # the line number of each
    empty: np.ndarray  # whether it has only empty cells
    comments: dict[int, str]  # and skipped lines, by line number
    blank_lines: list[int]
    delimiter: str
    declares_delimiter: bool

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, number: int) -> str:
        return self.texts[number].as_py()

    def row(self, number: int) -> Row:
        return Row(int(self.lines[number]), split_line(self.text(number), self.delimiter))

    def sample(self, first: int, count: int) -> list[Row]:
        """Return at most `count` rows from `first` on, and fewer if they are very long."""
        count = min(count, 8 + 2_000_000 * len(self) // self.texts.nbytes, len(self) - first)
        return [self.row(int(number)) for number in np.linspace(first, len(self) - 1, count)]


def lines_in(block: str) -> Column:
    return pc.split_pattern(arrow.text_column([block]), "\n").values


def split_sheet(blocks: list[Column], options: Options) -> Sheet:
    """`blocks` are the file's lines, and are used up."""
    lines = pa.chunked_array(blocks, pa.string())
    blocks.clear()
    skipped = dict(enumerate(arrow.head(lines, options.skip_rows)))
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0].as_py()) if len(lines) else None
    is_row = np.arange(len(lines)) >= max(len(skipped), declared is not None)
    unusual = {number: line for number, line in _unusual_lines(lines, options) if is_row[number]}

    content = is_row.copy()
    content[[n for n, line in unusual.items() if not line.strip() or _COMMENT.match(line)]] = False
    delimiter = options.delimiter or (
        declared[1] if declared else _find_delimiter(lines, np.flatnonzero(content), options)
    )
    longer = _quoted_line_breaks(lines, content, delimiter)
    for number, text in longer.items():
        is_row[number + 1 : number + 1 + text.count("\n")] = False

    comments = {number + 1: line for number, line in skipped.items() if number or not declared}
    blank_lines, empty = [], np.zeros(len(lines), bool)
    for number, line in unusual.items():
        if not is_row[number] or number in longer:
            continue
        if not line.strip() and (delimiter != "\t" or "\t" not in line):
            blank_lines.append(number + 1)
            is_row[number] = False
        elif _is_comment(line, delimiter, options):
            comments[number + 1] = line
            is_row[number] = False
        else:
            empty[number] = holds_nothing(split_line(line, delimiter))
    if not is_row.any():
        raise ValueError("the file holds no rows of numbers")

    first, blocks, lines = 0, lines.chunks, None
    for place, block in enumerate(blocks):
        kept = is_row[first : first + len(block)]
        if any(first <= number < first + len(block) for number in longer):
            texts = enumerate(block.to_pylist(), first)
            block = arrow.text_column([longer.get(number, text) for number, text in texts])
        blocks[place], first = block if kept.all() else block.filter(kept), first + len(kept)
    rows, numbers = pa.chunked_array(blocks), np.flatnonzero(is_row) + 1
    return Sheet(rows, numbers, empty[is_row], comments, blank_lines, delimiter, bool(declared))


def _unusual_lines(lines: Column, options: Options) -> list[tuple[int, str]]:
    found: list[tuple[int, str]] = []
    first = 0
    for block in lines.chunks:
        text, bounds = arrow.bytes_of(block)
        initials = text.take(bounds[:-1], mode="clip") if text.size else np.zeros(1, np.uint8)
        rows = np.flatnonzero((bounds[1:] == bounds[:-1]) | (initials - np.uint8(ord("0")) > 9))
        rows = rows[arrow.matches(block.take(rows), _UNUSUAL)]
        options.check_size(
            "the blank lines and comments", (len(found) + len(rows),), _BYTES_PER_COMMENT
        )
        found += zip((first + rows).tolist(), block.take(rows).to_pylist(), strict=True)
        first += len(block)
    return found


def _quoted_line_breaks(lines: Column, content: np.ndarray, delimiter: str) -> dict[int, str]:
    """Return the whole text of each row that has line breaks in a quoted cell, by first line."""
    if not len(lines):
        return {}
    odd = np.flatnonzero(np.concatenate([_has_odd_quotes(block) for block in lines.chunks]))
    opening = re.compile(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$')
    rows, taken = {}, -1
    for first, last in zip(odd.tolist(), odd[1:].tolist(), strict=False):
        is_near = taken < first and last - first <= _MAX_LINES_IN_CELL
        if is_near and content[first] and opening.search(lines[first].as_py()):
            rows[first], taken = "\n".join(lines[first : last + 1].to_pylist()), last
    return rows


def _has_odd_quotes(block: Column) -> np.ndarray:
    if not arrow.holds(block, '"'):
        return np.zeros(len(block), bool)
    text, bounds = arrow.bytes_of(block)
    return np.diff(np.searchsorted(np.flatnonzero(text == ord('"')), bounds)) % 2 == 1


def holds_nothing(cells: list[str]) -> bool:
    """Tell whether a row is empty, but for the separators that another program left in it."""
    return not "".join(cells).strip().strip("".join(_DELIMITERS))


def split_line(line: str, delimiter: str) -> list[str]:
    if delimiter == " " and ("i" in line or "j" in line):
        line = _SPACED_COMPLEX.sub(r"\1", line)
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise ValueError(f"cannot split the line that starts {line[:30]!r}: {error}") from None


def _is_comment(line: str, delimiter: str, options: Options) -> bool:
    return bool(_COMMENT.match(line)) and line.split(delimiter)[0].strip() not in options.missing


def _find_delimiter(lines: Column, content: np.ndarray, options: Options) -> str:
    """Return the delimiter under which the most cells are values. `content` numbers the rows."""
    later = content[len(content) // 3 :]  # past the title and the header
    sample = [lines[int(number)].as_py()[:2000] for number in later[:: len(later) // 40 + 1]]
    scores, is_plain = {}, False
    for delimiter in _DELIMITERS:
        if delimiter == " " and is_plain:  # Then spaces are within dates, labels and units.
            break
        rows = [split_line(line, delimiter) for line in sample]
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            scores[delimiter] = _share_of_values(rows, options)
            is_plain = is_plain or not any(map(_has_spaced_values, rows))
    one_column = _share_of_values([[line.strip('" ')] for line in sample], options)
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < one_column or (best == " " and scores[best] == one_column):
        if any(kind_of(line) is Kind.NUMBER and "," in line for line in sample):
            return ";"
        return ","
    if best == "," and one_column == 1 and all(line.count(",") <= 1 for line in sample):
        return _comma_in_one_column(arrow.take(lines, content), sample, options)
    return best


def _has_spaced_values(row: list[str]) -> bool:
    words = (cell.split() for cell in row if kind_of(cell) is Kind.TEXT)
    return any(sum(kind_of(word) is not Kind.TEXT for word in each) > 1 for each in words)


def _share_of_values(rows: list[list[str]], options: Options) -> float:
    cells = [cell for row in rows for cell in row if cell.strip()]
    words = [cell for cell in cells if kind_of(cell, options.missing) is Kind.TEXT]
    # A number with a unit counts for less than a number and a word would.
    with_units = 0.4 * sum(split_unit(word) is not None for word in words)
    return 1 - (len(words) - with_units) / len(cells) if cells else 0.0


def _comma_in_one_column(content: Column, sample: list[str], options: Options) -> str:
    """Settle whether lines like 12,5 are two integers or one number with a decimal comma."""
    if options.decimal is not None:
        return ";" if options.decimal == "," else ","
    if any("." in line or '"' in line for line in sample):
        return ","
    titles = list(takewhile(lambda line: line.strip()[:1].isalpha(), arrow.head(content, 50)))
    header = titles[-1] if titles else arrow.cell_at(content, 0)
    if kind_of(header) is Kind.TEXT and header.count(",") == 1:
        return ","
    if arrow.matches(content, r"^\s*-0,|,0\d|^[^,]*$").any():
        return ";"
    raise ValueError(
        f"{sample[0].strip()!r} could be two integers or one number with a decimal comma; "
        "pass --delimiter , or --decimal ,"
    )
