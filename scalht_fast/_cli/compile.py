"""Compile the kernels now, so that no later call waits for them."""

import argparse
import time
from typing import TYPE_CHECKING

from .arguments import add_dtype_argument, add_json_argument
from .console import print_json
from .exit_codes import SUCCESS

if TYPE_CHECKING:
    from scalht_kernels.compiling.compiler import Kernel

USUAL_RANK = 32


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-rank",
        metavar="R",
        type=int,
        default=USUAL_RANK,
        help=f"cover every rank up to this one (default: {USUAL_RANK})",
    )
    add_dtype_argument(parser, "with float32, compile the kernels of single precision too")
    add_json_argument(parser)


def kernels_up_to(rank: int, single: bool = False) -> "list[Kernel]":
    from scalht_kernels.compiling.inventory import all_kernels, single_kernels
    from scalht_kernels.tensor.sampling import row_width

    ranks = range(1, rank + 1)
    kernels = all_kernels({row_width(each) for each in ranks})
    return (
        kernels + single_kernels({row_width(each, True) for each in ranks}) if single else kernels
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.max_rank < 1:
        raise ValueError(f"--max-rank must be at least 1, not {arguments.max_rank}")

    from tqdm import tqdm

    from scalht_kernels.compiling import notice
    from scalht_kernels.compiling.cache import writable_folder

    from .._runtime.precision import SINGLE, precision_of

    began = time.perf_counter()
    notice.silence()
    kernels = kernels_up_to(arguments.max_rank, precision_of(arguments.dtype) == SINGLE)
    missing = [kernel for kernel in kernels if kernel.cache_file() is None]
    for kernel in tqdm(missing, "compiling", unit=" kernels", leave=False, disable=None):
        if writable_folder() is not None:
            kernel.compile()
        if kernel.cache_file() is None:
            raise OSError(
                f"the kernels cannot be saved in {writable_folder() or 'any cache folder'}; "
                "set NUMBA_CACHE_DIR to a writable folder with room, here and where they will run"
            )

    folders = sorted({str(file.parent) for kernel in kernels if (file := kernel.cache_file())})
    seconds = time.perf_counter() - began
    if arguments.json:
        counts = {"kernels": len(kernels), "compiled": len(missing)}
        print_json({**counts, "folders": folders, "seconds": seconds})
    else:
        print(f"{len(kernels)} kernels are ready; compiled {len(missing)} in {seconds:.1f} s")
        print(*(f"cache: {folder}" for folder in folders), sep="\n")
    return SUCCESS
