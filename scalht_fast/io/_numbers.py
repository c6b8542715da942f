"""Numbers and gaps as programs, spreadsheets and people write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

_GAP_WORDS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "null", "none"}
    | {"nil", "missing", "\\n", "-", "--", "---", "–", "—", "?", "."}
    | {"nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "-1.#ind"}
)
_PAIR = re.compile(r"\(([^,()j]+),([^,()j]+)\)")  # (real,imag), as Octave and C++ write it
_GROUPS = r"(?<![\d.,])[1-9]\d{{0,2}}(?:[{}]\d{{3}})+(?!\d)"
_MARKED = re.compile(r"\d*(?:[.,]\d+)+[eE]?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark, whether the other mark groups thousands, and its words for a gap."""

    decimal: str = "."
    grouped: bool = False
    missing: tuple[str, ...] = ()

    def is_gap(self, cell: str) -> bool:
        word = cell.strip()
        return word.lower() in _GAP_WORDS or word in self.missing

    def parse(self, cell: str) -> complex:
        """Return the cell's value, NaN for a gap. Raise ValueError for anything else."""
        if self.is_gap(cell):
            return math.nan
        text = _plain(cell)
        if self.decimal == "." and (pair := _PAIR.fullmatch(text)):
            return complex(self.parse(pair[1]), self.parse(pair[2]))
        if "_" in text:  # Python would read the label 1_2 as twelve.
            raise ValueError(cell)
        separators = " '’" + _OTHER_MARK[self.decimal] * self.grouped
        if any(separator in text for separator in separators):
            text = re.sub(_GROUPS.format(separators), lambda run: re.sub(r"\D", "", run[0]), text)
        if _OTHER_MARK[self.decimal] in text:
            raise ValueError(cell)
        text = text.replace(",", ".").replace("d", "e")
        if not text.endswith(("i", "j", "i)", "j)", "im")):
            return float(text)
        if not re.search(r"\d|nan", text):  # A lone i or j is a name.
            raise ValueError(cell)
        text = re.sub(r"\s*([+-])\s*", r"\1", text).replace("+-", "-")
        return complex(re.sub(r"\s*\*?(?:im|[ij])(\)?)$", r"j\1", text))

    def parse_all(self, cells: Sequence[str]) -> list[complex]:
        """Parse many cells, quickly where they are plain."""
        joined = "".join(cells)
        if "_" in joined or _OTHER_MARK[self.decimal] in joined:
            return [self.parse(cell) for cell in cells]
        is_complex = "j" in joined
        values: list[complex] = []
        for cell in cells:
            text = cell.replace(",", ".")
            try:
                is_plain_complex = is_complex and len(text) > 3 and text.endswith(("j", "j)"))
                values.append(complex(text) if is_plain_complex else float(text or "nan"))
            except ValueError:
                values.append(self.parse(cell))
        return values


def _plain(cell: str) -> str:
    if not cell.isascii():
        cell = re.sub("[−–]", "-", unicodedata.normalize("NFKC", cell)).replace("\u200b", "")
    # Spreadsheets mark a number stored as text with ' or ="...".
    return cell.strip().lstrip("'=").strip("\"'").lower()


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number in any notation."""
    for decimal in ".,":
        with suppress(ValueError):
            Notation(decimal, grouped=True).parse(cell)
            return not Notation().is_gap(cell)
    return False


def sentinel_numbers(missing: tuple[str, ...]) -> list[complex]:
    """Return the declared sentinels that are numbers, so that -999 also matches -999.0."""
    numbers = []
    for word in missing:
        with suppress(ValueError):
            numbers.append(Notation("," if "," in word else ".").parse(word))
    return numbers


def find_notation(
    columns: Sequence[Sequence[str]], delimiter: str, stated: str | None, missing: tuple[str, ...]
) -> Notation:
    """Work out the decimal mark from the cells, unless it was stated."""
    if stated is not None:
        return Notation(stated, True, missing)
    texts = ["\n".join(column) for column in columns]
    if delimiter != ";" and not any("," in text for text in texts):
        return Notation(".", False, missing)

    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    grouped = among_integers = False
    for column in columns:
        text = _PAIR.sub("", "\n".join(cell for cell in column if cell.strip() not in missing))
        doubtful = False
        for number in _MARKED.findall(text):
            marks = [mark for mark in number if mark in ".,"]
            if _EITHER_WAY.fullmatch(number):
                doubts.setdefault(marks[0], number)
                doubtful = True
            else:
                grouped |= len(marks) > 1
                is_repeated = marks.count(marks[-1]) > 1
                proofs.setdefault(_OTHER_MARK[marks[-1]] if is_repeated else marks[-1], number)
        among_integers |= doubtful and re.search(r"(?m)^\s*-?\d{1,3}\s*$", text) is not None

    if len(proofs) > 1:
        # The commoner mark is right, and parsing then names the line of the odd one out.
        counts = {mark: sum(text.count(mark) for text in texts) for mark in proofs}
        return Notation(max(counts, key=counts.__getitem__), False, missing)
    if proofs or not doubts:
        return Notation(next(iter(proofs), "."), grouped, missing)
    if len(doubts) == 1 and not among_integers and (delimiter == ";" or "." in doubts):
        return Notation(next(iter(doubts)), False, missing)
    raise ValueError(
        f"{next(iter(doubts.values()))} could have a decimal mark or a thousands separator; "
        "name the decimal mark with --decimal"
    )


def spell(value: complex, decimal: str = ".", complex_form: str = "{}j") -> str:
    """Write a value with just the digits that read back to it exactly."""
    if isinstance(value, complex):
        text = complex_form.format(f"{value.real!r}{value.imag:+}")
    else:
        text = repr(value)
    return text.replace(".", decimal)
