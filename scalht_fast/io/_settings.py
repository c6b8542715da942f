"""What an instrument says about its sampling, around or beside the table."""

import re
from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from .._tables.notation import POWERS_OF_TEN, Notation
from .._time.names import SECONDS_IN, unit_spelled

Setting = tuple[str, str]  # a key and its value

_RATE = re.compile(r"sampl(?:e|ing)(?:rate|freq(?:uency)?)|scanrate|framerate|fs|s[rf]|srate|sfreq")
_STEP = re.compile(
    r"sampl(?:e|ing)(?:interval|period)|delta[xt]|[xt]?inc(?:r|rement)?|hresolution|timestep|interval|dt"
)
_OTHER = re.compile(r"x0|t0|channels|samples|blocksize|[hv](?:offset|unit|resolution)")
_ANY = re.compile("|".join(form.pattern for form in (_RATE, _STEP, _OTHER)))
_NUMBER_START = re.compile(r"-?\d")
_HERTZ = re.compile(r"([kMG]?)(?i:hz|sa?/s|sps|samples/s(?:ec(?:ond)?)?)")
_VALUE = re.compile(r"\s*\+?(?P<number>\.?\d[\d.,]*(?:[eE][-+]?\d+)?)\s*(?P<unit>[^\s,;]*)[\s,;]*")


class StatedStep(NamedTuple):
    step: float
    unit: str | None  # "s", or None if it is unknown
    key: str


def _bare(key: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", key).lower()


def is_setting(key: str) -> bool:
    return _NUMBER_START.match(key) is None and _ANY.fullmatch(_bare(key)) is not None


def settings_in(cells: list[str]) -> list[Setting]:
    """Read a line as `key,value,unit`, or as cells like `key: value` and `key=value`."""
    cells = [cell.strip() for cell in cells if cell.strip()]
    found = [(cells[0], value) for value in (" ".join(cells[1:3]), *cells[1:2])] if cells else []
    for text in (*cells, " ".join(cells)):
        found += re.findall(r"^[#%/\s]*([^:=]+)[:=](.+)", text)
    return found


def stated_step(settings: Iterable[Setting], decimal: str = ".") -> StatedStep | None:
    """Return the first sampling step or rate among the settings."""
    for key, text in settings:
        is_rate, is_step = (bool(form.fullmatch(_bare(key))) for form in (_RATE, _STEP))
        match = _VALUE.fullmatch(text)
        if match is None or not (is_rate or is_step or _bare(key) == "rate"):
            continue
        value = 0.0
        number = match["number"].rstrip(",")
        # In a workbook the samples have no decimal mark to go by, but 1,5 and 1,0E-3 show theirs.
        mark = "," if re.fullmatch(r"\d+,(?!\d{3}$)\d+(?:[eE].*)?", number) else decimal
        with suppress(ValueError):
            value = Notation(mark).parse(number).real
        if not 0 < value < float("inf"):
            continue
        unit = match["unit"] or "".join(re.findall(r"[(\[](.*)[)\]]", key))
        key = key.strip("#%/:= ")
        if hertz := _HERTZ.fullmatch(unit):
            return StatedStep(1 / (value * 10 ** POWERS_OF_TEN.get(hertz[1], 0)), "s", key)
        if (seconds := SECONDS_IN.get(unit_spelled(unit) or "")) is not None:
            return StatedStep(value * seconds, "s", key)
        if not unit and is_rate:
            return StatedStep(1 / value, "s", key)
        if not unit and is_step:
            # Instruments count seconds, but a logger's 15 or a model's dt may be anything.
            is_seconds = value < 1 and _bare(key) not in ("dt", "timestep")
            return StatedStep(value, "s" if is_seconds else None, key)
    return None
