"""Bounds on the command line: [CHANNEL=]LOWER:UPPER, or a word in place of the limits."""

from collections.abc import Sequence
from typing import Any

from .._errors import listed
from ..io import Recording

_WORDS = "rising", "falling", "degrees", "radians"


def parsed_bounds(texts: Sequence[str], recording: Recording) -> dict[int, Any]:
    """Return the `bounds` argument of `complete`. A later text overrides an earlier one."""
    names, count = list(recording.channels or ()), len(recording.data)
    entries: dict[int, Any] = {}
    for text in texts:
        name, _, entry = text.rpartition("=")
        if name in names:
            rows = [names.index(name)]
        elif name.isdecimal() and 1 <= int(name) <= count:
            rows = [int(name) - 1]
        elif name:
            known = listed(names) or f"numbered from 1 to {count}"
            raise ValueError(f"--bounds names the channel {name!r}, but the channels are {known}")
        else:
            rows = list(range(count))
        entries |= dict.fromkeys(rows, parsed_entry(entry))
    return entries


def written_bounds(inferred: dict[Any, Any]) -> list[str]:
    """Return `Completion.inferred_bounds` as `--bounds` takes them."""
    texts = []
    for name, entry in inferred.items():
        parts = [entry] if isinstance(entry, str) else entry
        words = ("" if part is None else str(part).removesuffix(".0") for part in parts)
        texts.append(f"{name if isinstance(name, str) else name + 1}={':'.join(words)}")
    return texts


def parsed_entry(text: str) -> Any:
    if text == "none":
        return False
    *limits, last = parts = text.split(":")
    limits, word = (limits, [last]) if last in _WORDS else (parts, [])
    try:
        if len(limits) == 2 or not limits:
            return *(float(limit) if limit.strip() else None for limit in limits), *word
    except ValueError:
        pass
    raise ValueError(
        f"--bounds takes LOWER:UPPER, as in 0:100 or 0:, or one of {', '.join(_WORDS)} and none, "
        f"after an optional CHANNEL=; got {text!r}"
    )
