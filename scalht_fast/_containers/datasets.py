"""xarray's Dataset in and out: variables that share their dimensions are stacked into one array."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._tables.roles import names_labels
from .._values.own_type import in_own_type
from .chunked import blockwise, is_chunked, lazily_in_own_type, rechunked
from .container import Output, library_of
from .coordinates import LINKS, Along, clocks_of, is_time, on_grid, time_dimension, xr
from .xarray import STACKED, coding_of, decoded, described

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
    def axis(self) -> Any:
        """The `axis` of `complete` for the stacked array."""
        return self.sampled if len(self.sampled) > 1 else self.sampled[0]

    def of(self, dataset: Any) -> Any:
        """These variables as one DataArray, with NaN in their gaps."""
        chosen = dataset.set_coords(clocks_of(dataset))[list(self.names)]
        floats = {name: chosen.variables[name] for name in self.names}
        floats = {name: (v.dims, decoded(v, v.data)[1]) for name, v in floats.items()}
        stacked = self._stacked(chosen.assign(floats))
        stacked.attrs, stacked.encoding = {}, {STACKED: True}
        return stacked

    def _stacked(self, dataset: Any) -> Any:
        array = dataset.drop_vars(self.dimension, errors="ignore").to_dataarray(self.dimension)
        return array.transpose(self.dimension, *self.dims)

    def mask(self, mask: Any, dataset: Any) -> Any:
        """The part of a Dataset's mask that goes with these variables."""
        if isinstance(mask, xr.Dataset):
            masks = {name: mask.get(name, xr.DataArray(True)) for name in self.names}
            masks = {name: each.broadcast_like(dataset[name]) for name, each in masks.items()}
            return self._stacked(xr.Dataset(masks))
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
        """The reverse of `of`, from its bare values."""
        return {name: xr.Variable(self.dims, stacked[at]) for at, name in enumerate(self.names)}


def is_dataset(data: Any) -> bool:
    return library_of(data) == "xarray" and isinstance(data, xr.Dataset)


def stacks_of(dataset: Any, axis: Any) -> list[Stack]:
    """The measured variables over time, grouped by their dimensions."""
    others = linked_variables(dataset) | clocks_of(dataset)
    numeric = {
        name: each
        for name, each in dataset.data_vars.items()
        if name not in others and each.size > 1 and is_measured(name, each)
    }
    clocks = {dim for dim, size in dataset.sizes.items() if is_time(dataset, dim, size)}
    named = _named_dimensions(axis, numeric.values(), clocks)
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for name, each in numeric.items():
        sampled = named
        if not named and clocks & set(each.dims):
            own = axis if -each.ndim <= axis < each.ndim else -1
            sampled = (time_dimension(dataset, dict(each.sizes), own),)
        if sampled and set(sampled) <= set(each.dims):
            key = sampled, frozenset(each.dims), each.dtype.kind == "c"
            groups.setdefault(key, []).append(name)
    if not groups:
        raise ValueError(
            f"there is no numeric variable over time; the variables are "
            f"{list(dataset.data_vars)} and their dimensions {dict(dataset.sizes)}"
        )
    return [Stack(tuple(names), dataset[names[0]].dims, key[0]) for key, names in groups.items()]


def is_measured(name: Any, variable: Any) -> bool:
    """Flags, identifiers and times are not."""
    attributes, kind = variable.attrs, variable.dtype.kind
    stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
    is_whole = stored.kind in "iu" and "scale_factor" not in variable.encoding | attributes
    is_flag = is_whole and any(map(names_labels, (name, attributes.get("standard_name"))))
    is_flag |= any(key in attributes for key in _FLAGS)
    return kind in "iufc" and not is_flag and " since " not in str(attributes.get("units"))


def check_variables(bounds: Any, stacks: Sequence[Stack]) -> None:
    """Refuse `bounds` for a variable that is not filled."""
    names = [name for stack in stacks for name in stack.names]
    for key in bounds if isinstance(bounds, Mapping) else ():
        if key not in names and not (isinstance(key, tuple) and key[0] in names):
            raise ValueError(f"bounds names {key!r}, but the variables over time are {names}")


def linked_variables(dataset: Any) -> set[Any]:
    """The variables that describe others, such as the bounds of the time steps."""
    keys, described = (*LINKS, "grid_mapping"), dataset.variables.values()
    links = ((each.encoding | each.attrs).get(key) for each in described for key in keys)
    return {link for link in links if isinstance(link, str)}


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


def rebuilt(
    dataset: Any,
    alongs: Iterable[Along],
    made: Mapping[Any, Any],
    output: Output,
    surveys: Mapping[Any, tuple[bool, float]] | None = None,
) -> Any:
    """Return `dataset` on its grid, with the Variables that were `made` in place of its own.

    A "filled" or "signal" carries all other variables over, a "future" those that are not over
    time, and any other output only those that describe the ones that were made. A lazy "filled"
    needs each variable's `surveys`: whether it has gaps, and its largest sample.
    """
    alongs = {each.dim: each for each in alongs}.values()
    kept = {*made, *linked_variables(dataset), *(each.clock for each in alongs)}
    is_whole = output in ("filled", "signal", "future")
    whole = dataset.drop_vars([n for n in dataset.data_vars if not (is_whole or n in kept)])
    for along in alongs if output != "future" else ():
        whole = on_grid(whole, along, made)
    variables = {
        name: _like(values, whole.variables[name], output, (surveys or {}).get(name))
        for name, values in made.items()
    }
    dims = [each.dim for each in alongs] if output == "future" else []
    whole = whole.drop_dims(dims).drop_vars(made, errors="ignore").copy(deep=True).assign(variables)
    order = [name for name in dataset.data_vars if name in whole.data_vars]
    return whole.drop_vars(order).assign({name: whole[name].variable for name in order})


def _like(made: Any, original: Any, output: Output, survey: Any) -> Any:
    """Return a Variable with the axes, type, chunks and attributes of `original`."""
    values, coding = made.transpose(*original.dims).data, coding_of(original)
    if output == "filled":
        own = blockwise(coding.numbers, original.data)
        if is_chunked(values):
            values = lazily_in_own_type(values, own, *survey)
        else:
            values = in_own_type(values, own.dtype, np.asarray(own))
    elif output != "outliers" and original.dtype.kind in "fc":
        dtype = original.dtype if values.dtype.kind == "c" else np.finfo(original.dtype).dtype
        values = values.astype(dtype) if dtype.itemsize < values.dtype.itemsize else values
    if is_chunked(values) and original.chunks and original.shape == values.shape:
        values = rechunked(values, original.chunks)
    return xr.Variable(original.dims, *described(values, original.attrs, coding, output))
