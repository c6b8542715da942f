"""Notes on a table that could have been meant another way than it was read."""

import numpy as np

from .._time.names import STAMP, TIME_NAME, calendar_columns
from . import arrow, patterns
from .cells import Kind
from .placement import Placement
from .policy import Policy
from .roles import Roles
from .table import TOP, Table


def on_time(table: Table, placement: Placement, roles: Roles, policy: Policy) -> list[str]:
    timeline, notes = placement.timeline, []
    if timeline is None:
        return [] if policy.time_column is not None else _unread_times(table, policy)
    grid, groups = timeline.grid, placement.groups
    if groups is not None and (counts := np.bincount(groups.of_row)).max() >= 10:
        notes += [
            f"{groups.names[lone][:40]!a} has a single row, and is read as a channel; check its "
            "spelling"
            for lone in np.flatnonzero(counts == 1)[:1]
        ]
    if timeline.disorder:
        notes.append(
            f"the rows are out of order, first at {timeline.disorder}, and are sorted by time"
        )
    if timeline.newest_first and table.source == "frame":
        notes.append("the rows run newest first, and are sorted by time")
    if grid.wander is not None and grid.wander >= 0.5:
        notes.append(
            f"the clock drifts by up to {grid.wander:.2g} steps from an even one; the rows are "
            "taken as evenly spaced, at the average rate"
        )
    if placement.reading(table).naive and (stamp := patterns.skipped_hour(grid)) is not None:
        notes.append(
            f"the hour after {stamp} is read as a gap, but clocks were put forward then; "
            f"{policy.remedy('zone')}"
        )
    first = next(iter(placement.time.values()))
    if roles.evidence == "guessed" and timeline.may_be_a_channel(bool(table.name(first))):
        notes.append(
            f"{table.title(first)} is read as the time because it advances evenly; if it is a "
            f"channel, {policy.remedy('is channel')}"
        )
    if table.source == "table" and policy.time_column is None and STAMP in placement.time:
        notes += _other_clocks(table, placement)
    return notes


def _other_clocks(table: Table, placement: Placement) -> list[str]:
    """Point out a second time column, as LabVIEW writes for each channel, with other times."""
    name, columns = table.name(time := placement.time[STAMP]), table.columns
    return [
        f"columns {time + 1} and {place + 1} are both named {name!r} but hold different times; "
        "all channels get the first, so read each part with its own --time-column and --columns"
        for place in range(len(columns))
        if name and table.name(place) == name and place not in placement.channels
        if arrow.spread(columns[place], 40) != arrow.spread(columns[time], 40)
    ][:1]


def _unread_times(table: Table, policy: Policy) -> list[str]:
    """Point out labels that may be times in a format that is not known."""
    for place, kind in enumerate(table.kinds if table.down else ()):
        is_label = kind is Kind.TEXT and place not in table.ignored
        if is_label and patterns.may_be_times(cells := table.texts(place, 20)):
            return [
                f"{table.title(place)} may hold times, such as {cells[0].strip()[:40]!r}, but is "
                f"read as labels, so missing rows go unseen; {policy.remedy('parse')}"
            ]
    return []


def on_labels(table: Table, labels: list[int], policy: Policy) -> list[str]:
    return [
        f"{table.title(place)} is kept as a flag or a counter, so its gaps stay; to fill it, "
        + policy.remedy("is no label")
        for place in labels
        if table.complete(place) is None
    ]


def on_channels(
    values: np.ndarray, table: Table, placement: Placement, roles: Roles, policy: Policy
) -> list[str]:
    """Point out channels that may be a clock or a flag."""
    channels = placement.channels
    if placement.groups is not None or policy.columns is not None or len(channels) < 2:
        return []
    names = [table.name(place) for place in channels[:TOP]]
    timelike = dict.fromkeys(calendar_columns(names).values(), "looks like the time")
    timelike |= {n: "looks like the time" for n, x in enumerate(names) if TIME_NAME.fullmatch(x)}
    timelike = dict.fromkeys(patterns.rising_channels(values), "only rises") | timelike
    notes = [
        f"{table.title(channels[number])} {sign}, but is read as a channel; "
        + policy.remedy("is time", column=channels[number] + 1)
        for number, sign in sorted(timelike.items() if policy.time_column is None else ())
        if not (np.diff(values[number].real) < 0).any()
        if roles.evidence != "named" or channels[number] not in roles.time.values()
    ]
    return notes + [
        f"{table.title(channels[number])} holds only 0 and 1, but is read as a channel, so its "
        f"gaps get fractions; if it is a flag, {policy.remedy('is flag')}"
        for number in patterns.flag_channels(values)
    ]


def on_unmatched(code: str) -> str:
    return f"--missing {code} matches no value, so it marks no gap"
