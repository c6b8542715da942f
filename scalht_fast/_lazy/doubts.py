"""The warnings of many tiles as a few: each kind once, with all the channels that it concerns."""

import re
import threading
import warnings
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._errors import ReliabilityWarning, ScalHTWarning
from .._models.outcome import NO_SKILL
from .._results.checks import named

_CHANNELS = re.compile(r"\bchannels? (\d+(?:, \d+)*)(?: and \d+ more)?")
_PLACE = "<channels>"
_HOPELESS = (
    f"the gaps in {_PLACE} are predicted no better than by the mean, so the fill there cannot be "
    "trusted; see .std"
)
_told: set[tuple[str, str]] = set()  # The result and the kind of each warning issued from here.
_telling = threading.Lock()


class Doubt(NamedTuple):
    category: type[ScalHTWarning]
    text: str  # With `_PLACE` where it names channels.
    channels: frozenset[int] = frozenset()

    @classmethod
    def of(cls, warning: ScalHTWarning, numbers: np.ndarray) -> "Doubt":
        """The warning of a block, whose channels have these `numbers` in the record."""
        found = _CHANNELS.search(str(warning))
        rows = [] if found is None else [int(each) for each in found[1].split(",")]
        text = _CHANNELS.sub(_PLACE, str(warning), count=1)
        return cls(type(warning), text, frozenset(numbers[rows].tolist()))

    @classmethod
    def about(cls, text: str, channels: np.ndarray) -> list["Doubt"]:
        """A doubt with the `channels` in place of "{}", unless there are none."""
        doubt = cls(ReliabilityWarning, text.format(_PLACE), frozenset(channels.tolist()))
        return [doubt] if len(channels) else []

    @property
    def kind(self) -> str:
        return re.sub(r"\d[\d.,e+-]*", "", self.text)

    def warning(self) -> ScalHTWarning:
        names = named(np.array(sorted(self.channels), int))
        return self.category(self.text.replace(_PLACE, names))


def hopeless(sums: np.ndarray, variances: np.ndarray, numbers: np.ndarray) -> list[Doubt]:
    """The doubt that the `Patch.sums` of some channels call for, if any."""
    _, _, missed, counts, gaps = sums
    return Doubt.about(_HOPELESS, numbers[(missed > NO_SKILL**2 * variances * counts) & (gaps > 0)])


def merged(groups: Iterable[Iterable[Doubt]]) -> list[Doubt]:
    """One doubt of each kind, in the words of the first."""
    kinds: dict[str, Doubt] = {}
    for doubt in (each for group in groups for each in group):
        first = kinds.setdefault(doubt.kind, doubt)
        kinds[doubt.kind] = first._replace(channels=first.channels | doubt.channels)
    return list(kinds.values())


def as_warnings(doubts: Iterable[Doubt]) -> tuple[ScalHTWarning, ...]:
    return tuple(doubt.warning() for doubt in doubts)


def tell(doubts: Iterable[Doubt], result: str, known: frozenset[str]) -> None:
    """Warn of the kinds that are not `known`, once in this process. A worker tells its clients."""
    for doubt in doubts:
        with _telling:
            is_new = doubt.kind not in known and (result, doubt.kind) not in _told
            _told.add((result, doubt.kind))
        if is_new:
            text = f"in a part of the record, {doubt.warning()}; .checks covers all parts"
            _warn()(text, doubt.category)


def _warn() -> Callable[..., None]:
    try:
        from distributed import get_worker, warn

        get_worker()
    except (ImportError, ValueError):
        return warnings.warn
    return warn
