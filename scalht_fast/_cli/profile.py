"""List the flops and the time of each stage of one step."""

import argparse

from .arguments import add_dtype_argument, add_json_argument
from .console import print_json
from .exit_codes import SUCCESS

_SIZES = {
    "channels": ("S", "number of channels"),
    "length": ("N", "samples in a full record"),
    "rank": ("R", "number of poles"),
    "samples": ("M", "observed samples, in all channels together"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for name, (symbol, meaning) in _SIZES.items():
        parser.add_argument(f"--{name}", metavar=symbol, type=int, required=True, help=meaning)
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
