"""Which of a table's columns are its time, its channels and its labels."""

import re
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from .._time.names import STAMP, TIME_NAME
from . import arrow
from .cells import Kind
from .numbers import CellError, parse_column
from .patterns import FEWEST_FOR_A_PATTERN, is_flag, only_rises, rising_channels
from .policy import Policy, column_number
from .table import TOP, Table
from .time_columns import COUNTER_NAME, find_time_columns, has_compact_dates

COMMENT_NAME = re.compile(
    r"\s*(?:comments?|notes?|remarks?|annotations?|events?)\s*", re.IGNORECASE
)
_FLAG_NAME = re.compile(
    r"(?:.*[\W_])?(?:status|stat|flags?|quality|qc|qa)(?:[\W_].*)?", re.IGNORECASE
)
_IDENTIFIER_NAME = re.compile(r"(?:.*[\W_]|.*(?-i:[a-z](?=I)))?(?:id|serial)\W*", re.IGNORECASE)
# These name an identifier only if it is constant: a station's column may also hold its counts.
_CODE_NAME = re.compile(
    r"(?:.*[\W_])?(?:id|code|station|stn|site|usaf|wban|wmo|serial|device|logger|sensor|node"
    r"|no|nr|num|number|frame|alarm|event)(?:[\W_].*)?",
    re.IGNORECASE,
)


class Roles(NamedTuple):
    time: dict[str, int]  # as in `TimeColumns.parts`
    channels: list[int]
    # How sure it is that they are the time. Unless "stated", a failure may mean that they are not.
    evidence: Literal["stated", "named", "counted", "guessed"] = "stated"
    untimed: list[int] | None = None  # the channels then, if they differ
    keys: tuple[int, ...] = ()  # the columns that are known to hold the names of a long table


def find_roles(table: Table, policy: Policy) -> Roles:
    """Find the time and the channels. The `ignored` columns are neither, unless asked for."""
    count, chosen = len(table.kinds), None
    if policy.time_column is not None and not policy.ignores_time:
        chosen = column_number(policy.time_column, table.names, count, "--time-column")
    used = sorted({*range(count)} - ({*table.ignored} - {chosen}))
    among = None if chosen is None else used.index(chosen)
    parts, labels, is_guess = find_time_columns(table.only(used), among, not policy.ignores_time)
    time, labels = {part: used[n] for part, n in parts.items()}, [used[n] for n in labels]

    numeric = [n for n in used if table.kinds[n] is Kind.NUMBER or _is_empty_channel(table, n)]
    if table.source != "table":
        rising = [] if time and not is_guess else _rising(table, numeric)
        if is_guess and time[STAMP] not in rising:  # Where most columns rise, that is the signal.
            time = {}
        if not time and rising and policy.moves_rows and not policy.ignores_time:
            time, is_guess = {STAMP: rising[0]}, True
        if len(time) == count and chosen is None and table.source == "frame":
            time = {}
        labels = [n for n in labels if time and table.complete(n) is not None]  # Others have gaps.
    if policy.columns is not None:
        numeric, labels = policy.chosen_columns(table.names, count), []
    others = {*labels, *time.values()}
    channels = [n for n in numeric if n not in others]
    if not time or chosen is not None or Kind.DATE in (table.kinds[n] for n in time.values()):
        return Roles(time, channels)
    first = next(iter(time.values()))
    if (
        STAMP not in time
        or TIME_NAME.fullmatch(table.name(first))
        or has_compact_dates(table, first)
    ):
        return Roles(time, channels, "named", numeric)
    return Roles(time, channels, "guessed" if is_guess else "counted", numeric)


def _is_empty_channel(table: Table, place: int) -> bool:
    return table.kinds[place] is Kind.GAP and not COMMENT_NAME.fullmatch(table.name(place))


def _rising(table: Table, numeric: list[int]) -> list[int]:
    count = min(table.rows, 10 * TOP)
    if table.block is not None:
        tops = np.ma.filled(table.block[:, :count].real.astype(float), np.nan)
    else:
        found = (table.numbers(place, count) for place in numeric)
        tops = np.array([np.zeros(count) if top is None else top for top in found])
    return [numeric[row] for row in rising_channels(tops)] if numeric else []


def names_labels(name: Any) -> bool:
    """Tell whether whole numbers under this name are flags or identifiers."""
    return bool(_FLAG_NAME.fullmatch(str(name)) or _IDENTIFIER_NAME.fullmatch(str(name)))


def labels_among(table: Table, channels: list[int], stamps: np.ndarray | None) -> list[int]:
    """Return the flags, identifiers, counters and second clocks, unless there is nothing else."""

    if table.source != "table":  # Its author has chosen the types.
        named = [n for n in channels[:TOP] if names_labels(table.name(n))]
        labels = [n for n in named if arrow.to_numpy(table.columns[n]).dtype.kind in "iu"]
        return labels if len(labels) < len(channels) else []

    def is_label(place: int, values: np.ndarray, is_sample: bool) -> bool:
        seen, name = values[~np.isnan(values)], table.name(place)
        if np.iscomplexobj(values) or len(values) < FEWEST_FOR_A_PATTERN:
            return False
        if np.isin(seen, (0, 1)).all() and (is_sample or is_flag(values)):
            return True
        if not seen.size:
            return False
        is_whole = np.array_equal(seen, np.rint(seen))
        if is_whole and names_labels(name):
            return True
        endings = name, re.split(r"[ _.]", name)[-1]
        if is_whole and any(map(COUNTER_NAME.fullmatch, endings)) and _counts_up(seen):
            return True
        if is_whole and seen.min() == seen.max():
            is_padded = re.match(r"\s*0\d+\s*$", arrow.cell_at(table.columns[place], 0))
            return bool(_CODE_NAME.fullmatch(name) or (is_padded and seen[0]))
        if stamps is None:
            return False
        counts_rows = is_whole and np.count_nonzero(np.diff(values) == 1) > 0.9 * (len(values) - 1)
        is_copy = stamps.dtype.kind in "if" and np.array_equal(values, stamps[: len(values)])
        is_dated = re.search(r"(?i)(?<![a-z])(?:date|year|time|stamp)", name)
        return bool(counts_rows or is_copy or (is_dated and only_rises(values)))

    labels = []
    for place in channels:
        cells, notation = table.columns[place], table.notation
        with suppress(CellError):  # It is named when the channel is read.
            if is_label(place, parse_column(cells[:TOP], notation), is_sample=True):
                labels += [place] if is_label(place, parse_column(cells, notation), False) else []
    return labels if len(labels) < len(channels) else []


def _counts_up(values: np.ndarray) -> bool:
    """Tell whether values stay or rise by one, except where they start again."""
    steps = np.diff(values)
    restarts = (values[1:] == values.min()) & (values[:-1] == values.max())
    return bool(np.ptp(values) > 1 and np.all((steps == 0) | (steps == 1) | restarts))
