"""Read the file that a command names, and fit it."""

import argparse
import sys
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..io import Recording, read
from .arguments import READER, SOLVER, given
from .console import warn

if TYPE_CHECKING:
    from .._results.completion import Completion

_NO_RATE = "frequencies are per sample; see --sample-rate"


@dataclass(frozen=True)
class Fit:
    recording: Recording
    result: "Completion"
    sample_rate: float
    rate_source: str
    seconds: float
    time_unit: str | None = None  # what the rate counts samples in; None if unknown or per sample

    @property
    def rate_text(self) -> str:
        """The rate with its unit and its source, or that it is unknown."""
        if self.rate_source == _NO_RATE:
            return f"unknown ({_NO_RATE})"
        unit = {"s": "Hz", None: "per unknown unit of time"}.get(
            self.time_unit, f"per {self.time_unit}"
        )
        return f"{self.sample_rate:.6g} {unit} ({self.rate_source})"


def fit_file(arguments: argparse.Namespace) -> Fit:
    recording = read(arguments.input, **given(arguments, READER))
    # Shown before the solver starts, so that a wrong reading can be stopped early.
    if not arguments.json:
        print(f"read    {arguments.input}: {recording.layout}", flush=True)
    for note in recording.notes:
        warn(note)

    # Imported last, so that a bad file is refused without waiting for Numba to load.
    from .._complete import solve

    began = time.perf_counter()
    result = solve(recording.data, progress=sys.stderr.isatty(), **given(arguments, SOLVER))
    seconds = time.perf_counter() - began
    if arguments.sample_rate is not None:
        return Fit(recording, result, arguments.sample_rate, "as given", seconds, "s")
    if recording.sample_rate is not None:
        return Fit(recording, result, recording.sample_rate, "from the time column", seconds)
    return Fit(recording, result, 1.0, _NO_RATE, seconds)
