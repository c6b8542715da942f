"""The named arrays of a file, and the choice of the samples among them."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._errors import listed
from ..._time.names import TIME_NAME
from ..._values.coding import as_floats
from .._options import Options

LABELS = "labels"  # the group or struct that holds one array for each of a table's other columns
# An array this many times smaller than another holds settings, such as gains, and no recording.
_SETTINGS_RATIO = 10


@dataclass(frozen=True, eq=False)
class Variable:
    """An array as the file declares it. Nothing is read until `load` is called."""

    name: str  # with the structs or groups that hold it: rec.x, run/x
    shape: tuple[int, ...]
    kind: str  # "numeric", "sparse", "logical", or words for what else it is
    load: Callable[[], Any]  # Gaps are NaN, or masked.
    attributes: dict[str, Any] = field(default_factory=dict)
    # Where the format says so:
    time_axis: int | None = None
    time_name: str | None = None  # the variable with its stamps
    channels: tuple[str, ...] | None = None
    fields: tuple[str, ...] = ()  # It is a table, and loads as a dict of these columns.
    dimension: str | None = None  # of time. Variables that share it make one recording.
    is_clock: bool = False
    is_flag: bool = False
    counts: tuple[float, float] | None = None  # as in `Table`
    origin: dict[str, Any] = field(default_factory=dict)  # as in `Form`
    dataset: Any = None  # xarray's, that it is in
    settle: Callable[..., Any] | None = None  # gives its recording the rest of its origin
    labels: Callable[[], dict[str, np.ndarray]] | None = None  # its other columns
    bytes_each: float = 0  # where an entry takes more memory than a number

    @property
    def sides(self) -> tuple[int, ...]:
        return tuple(length for length in self.shape if length != 1)

    @property
    def folder(self) -> str:
        return self.name.removesuffix(self.own_name)

    @property
    def own_name(self) -> str:
        return re.split(r"[./]" if self.dataset is None else "/", self.name)[-1]

    @property
    def is_label(self) -> bool:
        """Whether it is read as samples only if it is asked for."""
        return self.is_flag or self.name.startswith((f"{LABELS}/", f"{LABELS}."))

    @property
    def can_hold_samples(self) -> bool:
        has_shape = len(self.sides) in (1, 2) or bool(self.sides and self.time_axis is not None)
        return self.kind in ("numeric", "sparse") and has_shape and all(self.shape)

    def can_time(self, other: "Variable") -> bool:
        """Tell whether it has one stamp for each row or each column of `other`."""
        is_vector = self.kind in ("numeric", "coordinate") and len(self.sides) == 1
        return is_vector and self.name != other.name and self.sides[0] in other.sides

    def __str__(self) -> str:
        size = "x".join(map(str, self.shape))
        return f"{self.name} ({f'{size} {self.kind}'.strip()})"


Lister = Callable[[Path, Options], list[Variable]]


class Refusal(ValueError):
    """A reader's own verdict on a file, which needs no further explanation."""


@contextmanager
def blaming_the_file() -> Iterator[None]:
    try:
        yield
    except (Refusal, ImportError, MemoryError):
        raise
    except Exception as error:  # The libraries report damage with many kinds of exception.
        raise ValueError(f"the file is damaged or in an unknown format ({error})") from error


def load(variable: Variable, options: Options) -> Any:
    options.check_size(str(variable), variable.shape, max(variable.bytes_each, 16))
    with blaming_the_file():
        return variable.load()


def listing(variables: list[Variable]) -> str:
    return listed(variables, str, 20) or "nothing"


def named(variables: list[Variable], name: str) -> Variable:
    for variable in variables:
        if variable.name in (name, name.removeprefix("/")):
            return variable
    raise ValueError(f"there is no variable {name!r}; the file holds {listing(variables)}")


def choose(
    variables: list[Variable], options: Options, axes: int = 1
) -> tuple[list[Variable], list[str]]:
    """Return the variable or variables that make the recording, and a note on any passed over.

    The recording has so many sampled `axes`.
    """
    mask = None if options.mask_var is None else named(variables, options.mask_var)
    pool = [each for each in variables if not each.is_label]
    pool = pool if any(each.can_hold_samples for each in pool) else variables
    if options.var is not None:  # A struct or a group stands for what it holds.
        inside = tuple(options.var.strip("/") + mark for mark in "./(")
        pool = [each for each in pool if each.name.startswith(inside)]
        if not pool or any(each.name == options.var for each in variables):
            pool = [named(variables, options.var)]
    arrays = [each for each in pool if each.can_hold_samples and each is not mask]
    if axes > 1:
        grids = (each for each in pool if each.kind == "numeric" and len(each.sides) >= axes)
        if not (arrays := [each for each in grids if each is not mask]):
            raise ValueError(f"--axis needs an array of {axes} axes, but found {listing(pool)}")
    clocks = [e for e in arrays if TIME_NAME.fullmatch(e.own_name) or e.name == options.time_column]
    times = [clock for clock in clocks if any(map(clock.can_time, arrays))]
    arrays = [each for each in arrays if not any(each is time for time in times)] or arrays
    if not arrays:
        cubes = any(each.kind == "numeric" and len(each.sides) > 2 for each in pool)
        raise ValueError(
            f"the samples must be a vector or matrix of numbers, but found {listing(pool)}"
            + "; if it has several sampled axes, name them, as in --axis 1,2" * cubes
        )
    largest = max(math.prod(each.shape) for each in arrays)
    candidates = [each for each in arrays if math.prod(each.shape) * _SETTINGS_RATIO > largest]
    shared = {each.dimension for each in candidates}
    if axes == 1 and len(shared) == 1 and None not in shared and candidates[1:]:
        chosen = [each for each in arrays if each.dimension in shared]
    else:
        chosen = [each for each in candidates if not each.folder] or candidates
        if chosen[1:]:
            raise ValueError(
                f"choose the samples with --var; the candidates are {listing(candidates)}"
            )
    closed = [each for each in pool if each.kind.startswith(("struct", "cell", "object"))]
    others = [each for each in arrays if each not in chosen] + closed
    read = f"{', '.join(each.name for each in chosen)} {'are' if chosen[1:] else 'is'} read"
    note = f"{read}, and not {listing(others)}; name the one to read with --var"
    return chosen, [note] if others else []


def samples_of(
    chosen: Variable, variables: list[Variable], options: Options, notes: list[str]
) -> tuple[Any, np.ndarray | None]:
    """Return its values, and where the mask that the options name has them observed."""
    values = load(chosen, options)
    if options.mask_var is not None:
        return values, _observed(named(variables, options.mask_var), chosen, options)
    masks = [each for each in variables if each.kind == "logical" and each.shape == chosen.shape]
    if masks and not (options.missing or chosen.fields or np.isnan(as_floats(values)).any()):
        notes += [
            f"{each.name} is not used; if it marks what was observed, pass --mask-var {each.name}"
            for each in masks
        ]
    return values, None


def _observed(mask: Variable, samples: Variable, options: Options) -> np.ndarray:
    if mask.kind not in ("numeric", "sparse", "logical") or mask.sides != samples.sides:
        raise ValueError(f"the mask {mask} must be 0s and 1s in the shape of {samples}")
    flags = np.ma.filled(load(mask, options), 0)
    if mask.kind == "sparse":
        flags = np.nan_to_num(flags)
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError(f"the mask {mask.name} must hold only 1 (observed) and 0")
    return (flags == 1).reshape(samples.shape)
