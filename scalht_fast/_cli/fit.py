"""Read the file that a command names, and fit it."""

import argparse
import re
import sys
import time
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.durations import Rate
from ..io import Recording, read
from ..io._progress import showing_progress
from ..io._write import check_room
from .arguments import READER, SOLVER, given
from .bounds import parsed_bounds
from .console import warn

if TYPE_CHECKING:
    from .._results.completion import Completion

_NO_RATE = "frequencies are per sample; see --sample-rate"
_NUMBERED = re.compile(r"\bchannels? \d+(?:, \d+)*")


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

    def as_read(self, array: np.ndarray) -> np.ndarray:
        """One of the result's arrays as the recording's channels × samples."""
        grid = self.recording._form.grid
        return array if grid is None else grid.rows(array)

    def with_names(self, warning: object) -> str:
        """The solver knows the channels by their numbers, and the user by their names."""
        names = dict(enumerate(self.recording.channels or ()))

        def named(number: re.Match[str]) -> str:
            return repr(name) if (name := names.get(int(number[0]))) else number[0]

        return _NUMBERED.sub(lambda numbers: re.sub(r"\d+", named, numbers[0]), str(warning))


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
    grid = recording._form.grid
    if np.size(arguments.sample_rate) not in (1, 1 if grid is None else len(grid.axes)):
        raise ValueError("--sample-rate takes one number, or one for each axis that --axis names")
    if grid is not None and all(grid.rates):
        recording, source = replace(recording, sample_rate=grid.rates), "from the coordinates"
    if arguments.sample_rate is not None:
        recording = replace(recording, sample_rate=arguments.sample_rate, time_unit="s")
        source = "as given"
    options = in_samples(
        given(arguments, [*SOLVER, "max_gap"]), Rate(recording.sample_rate, recording.time_unit)
    )
    if "bounds" in options:
        options["bounds"] = parsed_bounds(options["bounds"], recording)
    if "denoise" in arguments:  # Then the output is a fill, and no table of modes.
        check_room(arguments.output, recording.data, recording)
    if (output := vars(arguments).get("std")) is not None:
        check_room(output, recording.data.real, recording)

    # Imported last, so that a bad file is refused without waiting for Numba to load.
    from .._complete import solve
    from .geometry import with_geometry

    began = time.perf_counter()
    data = with_geometry(recording) if grid is None else grid.wrap(recording.data.T)
    options |= {} if grid is None else {"axis": grid.axes}
    result = solve(data, progress=sys.stderr.isatty(), **options)
    seconds = time.perf_counter() - began
    if recording.sample_rate is None:
        return Fit(recording, result, 1.0, _NO_RATE, seconds)
    return Fit(recording, result, recording.sample_rate, source, seconds, recording.time_unit)


def in_samples(options: dict[str, Any], rate: Rate) -> dict[str, Any]:
    """Return the solver's options with `max_gap` and `periods` in samples."""
    options, remedy = dict(options), "pass --sample-rate"
    if "max_gap" in options:
        options["max_gap"] = rate.gap(options["max_gap"], "--max-gap", remedy)
    if "periods" in options:
        words = ",".join(options["periods"]).split(",")
        options["periods"] = [rate.in_samples(word, "--periods", remedy) for word in words]
    return options
