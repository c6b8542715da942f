"""`scalht complete` on a Zarr store or a large netCDF file, which no process holds whole."""

import argparse
import sys
import time
import warnings
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._containers.chunked import blockwise
from .._containers.coordinates import clocks_of, is_time, xr
from .._containers.datasets import stacks_of
from .._containers.xarray import coding_of
from .._errors import ScalHTWarning
from .._extras import require
from .._tables.notation import sentinel_numbers
from .._tables.notes import on_unmatched
from .._values.coding import is_code
from ..io._arrays.groups import is_netcdf, is_zarr, opened, time_of, unpacked
from ..io._arrays.stores import Output, chunked
from ..io._atomic import check_store_target, drafting, together
from ..io._options import DEFAULT_MAX_MB, Options, split_missing
from ..io._read import located
from .arguments import READER, SOLVER, given, lengths
from .bounds import parsed_entry
from .cluster import connected
from .console import print_json, warn
from .exit_codes import SUCCESS

_NETCDF = ".nc", ".nc4"
_OPTIONS = "rank", "damped", "background", "periods", "bounds", "seed", "max_gap"
_TAKEN = {*_OPTIONS, "threads", "var", "mask_var", "time", "missing", "max_mb"}
_BYTES_A_VALUE = 48  # That a solve in memory takes.


def is_large(arguments: argparse.Namespace) -> bool:
    """Whether the input or a flag calls for Dask."""
    outputs = _outputs(arguments)
    if given(arguments, ["workers", "worker_memory", "scheduler"]):
        return True
    if any(map(is_zarr, outputs)):
        return True
    if is_zarr(arguments.input):
        return all(path.suffix.lower() in _NETCDF for path in outputs)
    if _refused_flags(arguments) or not (is_netcdf(arguments.input) and find_spec("distributed")):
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


def _refused_flags(arguments: argparse.Namespace) -> list[str]:
    flags = given(arguments, [*READER, *SOLVER, "plot"])
    return [flag for flag, value in flags.items() if flag not in _TAKEN and value != "auto"]


def _check(arguments: argparse.Namespace) -> None:
    source, outputs = arguments.input, _outputs(arguments)
    if isinstance(source, Path) and source.is_file() and not is_netcdf(source):
        raise ValueError(f"Dask and Zarr output need a Zarr store or a netCDF file, not {source}")
    if flags := _refused_flags(arguments):
        raise ValueError(f"--{flags[0].replace('_', '-')} cannot be used on Dask; leave it out")
    if arguments.scheduler and given(arguments, ["workers", "worker_memory", "threads"]):
        raise ValueError("--scheduler joins a cluster that has its own workers; omit their flags")
    for number, path in enumerate(outputs):
        check_store_target(
            path, [each for each in (source, *outputs[:number]) if isinstance(each, Path)]
        )
        if not is_zarr(path) and path.suffix.lower() not in _NETCDF:
            raise ValueError(f"cannot write {path} in chunks; end its name in .zarr or .nc")
    for module in ("dask.array", "distributed", "xarray", "zarr"):
        require(module, "dask")


def fill_store(arguments: argparse.Namespace) -> int:
    """Fill the input into drafts, and put them in place only once all are whole."""
    _check(arguments)
    import dask

    from .._lazy.graph import computed

    began, paths, shows = time.perf_counter(), _outputs(arguments), sys.stderr.isatty()
    group = (arguments.var or "").rpartition("/")[0].strip("/")
    with ExitStack() as stack:
        stack.enter_context(together())
        stack.enter_context(warnings.catch_warnings())
        warnings.simplefilter("ignore", ScalHTWarning)
        warnings.filterwarnings("ignore", module="zarr")  # Of types that Zarr has yet to specify.
        store = stack.enter_context(opened(located(arguments.input), Options(max_mb=np.inf)))
        stored, names, options = _problem(store.dataset(group), arguments)
        if others := [each for each in store.groups if each and each.rpartition("/")[0] == group]:
            warn(f"the groups {', '.join(others)} are left out; see --var GROUP/NAME")
        layout = "; ".join(f"{name} {dict(stored[name].sizes)}" for name in names)
        if not arguments.json:
            print(f"read    {arguments.input}: {layout}", flush=True)
        drafts = [stack.enter_context(drafting(path, is_file=False)) for path in paths]
        dataset = stored.assign({name: unpacked(stored.variables[name]) for name in names})
        options["mask"], matches = _mask(dataset, names, arguments)

        with connected(arguments, [draft.parent for draft in drafts]):
            from .._complete import solve

            chosen = dataset.set_coords(clocks_of(dataset))[names]
            result: Any = solve(chosen, lazy=True, progress=shows, **options)
            result, made = result._within(dataset), [name for part in result.parts for name in part]
            filled, std = result.filled, result.std
            untouched = [] if arguments.denoise else result._untouched()
            if arguments.denoise:
                signal = result.signal
                filled = signal.assign(
                    {n: signal[n].variable.where(std[n].variable.notnull()) for n in made}
                )
            filled = filled.assign({name: stored.variables[name] for name in untouched})
            changed = [name for name in made if name not in untouched]
            outputs = [
                Output(path, draft, *each, store, group)
                for path, draft, each in zip(
                    paths, drafts, [(filled, changed), (std, made)], strict=False
                )
            ]
            work = [
                result.checks,
                dask.delayed(matches),
                *(each for output in outputs for each in output.work),
            ]
            doubts, matches, *_ = computed(work, "fill" if shows else None)
        with dask.config.set(scheduler="synchronous"):
            for output in outputs:
                output.finish()

    unmatched = (code for code, found in matches.items() if not any(found))
    doubts = *doubts, *map(on_unmatched, unmatched)
    values = sum(filled[name].size for name in made)
    gaps = values - sum(int(part._planned.source.observed.sum()) for part in result.parts.values())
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


def _problem(dataset: Any, arguments: argparse.Namespace) -> tuple[Any, list[Any], dict[str, Any]]:
    """The chunked Dataset, the names of the variables to fill, and the options of `complete`."""
    options = given(arguments, _OPTIONS) | lengths(arguments)
    wanted, mask = ((each or "").rpartition("/")[2] for each in (arguments.var, arguments.mask_var))
    for name in filter(None, (wanted, mask)):
        if name not in dataset.data_vars:
            raise ValueError(f"there is no variable {name!r}; there are {list(dataset.data_vars)}")
    candidates = (
        dataset.set_coords(clocks_of(dataset))[[wanted]]
        if wanted
        else dataset.drop_vars(mask or [])
    )
    largest = max(candidates.data_vars.values(), key=lambda each: each.size, default=None)
    is_timed = any(is_time(candidates, *each) for each in candidates.sizes.items())
    options["axis"] = -1
    if largest is not None and largest.ndim and (arguments.time or not is_timed):
        options["axis"] = time_of(candidates, largest, arguments.time)
    stacks = stacks_of(candidates, options["axis"])
    names = [name for stack in stacks for name in stack.names]
    if "bounds" in options:
        pairs = (text.rpartition("=") for text in options["bounds"])
        entries = [(name, parsed_entry(entry)) for name, _, entry in pairs]
        options["bounds"] = {
            each: entry for name, entry in entries for each in ([name] if name else names)
        }
    return chunked(dataset, stacks[0].sampled[0]), names, options


def _mask(dataset: Any, names: list[Any], arguments: argparse.Namespace) -> tuple[Any, Any]:
    """The mask that the flags give, and for each code whether each variable holds it."""
    everywhere, by_name = split_missing(arguments.missing or ())
    flags = (arguments.mask_var or "").rpartition("/")[2]
    masks = dict.fromkeys(names, dataset.variables[flags]) if flags else {}
    matches: dict[str, list[Any]] = {}
    for name, code in [*((name, code) for name in names for code in everywhere), *by_name]:
        if name not in names:
            raise ValueError(f"--missing names {name!r}, but the variables to fill are {names}")
        if not (codes := sentinel_numbers((code,))):
            raise ValueError(f"--missing takes a number for this input, not {code!r}")
        variable = dataset.variables[name]
        found = blockwise(
            partial(is_code, codes=codes), blockwise(coding_of(variable).numbers, variable.data)
        )
        masks[name] = xr.Variable(variable.dims, ~found) * masks.get(name, True)
        matches.setdefault(code, []).append(found.any())
    return xr.Dataset(masks) if masks else None, matches
