"""xarray's Dataset in and out: variables that share their dimensions are stacked into one array."""

import itertools
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .declared_gaps import attributes_for, fill_values, without_ranges
from .xarray_arrays import time_dimension

# CF attributes: those that name another variable, and those of a flag.
_LINKS = "bounds", "climatology", "grid_mapping"
_FLAGS = "flag_values", "flag_masks", "flag_meanings"


class Stack(NamedTuple):
    """Variables that are filled together."""

    names: tuple[Any, ...]
    dims: tuple[Any, ...]  # Those of the first variable.
    sampled: tuple[Any, ...]  # The dimensions along which gaps are filled.

    @property
    def dimension(self) -> str:
        """The name of the leading dimension, which runs over the variables."""
        return "variable" if "variable" not in self.dims else "variable_"

    @property
    def axis(self) -> int | tuple[int, ...]:
        """The `axis` of `complete` for the stacked array."""
        axes = tuple(self.dims.index(dim) + 1 for dim in self.sampled)
        return axes[0] if len(axes) == 1 else axes

    def of(self, dataset: Any) -> Any:
        """These variables of `dataset` as one DataArray."""
        chosen = dataset[list(self.names)].drop_vars(self.dimension, errors="ignore")
        for name, each in chosen.data_vars.items():  # The stack has no attributes to declare gaps.
            if codes := fill_values(each.attrs):
                chosen[name] = each.where(~each.isin(codes))
        return chosen.to_dataarray(self.dimension).transpose(self.dimension, *self.dims)

    def mask(self, mask: Any, dataset: Any) -> Any:
        """The part of a Dataset's mask that goes with these variables."""
        import xarray as xr

        if isinstance(mask, xr.Dataset):
            masks = {name: mask.get(name, xr.DataArray(True)) for name in self.names}
            masks = {name: each.broadcast_like(dataset[name]) for name, each in masks.items()}
            return self.of(xr.Dataset(masks))
        if mask is not None and not isinstance(mask, xr.DataArray):
            raise TypeError("the mask of a Dataset must be a Dataset or a DataArray")
        if mask is not None and not set(mask.dims) <= set(self.dims):
            raise ValueError(
                f"mask has the dimensions {mask.dims}, but {self.names[0]!r} has {self.dims}; "
                "give a Dataset with a mask for each variable that needs one"
            )
        return mask

    def bounds(self, written: Any, dataset: Any) -> Any:
        """The part of `bounds` that goes with these variables. A variable's holds in all cells."""
        if not isinstance(written, Mapping):
            return written
        axes = [dataset.get_index(dim) for dim in self.dims if dim not in self.sampled]
        whole = (name for name in self.names if name in written)
        own = {
            (name, *cell) if axes else name: written[name]
            for name in whole
            for cell in itertools.product(*axes)
        }
        cells = (key for key in written if isinstance(key, tuple) and key[0] in self.names)
        return own | {key: written[key] for key in cells} or None

    def variables(self, stacked: Any) -> dict[Any, Any]:
        """The reverse of `of`."""
        return {
            name: stacked.isel({self.dimension: number}, drop=True)
            for number, name in enumerate(self.names)
        }

    def with_names(self, message: str, sizes: Mapping[Any, int]) -> str:
        """A warning about the stacked array, in terms of its variables."""
        cells = [sizes[dim] for dim in self.dims if dim not in self.sampled]

        def named(number: re.Match[str]) -> str:
            variable, *place = np.unravel_index(int(number[0]), (len(self.names), *cells))
            return repr(self.names[variable]) + (str(list(map(int, place))) if place else "")

        def all_named(numbers: re.Match[str]) -> str:
            return re.sub(r"\d+", named, numbers[1])

        message, count = re.subn(r"\bchannels? (\d+(?:, \d+)*)", all_named, message)
        return message if count else f"{', '.join(map(repr, self.names))}: {message}"


def is_dataset(data: Any) -> bool:
    return isinstance(data, getattr(sys.modules.get("xarray"), "Dataset", ()))


def stacks_of(dataset: Any, axis: Any) -> list[Stack]:
    """The numeric variables over time, grouped by their dimensions. Flags are left out."""
    linked = linked_variables(dataset)
    numeric = {
        name: each
        for name, each in dataset.data_vars.items()
        if each.dtype.kind in "iufc" and each.size > 1 and name not in linked
        if not any(key in each.attrs for key in _FLAGS)
    }
    clocks = {dim for dim in dataset.dims if _is_time(dataset, dim)}
    named = _named_dimensions(axis, numeric.values(), clocks)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for name, each in numeric.items():
        sampled = named
        if not named and clocks & set(each.dims):
            sampled = (time_dimension(each, axis if -each.ndim <= axis < each.ndim else -1),)
        if sampled and set(sampled) <= set(each.dims):
            key = sampled, frozenset(each.dims), each.dtype.kind == "c"
            groups.setdefault(key, []).append(name)
    if not groups:
        raise ValueError(
            f"the Dataset has no numeric variable over time; its variables are "
            f"{list(dataset.data_vars)} and its dimensions {dict(dataset.sizes)}"
        )
    return [Stack(tuple(names), dataset[names[0]].dims, key[0]) for key, names in groups.items()]


def check_variables(bounds: Any, stacks: Sequence[Stack]) -> None:
    """Refuse `bounds` for a variable that is not filled."""
    names = [name for stack in stacks for name in stack.names]
    for key in bounds if isinstance(bounds, Mapping) else ():
        if key not in names and not (isinstance(key, tuple) and key[0] in names):
            raise ValueError(f"bounds names {key!r}, but the variables over time are {names}")


def linked_variables(dataset: Any) -> set[Any]:
    """The variables that describe others, such as the bounds of the time steps."""
    described = dataset.variables.values()
    links = ((each.encoding | each.attrs).get(key) for each in described for key in _LINKS)
    return {link for link in links if isinstance(link, str)}


def has_time(dataset: Any) -> bool:
    """Whether any dimension is named like time, or has dates."""
    return any(_is_time(dataset, dim) for dim in dataset.dims)


def _is_time(dataset: Any, dim: Any) -> bool:
    """Whether `time_dimension` prefers it to a nameless dimension at the default axis."""
    import xarray as xr

    if dataset.sizes[dim] < 2:
        return False
    head = dataset.coords.to_dataset().isel({dim: slice(2)}, missing_dims="ignore")
    coordinates = {dim: head[dim].variable} if dim in head.coords else None
    return bool(time_dimension(xr.DataArray(np.zeros((2, 2)), coordinates, (dim, "_")), -1) == dim)


def _named_dimensions(axis: Any, variables: Iterable[Any], clocks: set[Any]) -> tuple[Any, ...]:
    """The dimensions that `axis` picks from the largest variable; () to go by the `clocks`."""
    if isinstance(axis, int | np.integer) and clocks:
        return ()
    dims = max(variables, key=lambda each: each.size, default=None)
    dims, axes = getattr(dims, "dims", ()), axis if isinstance(axis, tuple | list) else (axis,)
    try:
        return tuple(each if isinstance(each, str) else dims[each] for each in axes if dims)
    except (IndexError, TypeError):
        raise ValueError(f"axis={axis!r} is not among the dimensions {dims}") from None


def rebuilt(dataset: Any, stacks: Sequence[Stack], arrays: Sequence[Any], kind: str) -> Any:
    """`dataset` with the stacked `arrays` in place of its variables over time.

    A "filled" or "signal" carries all other variables over, a "future" those that are not over
    time, and any other kind only those that describe the filled ones.
    """
    made = {}
    for stack, array in zip(stacks, arrays, strict=True):
        for name, values in stack.variables(array).items():
            made[name] = _like(values, dataset[name], kind)
    kept = (
        dataset.data_vars if kind in ("filled", "signal", "future") else linked_variables(dataset)
    )
    rest = dataset.drop_vars(
        [name for name in dataset.data_vars if name in made or name not in kept]
    )
    for stack, array in zip(stacks, arrays, strict=True):
        for dim in stack.sampled:
            if kind == "future":
                rest = rest.drop_dims(dim, errors="ignore")
            elif dim in rest.indexes and not rest.indexes[dim].equals(array.indexes[dim]):
                rest = rest.drop_duplicates(dim).reindex({dim: array.indexes[dim]})
            if dim in array.coords and dim not in rest.coords:
                rest = rest.assign_coords({dim: array[dim].variable})
    whole = rest.copy(deep=True).assign(made)
    order = [name for name in dataset.data_vars if name in whole.data_vars]
    return whole.drop_vars(order).assign({name: whole[name].variable for name in order})


def _like(values: Any, original: Any, kind: str) -> Any:
    """A bare Variable with the axes, precision, chunks and attributes of `original`."""
    variable = values.variable.transpose(*original.dims).copy(deep=False)
    if variable.dtype != bool and original.dtype.kind in "fc":
        dtype = original.dtype if variable.dtype.kind == "c" else np.finfo(original.dtype).dtype
        if dtype.itemsize < variable.dtype.itemsize:  # A single-precision result stays so.
            variable = variable.astype(dtype)
    if variable.chunks and original.chunks:
        same = (dim for dim in original.dims if original.sizes[dim] == variable.sizes[dim])
        variable = variable.chunk({dim: original.chunksizes[dim] for dim in same})
    if kind in ("std", "outliers") or variable.chunks:
        variable.attrs = without_ranges(original.attrs)
    else:
        variable.attrs = attributes_for(variable.values, original.attrs)
    variable.encoding = {}
    return variable
