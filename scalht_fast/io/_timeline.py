"""A file's timeline in words, and in the light of the rate that the file states."""

import math
from dataclasses import replace

from .._inputs import doubts
from .._inputs.time_names import SECONDS_IN
from .._inputs.timeline import Timeline
from ._recording import count_of
from ._settings import StatedStep


def describe_time(timeline: Timeline, source: str) -> str:
    absent = timeline.grid.size - len(timeline.grid.positions)
    is_chosen = timeline.repeats is not None and not timeline.resampled
    return (
        f"time from {source}, {'resampled to ' * timeline.resampled}"
        + describe_step(timeline.step, timeline.unit)
        + ", newest first" * timeline.newest_first
        + f", the {timeline.repeats} of repeated stamps" * is_chosen
        + f", {count_of(absent, 'stamp')} missing" * (absent > 0)
    )


def notes_on_time(timeline: Timeline, naive: bool) -> list[str]:
    """Return the doubts about a timeline. `naive` dates have no time zone."""
    notes = timeline.notes()
    if naive and (stamp := doubts.skipped_hour(timeline.grid)) is not None:
        notes.append(
            f"the hour after {stamp} is read as a gap, but clocks were put forward then; for "
            "local time pass --timezone, as in Europe/Berlin, and otherwise --timezone UTC"
        )
    return notes


def sampling(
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


def describe_step(step: float, unit: str | None) -> str:
    plural = "s" * (unit not in (None, "s"))
    return f"step {step:.6g} {unit or ''}{plural}".strip()
