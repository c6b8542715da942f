"""Rerun the paper's experiments and write their tables and figures."""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from threadpoolctl import threadpool_limits

from scalht_fast import ScalHTWarning

from . import (
    convergence,
    direction_finding,
    large_problems,
    methods,
    mode_peers,
    mode_tables,
    phase_transitions,
    real_signals,
    record_length,
    recordings,
    success_rate,
    traffic,
    tuning,
)
from .report import publish
from .settings import Settings

DOCS = Path(__file__).resolve().parents[2] / "docs"
EXPERIMENTS = {
    "figure2": phase_transitions.run,
    "figure3": success_rate.run,
    "table3": convergence.run,
    "figure4": record_length.run,
    "table4": large_problems.run,
    "table5": real_signals.run,
    "table6": traffic.run,
    "figure5": direction_finding.run,
    "recordings": recordings.run,
    "mode_tables": mode_tables.run,
    "mode_peers": mode_peers.run,
    "tuning": tuning.run,
}
NEEDED_OPTION = {"table6": "traffic", "recordings": "recordings"}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m asv_benchmarks.experiments", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="tiny sizes, to check that everything runs")
    add("--only", nargs="+", choices=EXPERIMENTS, metavar="NAME", help=", ".join(EXPERIMENTS))
    add("--recordings", type=Path, metavar="DIR", help="a folder of .npz recordings")
    add("--traffic", type=Path, metavar="FILE", help="the traffic matrix, as .npy or .npz")
    add("--building", type=Path, metavar="FILE", help="the building's vibration, as .npz")
    add("--out", type=Path, metavar="DIR", help="default: docs, or with --quick a temporary folder")
    options = parser.parse_args(argv)

    for option in ("traffic", "building"):
        if (path := getattr(options, option)) and not path.is_file():
            parser.error(f"--{option}: {path} is not a file")
    if "mode_peers" in (options.only or ()) and not mode_peers.installed():
        parser.error('mode_peers needs PyDMD and pyOMA-2: pip install ".[peers]"')
    if options.recordings and not any(options.recordings.glob("*.npz")):
        parser.error(f"--recordings: no .npz file in {options.recordings}")
    if options.quick and options.out and options.out.resolve() == DOCS:
        parser.error("--quick does not write to the docs; choose another --out")
    for name, option in NEEDED_OPTION.items():
        if name in (options.only or ()) and getattr(options, option) is None:
            parser.error(f"{name} needs --{option}")
    return options


def main(argv: Sequence[str] | None = None) -> None:
    options = parse(argv)
    out = options.out or (Path(tempfile.mkdtemp(prefix="experiments-")) if options.quick else DOCS)
    settings = Settings(options.quick, options.recordings, options.traffic, options.building)
    with threadpool_limits(1), warnings.catch_warnings():
        # Many problems here are meant to be too hard; they are judged against the truth.
        warnings.simplefilter("ignore", ScalHTWarning)
        methods.warm_up()
        for name in options.only or [name for name in EXPERIMENTS if name != "tuning"]:
            if name in NEEDED_OPTION and getattr(options, NEEDED_OPTION[name]) is None:
                print(f"{name}: skipped without --{NEEDED_OPTION[name]}", file=sys.stderr)
                continue
            if name == "mode_peers" and not mode_peers.installed():
                print(f"{name}: skipped without PyDMD and pyOMA-2", file=sys.stderr)
                continue
            began = time.process_time()
            page = publish(name, EXPERIMENTS[name](settings), out)
            seconds = time.process_time() - began
            print(f"{name}: {seconds:.0f} s of processor time, written to {page}", flush=True)


if __name__ == "__main__":
    main()
