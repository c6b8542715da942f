"""The arguments shared by the commands that fit a file."""

import argparse
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# The keywords of `io.read` and `complete`. One that is not given keeps the library's default.
READER: dict[str, dict[str, Any]] = {
    "var": {"metavar": "NAME", "help": "variable, struct field or sheet with the samples"},
    "mask_var": {"metavar": "NAME", "help": "variable that is 1 where a sample was observed"},
    "axis": {
        "metavar": "LIST",
        "help": "the sampled axes of an array that has two to four, counted from 0, as in 1,2",
    },
    "time": {"choices": ["down", "across"], "help": "which way time runs"},
    "missing": {
        "metavar": "VALUE",
        "action": "append",
        "help": "a value that marks a gap, as in --missing=-999, or in one column, as in "
        "--missing WVHT=99; may be repeated",
    },
    "header": {"action": argparse.BooleanOptionalAction, "help": "the first row holds names"},
    "time_column": {"metavar": "COLUMN", "help": "its name, its number from 1, or none"},
    "columns": {
        "metavar": "LIST",
        "action": "append",
        "help": "the channels, by name or number, as in a,b or 4-6; the rest is kept as it is",
    },
    "skip_rows": {"metavar": "N", "type": int, "help": "lines at the top that are no table"},
    "resample": {"metavar": "STEP", "help": "average uneven rows onto a grid, as in 20ms or 1h"},
    "repeats": {"choices": ["mean", "first", "last"], "help": "the value of a repeated stamp"},
    "timezone": {"metavar": "ZONE", "help": "of local dates, as in Europe/Berlin"},
    "delimiter": {
        "metavar": "CHAR",
        "type": lambda text: {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text),
        "help": "a character, tab or space",
    },
    "decimal": {"metavar": "MARK", "help": "a point or a comma"},
    "day_first": {"action": argparse.BooleanOptionalAction, "help": "01/02 is 1 February"},
    "encoding": {"metavar": "NAME", "help": "such as cp1251"},
    "max_mb": {"metavar": "MB", "type": float, "help": "refuse a file that needs more memory"},
}
_DTYPE: dict[str, Any] = {
    "metavar": "TYPE",
    "choices": ["float32", "complex64", "float64", "complex128"],
}
SOLVER: dict[str, dict[str, Any]] = {
    "rank": {
        "metavar": "R",
        "type": int,
        "help": "number of poles, two for each real sinusoid (default: chosen from the data)",
    },
    "method": {"choices": ["auto", "accelerated", "paper"], "help": "default: auto"},
    "robust": {"action": "store_const", "const": True, "help": "find and ignore outliers"},
    "damped": {"action": argparse.BooleanOptionalAction, "help": "let modes decay (the default)"},
    "background": {
        "action": argparse.BooleanOptionalAction,
        "help": "model what is neither a sinusoid nor white noise (the default)",
    },
    "periods": {
        "metavar": "LIST",
        "action": "append",
        "help": "cycles known to be there; in samples, or with units, as in 12.42h,1d",
    },
    "bounds": {
        "metavar": "[CHANNEL=]LIMITS",
        "action": "append",
        "help": "as in 0:100, rain=0:, meter=rising or wind=degrees; may be repeated; none turns "
        "off those that are inferred",
    },
    "dtype": {**_DTYPE, "help": "float32 fits in single precision (default: float64)"},
    "tol": {"type": float, "help": "stopping tolerance"},
    "max_iter": {"metavar": "N", "type": int, "help": "most iterations"},
    "step": {"type": float, "help": "step size of --method paper"},
    "window": {"metavar": "N", "type": int, "help": "rows of the Hankel matrices"},
    "seed": {"metavar": "N", "type": int, "help": "seed of the solver's random choices"},
    "threads": {"metavar": "N", "type": int, "help": "most threads to use"},
}


def add_fit_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input",
        metavar="IN",
        type=_source,
        help="a text table, .xlsx, .parquet, .npy, .npz, .mat, .h5, .nc, .wav or a Zarr store",
    )
    parser.add_argument(
        "--sample-rate",
        metavar="HZ",
        type=_rates,
        help="samples per second; with --axis, one for each, as in 2000,800 "
        "(default: from the file; if it has none, 1 per sample)",
    )
    parser.add_argument(
        "--plot", metavar="FILE", type=Path, help="save a figure (.png, .pdf, .svg)"
    )
    add_json_argument(parser)
    for title, table in (("solver", SOLVER), ("reading the file (detected by default)", READER)):
        group = parser.add_argument_group(title)
        for keyword, settings in table.items():
            group.add_argument("--" + keyword.replace("_", "-"), **settings)


def add_json_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the report as JSON")


def add_dtype_argument(parser: argparse.ArgumentParser, meaning: str) -> None:
    parser.add_argument("--dtype", **_DTYPE, help=meaning)


def given(arguments: argparse.Namespace, keywords: Iterable[str]) -> dict[str, Any]:
    """Return those of the keywords that the user set."""
    return {key: value for key in keywords if (value := vars(arguments).get(key)) is not None}


def lengths(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return `max_gap` and `periods`, if they were set: in samples, or as text with a unit."""
    from .._time.durations import Rate, number_and_unit

    def length(text: str, flag: str) -> Any:
        number, unit = number_and_unit(text, flag)
        return text if unit is not None else int(number) if number.is_integer() else number

    found = given(arguments, ["max_gap", "periods"])
    if "max_gap" in found:
        found["max_gap"] = length(found["max_gap"], "--max-gap")
    if "periods" in found:
        found["periods"] = [
            length(each, "--periods") for each in ",".join(found["periods"]).split(",")
        ]
    if isinstance(rate := arguments.sample_rate, float):
        found = Rate(rate, "s").options(found.get("max_gap"), found.get("periods"))
    return {name: value for name, value in found.items() if value is not None}


def _source(text: str) -> Path | str:
    from ..io._read import located

    return located(text) if "://" in text else Path(text)


def _rates(text: str) -> float | tuple[float, ...]:
    return tuple(map(_positive, text.split(","))) if "," in text else _positive(text)


def _positive(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number < math.inf:
        raise argparse.ArgumentTypeError(f"must be a positive number, not {text!r}")
    return number
