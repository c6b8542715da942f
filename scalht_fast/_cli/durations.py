"""Lengths of time on the command line: a number of samples, or a number with a unit."""

import math
from typing import Any

from .._inputs.time_names import SECONDS_IN, split_duration
from ..io import Recording

_YEAR = 365.25 * SECONDS_IN["day"]
_SECONDS_IN = SECONDS_IN | {"year": _YEAR, "month": _YEAR / 12}
# A rate comes from rounded stamps, so a whole number of samples is met only this closely.
_RATE_ERROR = 1e-4


def with_samples(options: dict[str, Any], recording: Recording) -> dict[str, Any]:
    """Return the solver's options with `max_gap` and `periods` in samples."""
    options = dict(options)
    if "max_gap" in options:
        samples = _in_samples(options["max_gap"], "--max-gap", recording)
        options["max_gap"] = math.floor(samples + min(samples * _RATE_ERROR, 0.5))
    if "periods" in options:
        words = ",".join(options["periods"]).split(",")
        options["periods"] = [_in_samples(word, "--periods", recording) for word in words]
    return options


def _in_samples(text: str, flag: str, recording: Recording) -> float:
    if (duration := split_duration(text)) is None:
        raise ValueError(
            f"{flag} takes a number of samples, or a time such as 20ms, 15min or 12.42h, "
            f"not {text!r}"
        )
    number, unit = duration
    if unit is None:
        return number
    if recording.sample_rate is None or recording.time_unit is None:
        raise ValueError(
            f"{flag} {text} needs the rate in a known unit; pass --sample-rate, or give it as a "
            "number of samples"
        )
    return number * (_SECONDS_IN[unit] / _SECONDS_IN[recording.time_unit]) * recording.sample_rate
