"""Find the rows that give a table's names and units, and the settings among or beside them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..._tables import arrow
from ..._tables.cells import Kind, kind_of
from ..._tables.table import real_numbers
from ..._tables.time_columns import INDEX_NAME, looks_like_time
from ..._time.names import TIME_NAME
from .._settings import Setting, is_setting, settings_in
from .body import Body
from .split import Row

INTEGER = re.compile(r"\s*-?\d+\s*")


def filled_cells(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell.strip()]


def is_counter(cells: list[str]) -> bool:
    """Tell whether cells count 0, 1, 2, ... or 1, 2, 3, ..., as default labels do."""
    texts = [cell.strip() for cell in cells]
    return any(texts == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def advances_evenly(labels: Sequence[str]) -> bool:
    """Tell whether labels are numbers that advance as time does."""
    return _are_numbers(labels[:20]) and looks_like_time(real_numbers(arrow.text_column(labels)))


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
