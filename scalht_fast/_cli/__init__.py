"""The `scalht` command.

A command is a module with `add_arguments(parser)` and `run(arguments) -> exit code`, whose
docstring is its help. It imports NumPy and the solver inside `run`, to keep --help instant.
"""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from .._version import __version__
from . import compile, complete, demo, modes, profile
from .exit_codes import BAD_INPUT, BROKEN_PIPE, EXPLANATION, INTERRUPTED

COMMANDS = {
    "complete": complete,
    "modes": modes,
    "demo": demo,
    "profile": profile,
    "compile": compile,
}
_TEXT = ".csv", ".tsv", ".txt"
_YOUNG_OBJECTS = 200_000  # From one collection to the next.


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"scalht: error: {message} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code. With no `argv`, the process is the command's."""
    if argv is None:  # Imports make most of the objects, and those last to the end.
        gc.set_threshold(_YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A console may lack a label's characters.
            stream.reconfigure(errors="backslashreplace")
    arguments = _build_parser().parse_args(argv)
    files = [vars(arguments).get(name) for name in ("input", "output", "std")]
    if argv is None and files[0] and all(Path(each).suffix in _TEXT for each in files if each):
        # Arrow would import it only to ask whether a list is a Series.
        sys.modules.setdefault("pandas", None)  # type: ignore[arg-type]
    try:
        code: int = COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("scalht: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes stdout again at exit, which would fail in the same way.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        print(f"scalht: error: {_one_line(error)}", file=sys.stderr)
        return BAD_INPUT
    return code


def _build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="scalht",
        description="Fill the gaps in multi-channel signals made of a few shared sinusoids.",
        epilog=EXPLANATION,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"scalht {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, module in COMMANDS.items():
        summary = module.__doc__
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


def _one_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return " ".join(str(error).splitlines()) or type(error).__name__
