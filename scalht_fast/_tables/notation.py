"""One cell's number or gap, as programs, spreadsheets and people write it."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

_GAP_WORDS = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>", "null", "none"}
    | {"nil", "missing", "\\n", "-", "--", "---", "–", "—", "?", "."}
    | {"nan(ind)", "-nan(ind)", "1.#qnan", "-1.#qnan", "-1.#ind", "unavailable", "unknown"}
    | {"nat", "nodata", "no data"}
)
# Buoys write MM, which is no mm; Fortran fills a field with stars, and weather codes with slashes.
_GAP_MARK = re.compile(r"MM|\*{2,}|/{3,}|-{4,}")
_PAIR = re.compile(r"\(([^,()j]+),([^,()j]+)\)")  # (real,imag), as Octave and C++ write it
_GROUPS = r"(?<![\d.,])[1-9]\d{{0,2}}(?:[{}]\d{{3}})+(?!\d)"
_MARKED = re.compile(r"\d*(?:[.,]\d+)+[eE]?")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_WITH_UNIT = re.compile(
    r"(?P<sign>[-+−]?)(?P<prefix>[$€£¥]\s?)?(?P<number>[-+−]?\.?\d[\d.,]*(?:[eE][-+]?\d+)?)"
    r"(?P<suffix>\s?(?:[^\W\d_]|[°%‰℃℉$€£¥])[^\s\d,;|]{0,7}(?:(?<=[/^a-df-z])[23])?)?"
)
POWERS_OF_TEN = {"p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "k": 3, "M": 6, "G": 9}


@dataclass(frozen=True)
class Notation:
    """A file's decimal mark, whether the other mark groups thousands, and its words for a gap.

    A column's numbers may also stand between a `prefix` and a `suffix`, which are their unit.
    New cells are written with the word `gap`, and complex ones in `complex_form`.
    """

    decimal: str = "."
    grouped: bool = False
    missing: tuple[str, ...] = ()
    prefix: str = ""
    suffix: str = ""
    gap: str = "NaN"
    complex_form: str = "{}j"

    def is_gap(self, cell: str) -> bool:
        word = cell.strip()
        return word.lower() in _GAP_WORDS or word in self.missing or bool(_GAP_MARK.fullmatch(word))

    def parse(self, cell: str) -> complex:
        """Return the cell's value, NaN for a gap. Raise ValueError for anything else."""
        if self.is_gap(cell):
            return math.nan
        if self.prefix or self.suffix:
            return self._parse_with_unit(cell)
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

    def _parse_with_unit(self, cell: str) -> complex:
        prefix, number, suffix = split_unit(cell) or ("", cell, "")
        value = Notation(self.decimal, self.grouped).parse(number)
        powers = [
            power - own_power
            for base, power in as_multiples(suffix)
            for own_base, own_power in as_multiples(self.suffix)
            if base == own_base and prefix.strip() == self.prefix.strip()
        ]
        if not powers and (value or prefix or suffix):  # Only zero needs no unit.
            raise ValueError(cell)
        power = powers[0] if powers else 0
        return value * 10**power if power >= 0 else value / 10**-power


def split_unit(cell: str) -> tuple[str, str, str] | None:
    """Return the prefix, the number and the suffix of a cell that has a unit."""
    match = _WITH_UNIT.fullmatch(cell.strip())
    if match is None or not (match["prefix"] or match["suffix"]) or is_number(cell):
        return None
    return match["prefix"] or "", match["sign"] + match["number"], match["suffix"] or ""


def as_multiples(unit: str) -> list[tuple[str, int]]:
    """Return each way to read a unit as a base and a power of ten: kW is also W and 3."""
    unit = unit.strip()
    has_multiplier = len(unit) > 1 and unit[0] in POWERS_OF_TEN
    return [(unit, 0), *([(unit[1:], POWERS_OF_TEN[unit[0]])] if has_multiplier else [])]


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
    numbers: list[complex] = []
    for word in missing:
        with suppress(ValueError):
            is_whole = re.fullmatch(r"[-+]?\d+", word)  # A double may not hold it.
            numbers.append(
                int(word) if is_whole else Notation("," if "," in word else ".").parse(word)
            )
    return numbers


def notation_shown(
    columns: Sequence[Sequence[str]], delimiter: str, missing: tuple[str, ...], need_proof: bool
) -> Notation | None:
    """Work out the decimal mark. With `need_proof`, return None unless these cells settle it."""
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

    if need_proof and (len(proofs) != 1):
        return None
    if len(proofs) > 1:
        # The commoner mark is right, and parsing then names the line of the odd one out.
        counts = {mark: sum("".join(cells).count(mark) for cells in columns) for mark in proofs}
        return Notation(max(counts, key=counts.__getitem__), False, missing)
    if proofs or not doubts:
        return Notation(next(iter(proofs), "."), grouped, missing)
    if len(doubts) == 1 and not among_integers and (delimiter == ";" or "." in doubts):
        return Notation(next(iter(doubts)), False, missing)
    raise ValueError(
        f"{next(iter(doubts.values()))} could have a decimal mark or a thousands separator; "
        "name the decimal mark with --decimal"
    )
