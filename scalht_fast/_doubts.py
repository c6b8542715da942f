"""Reasons to distrust a fill. They are data until they reach the caller, and are worded here."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ._errors import ConvergenceWarning, ReliabilityWarning, ScalHTWarning

_WORDS = {
    "input": "{note}",
    "not converged": "did not converge: {reason}, with a relative residual of {residual:.2g}; "
    "{remedy}",
    "empty": "no samples in {channels}, so the result there is NaN",
    "empty cells": "no samples in {count:,} of the {cells:,} cells, so the result there is NaN",
    "thin": "too few samples in {channels}: fewer than {needed} cannot determine a channel, so the "
    "fill there is a guess",
    "constant": "the samples of {channels} have one value, but a gap there is too long "
    "for them to vouch for, so the fill may miss a change",
    "outside": "the samples of {channels} lie outside the bounds that were given, so the fill "
    "there does not match them; check the units",
    "unchecked": "too few samples: {samples} cannot both determine and check {rank} poles in "
    "{width} channels, so the fill may be wrong; observe more",
    "unsettled": "too few samples: {samples} do not settle the poles, and held-out ones are missed "
    "by {error:.0%}, so the fill cannot be trusted; observe more",
    "false minimum": "too few samples: with {samples}, what rank {rank} leaves may be a false "
    "minimum and not noise, so the fill cannot be trusted; use method='auto'",
    "lattice": "the sampling pattern aliases: in each channel the samples lie a multiple of "
    "{spacing} apart, so frequencies that differ by 1/{spacing} of the sample rate fit alike and "
    "the fill may be wrong; add samples off that lattice",
    "grid lattice": "the sampling pattern aliases: in each channel the samples lie on a lattice, "
    "or in a line or plane, of the grid, so different frequencies fit alike and the fill may be "
    "wrong; add samples off that lattice",
    "one index": "axis {axis} is seen at only one index, {index}, so the samples say nothing of "
    "how the signal goes on along it and the fill there is a guess; observe others",
    "rival": "the pattern of gaps aliases: other frequencies fit the samples as well and fill the "
    "gaps differently, so the fill may be wrong; give periods= if the cycles are known, or "
    "observe inside the gaps",
    "no skill": "the gaps are predicted no better than by each channel's mean, so the fill cannot "
    "be trusted: the samples are too few or too noisy, or not a few shared sinusoids",
    "unpredictable": "the gaps in {channels} are predicted no better than by the mean, so the fill "
    "there cannot be trusted; see .std",
    "noise": "the fit explains little more than it would of noise, so the fill cannot be trusted: "
    "the samples are too few or too noisy, or not a few shared sinusoids",
    "outdone": "straight lines predict held-out samples of {channels} better than sinusoids do, so "
    "the fill there cannot be trusted; {remedy}",
    "low rank": "rank {rank} is too low{other}: the residual still holds a sinusoid. A real "
    "sinusoid counts two poles; raise rank, or let the default method choose it",
    "lost turns": "the angle in {channels} keeps turning, and a gap is too long to count the turns "
    "in it, so the fill there may be wrong",
    "wraps": "{channels} jumps like an angle that wraps around, so a fill near a jump may be "
    "wrong; give bounds='degrees' or 'radians' for it",
    "suspects": "glitches or drop-outs seem to be among the samples of {channels}: {count:,} in "
    "all, the first a value of {value:g} after {time:,} steps. They are unchanged, but the fill "
    "ignores them; robust=True replaces them",
    "wild": "the fill is far larger than the samples in {channels} give reason for, so it may be "
    "wrong; lower rank, or observe inside the gaps",
}


class Doubt(NamedTuple):
    kind: str
    channels: tuple[int, ...]  # their positions, from 0
    facts: Mapping[str, Any]

    @property
    def key(self) -> tuple[str, Any]:
        """What two doubts share if one warning can stand for both."""
        return self.kind, self.facts.get("note")

    def among(self, numbers: Any) -> "Doubt":
        """Return it for a record in which its own channels have these `numbers`."""
        return self._replace(channels=tuple(int(numbers[each]) for each in self.channels))

    def warning(self, named: Callable[[tuple[int, ...]], str], subject: str = "") -> ScalHTWarning:
        """Return it in words. `subject` names the record, where there are several."""
        text = _WORDS[self.kind].format(channels=named(self.channels), **self.facts)
        category = ConvergenceWarning if self.kind == "not converged" else ReliabilityWarning
        return category(f"{subject}: {text}" if subject and not self.channels else text)


def doubt(kind: str, **facts: Any) -> Doubt:
    """Return a doubt about the whole record."""
    return Doubt(kind, (), facts)


def about(kind: str, channels: Iterable[Any], **facts: Any) -> list[Doubt]:
    """Return a doubt about these channels, unless there are none."""
    numbers = tuple(map(int, channels))
    return [Doubt(kind, numbers, facts)] if numbers else []


def merged(groups: Iterable[Iterable[Doubt]]) -> list[Doubt]:
    """Return one doubt of each kind, with the facts of the first and the channels of all."""
    kinds: dict[Any, Doubt] = {}
    for each in (each for group in groups for each in group):
        first = kinds.setdefault(each.key, each)
        kinds[each.key] = first._replace(channels=tuple(sorted({*first.channels, *each.channels})))
    return list(kinds.values())
