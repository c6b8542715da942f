"""List the sinusoids in a file: frequency, damping and amplitude."""

import argparse
import csv
import io
import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._errors import ScalHTWarning
from .arguments import add_fit_arguments
from .console import warn

if TYPE_CHECKING:
    from .._modes.modes import Modes
    from .fit import Fit


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="FILE.csv",
        type=Path,
        help="save the table, with each channel's amplitude and phase (radians)",
    )
    parser.add_argument("--all", action="store_true", help="print the weak modes too")
    add_fit_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..io._atomic import check_target, together
    from .figure import check_figure, save_figure
    from .fit import fit_file
    from .report import print_report

    if (output := arguments.output) is not None:
        check_target(output, arguments.input)
        if output.suffix.lower() != ".csv":
            raise ValueError(f"the table of modes is saved as CSV; end {output} in .csv")
    if arguments.plot is not None:
        check_figure(arguments.plot, arguments.input)
    fit = fit_file(arguments)
    modes, doubts = _modes(fit)
    fields: dict[str, Any] = {"modes": _records(modes), "mode_warnings": doubts}
    text = f"rate    {fit.rate_text}\n"
    with together():
        if output is not None:
            _save(output, fields["modes"], fit)
            fields["output"], text = str(output), f"{text}wrote   {output}\n"
        if arguments.plot is not None:
            save_figure(arguments.plot, fit, modes)
    table = modes.to_string() if arguments.all else modes._summary("--all lists them")
    code = print_report(fit, arguments.json, fields, f"{text}\n{table}")
    for doubt in doubts:
        warn(doubt)
    return code


def _modes(fit: "Fit") -> tuple["Modes", list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ScalHTWarning)
        modes = fit.result.modes(fit.sample_rate)
    if fit.recording._form.grid is not None and fit.time_unit is not None:
        modes = replace(modes, _time_unit=fit.time_unit)
    return modes, [str(each.message) for each in caught]


def _names() -> tuple[str, ...]:
    from .._modes.modes import FLAGS, NUMBERS

    return (*NUMBERS, *FLAGS, "onset")


def _records(modes: "Modes") -> list[dict[str, Any]]:
    import numpy as np

    periods = modes._columns().get("period", np.full(len(modes), ""))
    return [
        {name: getattr(modes, name)[mode].tolist() for name in _names()}
        | {
            "period": periods[mode].item() or None,
            "amplitude": np.abs(modes.amplitude[:, mode]).tolist(),
            "phase": np.angle(modes.amplitude[:, mode]).tolist(),
        }
        for mode in range(len(modes))
    ]


def _save(path: Path, records: list[dict[str, Any]], fit: "Fit") -> None:
    from ..io._atomic import replacing

    names = fit.recording.channels or [""] * len(fit.recording.data)
    channels = [" ".join(name.splitlines()) or number for number, name in enumerate(names)]
    shape = [f"{part}_{channel}" for channel in channels for part in ("amplitude", "phase")]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    # A grid has a column for each axis, where a record has one.
    grid = fit.recording._form.grid
    columns: list[tuple[str, Any]] = []
    for name in _names():
        if grid is not None and name.startswith(("frequency", "damping")):
            columns += [(name, axis) for axis in range(len(grid.sampled))]
        else:
            columns.append((name, None))
    titles = [name if axis is None else f"{name}_{axis}" for name, axis in columns]
    writer.writerow(["mode", *titles, *shape, "period"])
    for number, record in enumerate(records):
        pairs = zip(record["amplitude"], record["phase"], strict=True)
        cells = ["" if math.isnan(value) else value for pair in pairs for value in pair]
        own = (record[name] if axis is None else record[name][axis] for name, axis in columns)
        writer.writerow([number, *own, *cells, record["period"]])
    with replacing(path) as file:
        file.write(text.getvalue().encode())
