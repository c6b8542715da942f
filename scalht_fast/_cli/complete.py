"""Fill the gaps in a file or a Zarr store."""

import argparse
import sys
from pathlib import Path

from .arguments import add_fit_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        type=Path,
        required=True,
        help="file to write; its suffix picks the format",
    )
    parser.add_argument(
        "--std",
        metavar="FILE",
        type=Path,
        help="also write the standard deviation of each value, which is 0 where it was observed",
    )
    parser.add_argument(
        "--max-gap",
        metavar="LENGTH",
        help="leave longer gaps empty; in samples, or with a unit, as in 2h",
    )
    parser.add_argument(
        "--denoise", action="store_true", help="write the model in place of the observed values too"
    )
    add_fit_arguments(parser)
    group = parser.add_argument_group(
        "Zarr stores and large netCDF files, which are filled on Dask"
    )
    group.add_argument("--workers", metavar="N", type=int, help="default: one for each core")
    group.add_argument("--worker-memory", metavar="SIZE", help="the limit of each, as in 2GB")
    group.add_argument("--scheduler", metavar="ADDRESS", help="join this cluster instead")


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from .._runtime.progress import showing_progress
    from ..io._atomic import together
    from ..io._write import check_output, write
    from .console import warn
    from .expected_errors import error_lines, errors_by_channel
    from .figure import check_figure, save_figure
    from .fit import fit_file
    from .large import fill_store, is_large
    from .report import print_report

    if is_large(arguments):
        return fill_store(arguments)
    outputs = [path for path in (arguments.output, arguments.std) if path is not None]
    for path in outputs:
        check_output(path, arguments.input)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError(f"--std and --output both name {arguments.output}; choose two files")
    if arguments.plot is not None:
        check_figure(arguments.plot, arguments.input)
    fit = fit_file(arguments)
    result, recording = fit.result, fit.recording

    # The result caches each grid, and a long record has room for only one at a time.
    with together(), showing_progress(sys.stderr.isatty()):
        grid = "signal" if arguments.denoise else "filled"
        values = getattr(result, grid)
        if arguments.denoise and arguments.max_gap is not None:
            values[np.isnan(result.filled)] = np.nan
            del result.filled
        if result._orientation.single and not arguments.denoise:  # A file keeps its own digits.
            values = np.where(np.isnan(recording.data) | result.outliers, values, recording.data)
        for note in write(arguments.output, values, like=recording):
            warn(note)
        delattr(result, grid)
        del values
        errors = errors_by_channel(result.std, recording)
        if arguments.std is not None:
            write(arguments.std, result.std, like=recording)
        del result.std
        if arguments.plot is not None:
            save_figure(arguments.plot, fit)

    fields = {"output": str(arguments.output), "by_channel": errors}
    fields |= {"std": arguments.std and str(arguments.std)}
    lines = [f"rate    {fit.rate_text}", *error_lines(errors)]
    lines.append(f"wrote   {' and '.join(map(str, outputs))}")
    return print_report(fit, arguments.json, fields, "\n".join(lines))
