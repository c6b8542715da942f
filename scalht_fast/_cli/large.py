"""`scalht complete` on a Zarr store or a large netCDF file, which no process holds whole."""

import argparse
import sys
import time
import warnings
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from .._errors import ScalHTWarning
from .._extras import require
from .._inputs.declared_gaps import numbers_in
from .._inputs.durations import Rate, number_and_unit
from ..io._arrays.netcdf import is_netcdf
from ..io._arrays.stores import Output, Store, is_zarr, opened
from ..io._atomic import check_store_target, draft_folder
from ..io._options import DEFAULT_MAX_MB, split_missing
from .arguments import READER, SOLVER, given
from .bounds import parsed_entry
from .cluster import connected, interruptible
from .console import print_json, warn
from .exit_codes import SUCCESS
from .fit import in_samples

_NETCDF = ".nc", ".nc4"
_OPTIONS = "rank", "damped", "background", "periods", "bounds", "seed", "max_gap"
_TAKEN = {*_OPTIONS, "threads", "var", "mask_var", "time", "missing", "max_mb"}
_BYTES_A_VALUE = 48  # That a solve in memory takes.


def is_large(arguments: argparse.Namespace) -> bool:
    """Whether the input or a flag calls for Dask."""
    outputs = _outputs(arguments)
    if given(arguments, ["workers", "worker_memory", "scheduler"]):
        return True
    if any(map(is_zarr, [arguments.input, *outputs])):
        return True
    if _refused_flags(arguments) or not (_is_netcdf(arguments.input) and find_spec("distributed")):
        return False
    if not all(path.suffix.lower() in _NETCDF for path in outputs):
        return False
    group, _, name = (arguments.var or "").rpartition("/")
    with suppress(OSError, LookupError):  # The reader says what is wrong with such a file.
        with require("netCDF4", "files").Dataset(arguments.input) as root:
            variables = (root[group] if group else root).variables
            sizes = [each.size for each in ([variables[name]] if name else variables.values())]
        return _BYTES_A_VALUE * max(sizes, default=0) > 1e6 * (arguments.max_mb or DEFAULT_MAX_MB)
    return False


def _outputs(arguments: argparse.Namespace) -> list[Path]:
    return [path for path in (arguments.output, arguments.std) if path is not None]


def _is_netcdf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return is_netcdf(path, file.read(4096))


def _refused_flags(arguments: argparse.Namespace) -> list[str]:
    flags = given(arguments, [*READER, *SOLVER, "plot"])
    return [flag for flag, value in flags.items() if flag not in _TAKEN and value != "auto"]


def _check(arguments: argparse.Namespace) -> None:
    source, outputs = arguments.input, _outputs(arguments)
    if source.is_file() and not _is_netcdf(source):
        raise ValueError(f"Dask and Zarr output need a Zarr store or a netCDF file, not {source}")
    if flags := _refused_flags(arguments):
        raise ValueError(f"--{flags[0].replace('_', '-')} cannot be used on Dask; leave it out")
    if arguments.scheduler and given(arguments, ["workers", "worker_memory", "threads"]):
        raise ValueError("--scheduler joins a cluster that has its own workers; omit their flags")
    for number, path in enumerate(outputs):
        check_store_target(path, [source, *outputs[:number]])
        if not is_zarr(path) and path.suffix.lower() not in _NETCDF:
            raise ValueError(f"cannot write {path} in chunks; end its name in .zarr or .nc")
    for module in ("dask.array", "distributed", "xarray", "zarr"):
        require(module, "dask")


def fill_store(arguments: argparse.Namespace) -> int:
    """Fill the input into drafts, and put them in place only once all are whole."""
    _check(arguments)
    import dask

    from .._lazy.graph import computed

    began, paths = time.perf_counter(), _outputs(arguments)
    group = (arguments.var or "").rpartition("/")[0] or None
    with ExitStack() as stack:
        stack.enter_context(interruptible())
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", ScalHTWarning)
        warnings.filterwarnings("ignore", module="zarr")  # Of types that Zarr has yet to specify.
        store = stack.enter_context(opened(arguments.input.resolve(), group))
        if store.left_out:
            warn(f"the groups {', '.join(store.left_out)} are left out; see --var GROUP/NAME")
        dataset, names, options = _problem(store, arguments)
        layout = "; ".join(f"{name} {dict(dataset[name].sizes)}" for name in names)
        if not arguments.json:
            print(f"read    {arguments.input}: {layout}", flush=True)
        drafts = [stack.enter_context(draft_folder(path)) for path in paths]

        with connected(arguments, drafts):
            from .._complete import solve

            shows = sys.stderr.isatty()
            result: Any = solve(dataset[names], lazy=True, progress=shows, **options)
            made = [name for part in result.parts for name in part]
            filled = result.filled
            if arguments.denoise:
                filled = result.signal[made].where(filled[made].notnull())
            outputs = [
                Output(path, draft, _among(dataset, each[made], whole), made, store)
                for path, draft, each, whole in zip(
                    paths, drafts, (filled, result.std), (True, False), strict=False
                )
            ]
            work = [result.checks, *(each for output in outputs for each in output.work)]
            doubts = computed(work, "fill" if shows else None)[0]
        with dask.config.set(scheduler="synchronous"):
            for output in outputs:
                output.finish()
        for output in reversed(outputs):  # The main one appears last.
            output.publish()

    values = sum(filled[name].size for name in made)
    gaps = values - sum(int(part._source.counts.sum()) for part in result.parts.values())
    seconds = time.perf_counter() - began
    if arguments.json:
        fields: dict[str, Any] = {
            "input": str(arguments.input),
            "layout": layout,
            "variables": made,
        }
        fields |= {"values": values, "gaps": gaps, "seconds": seconds}
        fields |= {"output": str(arguments.output), "std": arguments.std and str(arguments.std)}
        print_json(fields | {"warnings": [*map(str, doubts)]})
    else:
        print(f"gaps    {gaps:,} of {values:,} values ({gaps / values:.1%})")
        print(f"wrote   {' and '.join(map(str, paths))} in {seconds:.0f} s", flush=True)
    for doubt in doubts:
        warn(doubt)
    return SUCCESS


def _among(dataset: Any, made: Any, whole: bool) -> Any:
    """The variables that were `made`, with all others of `dataset` or with those they name."""
    from .._inputs.datasets import linked_variables

    kept = [name for name in dataset.data_vars if whole or name in linked_variables(dataset)]
    rest = dataset.drop_vars([n for n in dataset.data_vars if n in made or n not in kept])
    moved = {
        dim: made[dim] for dim in made.indexes if not made.indexes[dim].equals(dataset.indexes[dim])
    }
    rest = rest.reindex(moved).assign({name: made[name].variable for name in made.data_vars})
    for dim in moved:
        rest[dim].encoding = {
            key: dataset[dim].encoding[key]
            for key in ("units", "calendar")
            if key in dataset[dim].encoding
        }
    return rest


def _problem(store: Store, arguments: argparse.Namespace) -> tuple[Any, list[Any], dict[str, Any]]:
    """The chunked Dataset, the names of the variables to fill, and the options of `complete`."""
    from .._inputs.datasets import has_time, stacks_of

    dataset, options = store.dataset, given(arguments, _OPTIONS)
    wanted, mask = ((each or "").rpartition("/")[2] for each in (arguments.var, arguments.mask_var))
    for name in filter(None, (wanted, mask)):
        if name not in dataset.data_vars:
            raise ValueError(f"there is no variable {name!r}; there are {list(dataset.data_vars)}")
    candidates = dataset[[wanted]] if wanted else dataset.drop_vars(mask or [])
    largest = max(candidates.data_vars.values(), key=lambda each: each.size, default=None)
    options["axis"] = -1
    if largest is not None and largest.ndim and (arguments.time or not has_time(candidates)):
        ends = {"down": largest.dims[0], "across": largest.dims[-1]}
        options["axis"] = ends.get(arguments.time) or max(largest.dims, key=largest.sizes.get)
    stacks = stacks_of(candidates, options["axis"])
    names = [name for stack in stacks for name in stack.names]
    dataset = store.chunked(names, stacks[0].sampled[0])

    everywhere, by_name = split_missing(arguments.missing or ())
    for name, code in [*((name, code) for name in names for code in everywhere), *by_name]:
        if name not in names:
            raise ValueError(f"--missing names {name!r}, but the variables to fill are {names}")
        if not len(numbers_in(code)):
            raise ValueError(f"--missing takes a number for this input, not {code!r}")
        dataset[name] = dataset[name].where(dataset[name] != float(code))
    if mask:
        options["mask"] = dataset[mask]
    if "bounds" in options:
        pairs = (text.rpartition("=") for text in options["bounds"])
        entries = [(name, parsed_entry(entry)) for name, _, entry in pairs]
        options["bounds"] = {
            each: entry for name, entry in entries for each in ([name] if name else names)
        }
    if arguments.sample_rate is not None:
        options = in_samples(options, Rate(arguments.sample_rate, "s"))
    elif "periods" in options:
        options["periods"] = [*map(_length, ",".join(options["periods"]).split(","))]
    if isinstance(options.get("max_gap"), str):
        options["max_gap"] = _length(options["max_gap"])
    return dataset, names, options


def _length(text: str) -> Any:
    """A number of samples, or the text itself if it has a unit."""
    number, unit = number_and_unit(text, "--periods or --max-gap")
    return text if unit is not None else int(number) if number.is_integer() else number
