"""Read the file that a command names, and fit it."""

import argparse
import sys
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._runtime.progress import showing_progress
from ..io import Recording, read
from ..io._write import check_room
from .arguments import READER, SOLVER, given, lengths
from .bounds import parsed_bounds
from .console import warn

if TYPE_CHECKING:
    from .._results.completion import Completion

_NO_RATE = "frequencies are per sample; see --sample-rate"


@dataclass(frozen=True)
class Fit:
    recording: Recording
    result: "Completion"
    sample_rate: Any  # A grid has one for each axis.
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
        rates = ", ".join(f"{rate:.6g}" for rate in np.ravel(self.sample_rate))
        return f"{rates} {unit} ({self.rate_source})"


def fit_file(arguments: argparse.Namespace) -> Fit:
    if (arguments.threads or 0) > 0:
        import pyarrow

        pyarrow.set_cpu_count(arguments.threads)  # It limits the threads that parse a table.
    with showing_progress(sys.stderr.isatty()):
        recording = read(arguments.input, **given(arguments, READER))
    # Shown before the solver starts, so that a wrong reading can be stopped early.
    if not arguments.json:
        print(f"read    {arguments.input}: {recording.layout}", flush=True)
    for note in recording.notes:
        warn(note)

    setting = recording._form.rate_source
    source = "from the time column" if setting is None else f"from {setting!r}"
    grid, rates = recording._form.grid, [each.samples for each in recording._form.rates]
    if np.size(arguments.sample_rate) not in (1, 1 if grid is None else len(grid.sampled)):
        raise ValueError("--sample-rate takes one number, or one for each axis that --axis names")
    if rates and all(rates):
        recording, source = replace(recording, sample_rate=tuple(rates)), "from the coordinates"  # type: ignore[arg-type]
    if arguments.sample_rate is not None:
        recording = replace(recording, sample_rate=arguments.sample_rate, time_unit="s")
        source = "as given"
    options = given(arguments, SOLVER) | lengths(arguments)
    if "bounds" in options:
        options["bounds"] = parsed_bounds(options["bounds"], recording)
    if "denoise" in arguments:  # Then the output is a fill, and no table of modes.
        check_room(arguments.output, recording.data, recording)
    if (output := vars(arguments).get("std")) is not None:
        check_room(output, recording.data.real, recording)

    # Imported last, so that a bad file is refused without waiting for Numba to load.
    from .._complete import solve

    began = time.perf_counter()
    result = solve(replace(recording, notes=()), progress=sys.stderr.isatty(), **options)
    result.converged  # noqa: B018  The report is about the whole fit, so that cannot wait.
    seconds = time.perf_counter() - began
    if recording.sample_rate is None:
        return Fit(recording, result, 1.0, _NO_RATE, seconds)
    return Fit(recording, result, recording.sample_rate, source, seconds, recording.time_unit)
