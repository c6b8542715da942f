"""Measure the speed, scale and memory targets, and print them as a Markdown table.

A missed target is marked in the table. A wrong answer ends its group and sets the exit code to 1.
"""

import argparse
import sys
import time
from collections.abc import Sequence

from threadpoolctl import threadpool_limits

from ..experiments.methods import warm_up
from ..problems import WrongAnswer
from ..tables import machine, table, table_row
from . import batch, resolution, scale, speed, start_up
from .row import HEADER, has_two_cores

GROUPS = {
    "steps": speed.steps,
    "shapes": speed.shapes,
    "calls": speed.calls,
    "am-fiht": speed.am_fiht,
    "iterations": speed.iterations,
    "exponents": scale.exponents,
    "largest": scale.largest,
    "start-up": start_up.first_solve,
    "command-line": start_up.command_line,
    "batch": batch.workers,
    "resolution": resolution.closest_pairs,
}


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.targets", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=GROUPS, metavar="NAME", help=", ".join(GROUPS))
    names = parser.parse_args(argv).only or GROUPS
    if not has_two_cores():
        print("One core: the rows that need two are left out.", file=sys.stderr)
    warm_up()
    print(table(HEADER, []))
    spent, wrong = [], []
    with threadpool_limits(1):
        for name in names:
            began = time.perf_counter()
            try:
                for row in GROUPS[name]():
                    print(table_row(row.cells()), flush=True)
            except WrongAnswer as error:
                wrong.append(f"WRONG ANSWER in {name}: {error}")
            spent.append(f"{name} {time.perf_counter() - began:.0f} s")
    print("\n" + machine("Unless a row says otherwise, one thread"), flush=True)
    print("Took: " + ", ".join(spent), *wrong, sep="\n", file=sys.stderr)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
