"""List the time of each stage of a file's solve, or the flops and the times of one step."""

import argparse
from pathlib import Path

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
    parser.add_argument("input", metavar="FILE", type=Path, nargs="?", help="profile its solve")
    for name, (symbol, meaning) in _SIZES.items():
        kind = lengths if name == "length" else int
        parser.add_argument(f"--{name}", metavar=symbol, type=kind, help=meaning)
    add_dtype_argument(parser, "float32 for the step in single precision")
    add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    sizes = {name: getattr(arguments, name) for name in _SIZES}
    absent = [f"--{name}" for name, size in sizes.items() if size is None]
    if arguments.input is None and absent:
        raise ValueError(f"give a file, or the sizes of a step; missing {', '.join(absent)}")
    if arguments.input is not None and len(absent) < len(sizes):
        raise ValueError("a file has sizes of its own; give either a file or the sizes of a step")

    from ..io import read
    from ..profile import SolveProfile, StepProfile, profile_solve, profile_step

    profile: SolveProfile | StepProfile
    if arguments.input is None:
        profile = profile_step(**sizes, dtype=arguments.dtype)
    else:
        profile = profile_solve(read(arguments.input), dtype=arguments.dtype)
    if arguments.json:
        print_json(profile.to_dict())
    else:
        print(profile)
    return SUCCESS
