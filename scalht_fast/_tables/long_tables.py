"""Recognise a long table, which has a row for each name and time."""

import re
import unicodedata
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from . import arrow
from .cells import Kind, label_in
from .table import Table

_KEY_NAME = re.compile(
    r"_?(?:(?:entity|sensor|channel|station|site|device|node|tag|series|unique|item)"
    r"[ _]?(?:id|name)?|id|name|variable|parameter|metric|field|signal|key)",
    re.IGNORECASE,
)


class Groups(NamedTuple):
    """The channels of a long table."""

    keys: list[int]  # the columns that hold the names
    names: list[str]
    of_row: np.ndarray

    def rows(self) -> list[np.ndarray]:
        order = np.argsort(self.of_row, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.of_row))[:-1])

    @property
    def are_in_blocks(self) -> bool:
        """Whether the table has all rows of one name, and then all of the next."""
        return bool(np.count_nonzero(np.diff(self.of_row)) < len(self.names))

    def channel_names(self, value_names: list[str]) -> list[str]:
        """Return a name for each group's each column of values."""
        if len(value_names) == 1:
            return list(self.names)
        return [f"{group} {name}" for group in self.names for name in value_names]


def find_groups(
    table: Table, time: Collection[int], stamps: np.ndarray, values: int, keys: Collection[int]
) -> Groups | None:
    """Return the groups if time stands still or starts again, but not within one name.

    The table has `values` columns of them. The `keys` are columns that are known to hold names.
    """
    words = [place for place, kind in enumerate(table.kinds) if kind is Kind.TEXT]
    named = [
        n for n, name in enumerate(table.names or ()) if _KEY_NAME.fullmatch(name) or n in keys
    ]
    candidates = sorted({*words, *named} - set(time), key=lambda n: n not in named)
    count, stalls = _stalls, _stalls(stamps) if candidates else 0
    if stalls and (repeats := _repeats(stamps)) > max(stalls, len(stamps)) / 10:
        count, stalls = _repeats, repeats  # These show in rows of any order.
    if not stalls:  # Names that take turns may each have a stamp of their own.
        candidates = [n for n in candidates if n in named and n in words and values == 1]
    if not candidates:
        return None

    best, fewest = None, len(stamps)
    varying = [n for n in candidates if len(set(table.some_texts(n))) > 1] or candidates
    for chosen in [[n] for n in candidates] + [sorted(varying)] * (len(varying) > 1):
        cells = [arrow.as_strings(table.cells(place)) for place in chosen]
        names, codes = arrow.distinct(arrow.joined(cells, " "))
        if not 2 <= len(names) <= len(stamps) / 3:
            continue
        groups = _respelled(Groups(chosen, [*map(label_in, names)], codes), stamps)
        if len(groups.names) < 2:
            continue
        own = [stamps[rows] for rows in groups.rows()]
        remaining = sum(map(count, own))
        span = np.ptp(stamps)
        overlap = np.median([np.ptp(each) / span for each in own]) if span else 0
        takes_turns = np.count_nonzero(np.diff(codes)) > len(codes) / 2
        # A label of any kind halves the stalls of rows that are merely out of order.
        is_turns = stalls > len(codes) / 10 and (count is _repeats or 10 * remaining < stalls)
        is_explained = 2 * remaining < stalls and (groups.are_in_blocks or is_turns)
        is_named = takes_turns and chosen[0] in named
        if overlap > 0.5 and (is_explained or is_named) and remaining < fewest:
            best, fewest = groups, remaining
    return best


def _respelled(groups: Groups, stamps: np.ndarray) -> Groups:
    """Join names that differ in case, spaces or a full stop, unless they have a time in common."""
    alike: dict[str, list[int]] = {}
    for code, name in enumerate(groups.names):
        plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
        alike.setdefault(plain, []).append(code)
    if len(alike) == len(groups.names):
        return groups
    rows, joined = groups.rows(), []
    for codes in alike.values():
        is_one = not _repeats(np.concatenate([np.unique(stamps[rows[code]]) for code in codes]))
        joined += [codes] if is_one else [[code] for code in codes]
    of_row = np.empty_like(groups.of_row)
    for number, codes in enumerate(joined):
        of_row[np.concatenate([rows[code] for code in codes])] = number
    names = [groups.names[max(codes, key=lambda code: len(rows[code]))] for codes in joined]
    return Groups(groups.keys, names, of_row)


def _stalls(stamps: np.ndarray) -> int:
    """Count the rows at which time does not move on, whichever way it mostly runs."""
    later, earlier = stamps[1:], stamps[:-1]
    return int(min(np.count_nonzero(later <= earlier), np.count_nonzero(later >= earlier)))


def _repeats(stamps: np.ndarray) -> int:
    return len(stamps) - len(np.unique(stamps))
