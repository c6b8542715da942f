"""Fill the gaps in a file."""

import argparse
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
        "--denoise", action="store_true", help="write the model in place of the observed values too"
    )
    add_fit_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..io._write import check_output, write
    from .figure import check_figure, save_figure
    from .fit import fit_file
    from .report import print_report

    check_output(arguments.output, arguments.input)
    if arguments.plot is not None:
        check_figure(arguments.plot, arguments.input)
    fit = fit_file(arguments)
    values = fit.result.signal if arguments.denoise else fit.result.filled
    write(arguments.output, values, like=fit.recording)
    if arguments.plot is not None:
        save_figure(arguments.plot, fit)
    output = str(arguments.output)
    return print_report(fit, arguments.json, {"output": output}, f"wrote   {output}")
