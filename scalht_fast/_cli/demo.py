"""Complete a generated signal, and print the error and the time."""

import argparse
import sys
import time
from typing import TYPE_CHECKING

from .arguments import add_json_argument
from .console import print_json, warn
from .exit_codes import NOT_CONVERGED, SUCCESS

if TYPE_CHECKING:
    import numpy as np

# The size of the paper's timing experiment.
CHANNELS, LENGTH, RANK, OBSERVED = 512, 511, 6, 0.17


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seed of the signal")
    add_json_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    import numpy as np

    from .._complete import solve

    if arguments.seed < 0:
        raise ValueError(f"--seed must be 0 or more, not {arguments.seed}")
    truth, gaps = _generate(arguments.seed)
    data = np.where(gaps, np.nan, truth)
    if not arguments.json:
        print(
            f"signal  {CHANNELS} channels of {LENGTH} samples, {RANK} shared sinusoids, "
            f"{gaps.mean():.0%} missing",
            flush=True,
        )
    seconds = []
    for _ in range(2):  # The first call also compiles or loads the kernels.
        began = time.perf_counter()
        result = solve(data, progress=sys.stderr.isatty())
        filled = result.filled
        seconds.append(time.perf_counter() - began)
    error = np.linalg.norm((filled - truth)[gaps]) / np.linalg.norm(truth[gaps])

    if arguments.json:
        print_json(
            {
                "rank": result.rank,
                "error": error,
                "seconds": seconds[1],
                "first_seconds": seconds[0],
            }
        )
    else:
        print(f"rank    {result.rank}, found from the data")
        print(f"error   {error:.1e} (relative, on the missing samples)")
        print(
            f"time    {seconds[1]:.3f} s (first call, with the kernels to load: {seconds[0]:.2f} s)"
        )
    for warning in result.warnings:
        warn(warning)
    return SUCCESS if result.converged else NOT_CONVERGED


def _generate(seed: int) -> tuple["np.ndarray", "np.ndarray"]:
    """Return a signal and the places to hide."""
    import numpy as np

    rng = np.random.default_rng(seed)
    waves = np.exp(2j * np.pi * np.outer(rng.random(RANK), np.arange(LENGTH)))
    amplitudes = rng.normal(size=(CHANNELS, RANK)) + 1j * rng.normal(size=(CHANNELS, RANK))
    return amplitudes @ waves, rng.random((CHANNELS, LENGTH)) >= OBSERVED
