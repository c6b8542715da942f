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


@dataclass(frozen=True)
class Fit:
    recording: Recording
    result: "Completion"
    sample_rate: float
    rate_source: str
    seconds: float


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
        return Fit(recording, result, arguments.sample_rate, "as given", seconds)
    if recording.sample_rate is not None:
        return Fit(recording, result, recording.sample_rate, "from the time column", seconds)
    return Fit(recording, result, 1.0, "frequencies are per sample; see --sample-rate", seconds)
