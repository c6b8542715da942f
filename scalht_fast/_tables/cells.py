"""What a single cell holds, and how a label is kept from acting as a formula."""

import re
from enum import Enum
from functools import lru_cache

from .._time.dates import is_date
from .notation import Notation, is_number

_PLAIN_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
# The same for Arrow, less the plain numbers, of which a column may have millions.
MAY_BE_FORMULA = r"^[\s\pZ]*(?:[=@＝＋－＠]|[-+](?:$|.*[^-+\d.,eE]|.*[^eE][-+]|[-+eE]))|^[\t\r]"


class Kind(str, Enum):
    """What a cell holds, or most cells of a column."""

    GAP = "gap"
    NUMBER = "number"
    DATE = "date"  # or a clock time or a duration
    TEXT = "text"


def kind_of(cell: str, missing: tuple[str, ...] = ()) -> Kind:
    if _PLAIN_NUMBER.fullmatch(cell) and cell not in missing:
        return Kind.NUMBER
    return _rarer_kind(cell, missing)


@lru_cache(1024)  # The search for a layout meets the same cells again and again.
def _rarer_kind(cell: str, missing: tuple[str, ...]) -> Kind:
    if Notation(missing=missing).is_gap(cell):
        return Kind.GAP
    if is_number(cell):
        return Kind.NUMBER
    return Kind.DATE if is_date(cell) else Kind.TEXT


def as_text(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would run as a formula."""
    return f"'{label}" if _FORMULA_START.match(label) and kind_of(label) is Kind.TEXT else label


def label_in(cell: str) -> str:
    """Undo `as_text`, and trim."""
    is_guarded = cell.startswith("'") and _FORMULA_START.match(cell[1:])
    return (cell[1:] if is_guarded else cell).strip()
