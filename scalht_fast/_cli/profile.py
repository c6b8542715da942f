"""List the flops and the time of each stage of one step."""

import argparse

from .arguments import add_dtype_argument, add_json_argument
from .console import print_json
from .exit_codes import SUCCESS

_SIZES = {
    "channels": ("S", "number of channels"),
    "length": ("N", "samples in a full record; for a grid, along each axis, as in 32,32"),
    "rank": ("R", "number of poles"),
    "samples": ("M", "observed samples, in all channels together"),
}


def lengths(text: str) -> int | tuple[int, ...]:
    return tuple(map(int, text.split(","))) if "," in text else int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, (symbol, meaning) in _SIZES.items():
        kind = lengths if name == "length" else int
        parser.add_argument(f"--{name}", metavar=symbol, type=kind, required=True, help=meaning)
    add_dtype_argument(parser, "float32 for the step in single precision")
    add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    from ..profile import profile_step

    profile = profile_step(**{name: getattr(arguments, name) for name in (*_SIZES, "dtype")})
    if arguments.json:
        print_json(profile.to_dict())
    else:
        print(profile)
    return SUCCESS
