"""From any file's table to a `Recording`: its samples, its rate, and its layout in words."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._tables import arrow
from .._tables.place import place_table
from .._tables.placement import Placement
from .._tables.roles import Roles
from .._tables.table import Table
from .._tables.timeline import Timeline
from .._time.names import SECONDS_IN, TIME_NAME
from ._options import Options
from ._recording import Form, Recording
from ._settings import StatedStep


def assemble(
    path: Path | str,
    table: Table,
    roles: Roles,
    options: Options,
    source: str,
    stated: StatedStep | None,
    notes: list[str],
    seen: np.ndarray | None = None,
    **form: Any,
) -> Recording:
    """`source` says where the table is in the file, which may have `stated` a rate."""
    data, placement, said = place_table(table, roles, options, seen)
    time = placement.time.values()
    may_count = not any(n in table.titles or TIME_NAME.fullmatch(table.name(n)) for n in time)
    (step, unit, setting), timeline = _sampling(placement.timeline, stated, may_count)
    if timeline is not placement.timeline:
        placement = replace(placement, timeline=timeline)
    parts = [_describe_shape(data, table.down), source, *_describe_columns(table, placement)]
    rate, names = None, placement.names(table)
    if step is not None:
        rate = float(f"{1 / step:.15g}") if setting or table.source == "array" else 1 / step
        parts += [f"{_describe_step(step, unit)} from {setting!r}"] if setting else []
    whole, channels = Form(table, placement, setting, **form), names and tuple(names)
    return Recording(
        data, channels or None, rate, "; ".join(parts), (*notes, *said), path, whole, unit
    )


def _sampling(
    timeline: Timeline | None, stated: StatedStep | None, may_count: bool
) -> tuple[tuple[float | None, str | None, str | None], Timeline | None]:
    """Return the step, its unit and the setting that gave it, and the timeline in that light.

    Stamps that `may_count` are not named as times, so they may be the samples' numbers.
    """
    if timeline is None:
        return stated or (None, None, None), None
    if stated is not None and timeline.unit is None:
        if may_count and timeline.step == 1 and stated.step != 1:
            return stated, replace(timeline, is_counter=True)
        for seconds in (SECONDS_IN[unit] for unit in ("s", "ms", "us", "ns")):
            if stated.unit and math.isclose(timeline.step * seconds, stated.step, rel_tol=0.02):
                timeline = replace(timeline, step=timeline.step * seconds, unit="s")
                break
    return (timeline.step, timeline.unit, None), timeline


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def doubt_about_direction(height: int, width: int) -> list[str]:
    """Return a note if a bare matrix's longer side says little about which way time runs."""
    if 10 * abs(height - width) > min(height, width):
        return []
    other = "across its columns" if height > width else "down its rows"
    shape = "square" if height == width else "nearly square"
    return [f"the matrix is {shape}; if time runs {other}, pass --time {other.split()[0]}"]


def _describe_shape(data: np.ndarray, down: bool) -> str:
    return (
        f"{count_of(data.shape[0], 'channel')} of "
        f"{count_of(data.shape[1], 'complex sample' if np.iscomplexobj(data) else 'sample')}, "
        f"time {'down the rows' if down else 'across the columns'}"
    )


def _describe_columns(table: Table, placement: Placement) -> list[str]:
    parts, keys, time = [], placement.keys, placement.time.values()
    if keys:
        parts.append(f"long format, with names in {' and '.join(map(table.title, keys))}")
    if placement.timeline is not None:
        parts.append(_describe_time(placement.timeline, " and ".join(map(table.title, time))))
    if units := {(each.prefix + each.suffix).strip(): 0 for each in table.notations.values()}:
        parts.append(f"values in {', '.join(units)}")
    others = sorted({*range(len(table.kinds))} - {*time, *placement.channels, *keys})
    if labels := [table.title(n) for n in others if not arrow.is_empty(table.columns[n])]:
        parts.append(f"labels in {', '.join(labels)}")
    return parts


def _describe_time(timeline: Timeline, source: str) -> str:
    step = _describe_step(timeline.step, timeline.unit)
    parts = [f"time from {source}", f"resampled to {step}" if timeline.resampled else step]
    if timeline.newest_first:
        parts.append("newest first")
    if timeline.repeats is not None and not timeline.resampled:
        parts.append(f"the {timeline.repeats} of repeated stamps")
    if absent := timeline.grid.size - len(timeline.grid.positions):
        parts.append(f"{count_of(absent, 'stamp')} missing")
    if timeline.events:
        parts.append(f"{count_of(len(timeline.events), 'row')} of events between them")
    return ", ".join(parts)


def _describe_step(step: float, unit: str | None) -> str:
    return f"step {step:.6g} {unit or ''}{'' if unit in (None, 's') else 's'}".strip()
