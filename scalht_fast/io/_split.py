"""Split text into rows of cells, finding the delimiter and setting comments aside."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from ._cells import Kind, kind_of
from ._options import Options

# In order of preference. A space stands for any white space.
_DELIMITERS = ("\t", ";", "|", ",", " ")
_LINE_END = re.compile(r"\r*\n|\r")
# A spreadsheet's #N/A or #DIV/0! at the start of a line is a cell.
_COMMENT = re.compile(r'\s*"?(?:#(?!(?i:N/?A|NV)\b|[A-Z/0]+[!?])|%|//)')
# MATLAB and NumPy display a complex number with spaces in it: 1.5 - 2i, 1.5 -2.j.
_SPACED_COMPLEX = re.compile(
    r"(?<=[\d.nN])\s+([+-])\s*(?=(?:[\d.,]+(?:[eE][-+]?\d+)?|(?i:nan))[ij]\b)"
)
_MAX_LINES_IN_CELL = 20


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    comments: dict[int, str]  # by line number
    blank_lines: list[int]
    delimiter: str
    newline: str
    declares_delimiter: bool


def split_sheet(text: str, options: Options) -> Sheet:
    first_end = _LINE_END.search(text)
    lines = _LINE_END.split(text)
    if not lines[-1].strip():
        lines.pop()
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0]) if lines else None
    delimiter = options.delimiter or (declared[1] if declared else _find_delimiter(lines, options))

    rows, comments, blank_lines = [], {}, []
    number = 1 if declared else 0
    while number < len(lines):
        line = lines[number]
        number += 1
        if not line.strip() and (delimiter != "\t" or "\t" not in line):
            blank_lines.append(number)
        elif _is_comment(line, delimiter, options):
            comments[number] = line
        else:
            extra = _continuation(line, lines[number : number + _MAX_LINES_IN_CELL], delimiter)
            rows.append(Row(number, split_line("\n".join([line, *extra]), delimiter)))
            number += len(extra)
    if not rows:
        raise ValueError("the file holds no rows of numbers")
    newline = first_end[0][-2:] if first_end else "\n"
    return Sheet(rows, comments, blank_lines, delimiter, newline, declared is not None)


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


def _continuation(line: str, following: list[str], delimiter: str) -> list[str]:
    """Return the further lines of a quoted cell that has line breaks in it."""
    if line.count('"') % 2 and re.search(rf'(?:^|{re.escape(delimiter)}) *"(?:[^"]|"")*$', line):
        for count, later in enumerate(following, 1):
            if later.count('"') % 2:
                return following[:count]
    return []


def _find_delimiter(lines: list[str], options: Options) -> str:
    """Return the delimiter under which the most cells are values."""
    content = [line for line in lines if line.strip() and not _COMMENT.match(line)]
    later = content[len(content) // 3 :]  # past the title and the header
    sample = later[:: len(later) // 40 + 1]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = [split_line(line[:2000], delimiter) for line in sample]
        if sum(len(row) > 1 for row in rows) > len(rows) / 2:
            scores[delimiter] = _share_of_values(rows, options)
    one_column = _share_of_values([[line[:2000].strip('" ')] for line in sample], options)
    best = max(scores, key=scores.__getitem__, default=None)
    if best is None or scores[best] < one_column or (best == " " and scores[best] == one_column):
        if any(kind_of(line) is Kind.NUMBER and "," in line for line in sample):
            return ";"
        return ","
    if best == "," and one_column == 1 and all(line.count(",") <= 1 for line in sample):
        return _comma_in_one_column(content, sample, options)
    return best


def _share_of_values(rows: list[list[str]], options: Options) -> float:
    kinds = Counter(kind_of(cell, options.missing) for row in rows for cell in row if cell.strip())
    return 1 - kinds[Kind.TEXT] / kinds.total() if kinds else 0.0


def _comma_in_one_column(content: list[str], sample: list[str], options: Options) -> str:
    """Settle whether lines like 12,5 are two integers or one number with a decimal comma."""
    if options.decimal is not None:
        return ";" if options.decimal == "," else ","
    if any("." in line or '"' in line for line in sample):
        return ","
    if kind_of(content[0]) is Kind.TEXT and content[0].count(",") == 1:
        return ","
    if any(re.search(r"^\s*-0,|,0\d", line) or "," not in line for line in content):
        return ";"
    raise ValueError(
        f"{sample[0].strip()!r} could be two integers or one number with a decimal comma; "
        "pass --delimiter , or --decimal ,"
    )
