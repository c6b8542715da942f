"""xarray's dimensions as time, and its variables brought onto that time's regular grid."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._errors import BadTime
from .._runtime.lazy import LazyModule
from .._tables.place import arrange
from .._tables.placement import Placement, Rows
from .._tables.policy import Policy
from .._tables.roles import Roles
from .._time.durations import Rate
from .._time.names import STAMP, TIME_NAME
from .._values.coding import NETCDF_FILLS, Coding
from .._values.own_type import WHOLE_DOUBLES
from . import indexes
from .indexes import index_at, pd, table_of_index

xr = LazyModule("xarray")

AS_STORED = "scalht_as_stored"  # In the encoding of a Dataset that is on its way back to a file.
LINKS = "bounds", "climatology"  # The CF attributes that name the bounds of a coordinate.


class Along(NamedTuple):
    """Where the entries along a sampled dimension lie on its grid."""

    dim: Any
    clock: Any  # the name of the variable with its stamps, or None
    placement: Placement
    as_given: bool = False  # A coordinate that falls is left so.

    def rows(self) -> Rows:
        return self.placement.rows(self.as_given)


def holds_time(name: Any, variable: Any) -> bool:
    """Tell whether a variable has dates, counts from a date, or is named like time."""
    if variable.dtype.kind in "iuf":
        return " since " in str(variable.attrs.get("units")) or bool(TIME_NAME.fullmatch(str(name)))
    if variable.dtype == object and variable.size:
        return hasattr(variable[(0,) * variable.ndim].values.item(), "calendar")
    return variable.dtype.kind in "mM"


def clock_of(dataset: Any, dim: Any) -> Any:
    """Return the name of the variable with a dimension's time; its own coordinate comes first."""
    along = [name for name, each in dataset.variables.items() if each.dims == (dim,)]
    along = [
        name
        for name in along
        if name in dataset.coords
        or TIME_NAME.fullmatch(str(name))
        or " since " in str(dataset[name].attrs.get("units"))
    ]
    clocks = [name for name in along if holds_time(name, dataset.variables[name])]
    if dim in clocks or not clocks:
        return dim if dim in along else None
    return max(clocks, key=lambda name: str(name).lower() == "time")


def clocks_of(dataset: Any) -> set[Any]:
    """Return the names of the variables that hold any dimension's time."""
    return {clock_of(dataset, dim) for dim in dataset.dims} - {None}


def is_time(dataset: Any, dim: Any, size: int) -> bool:
    clock = clock_of(dataset, dim)
    is_dated = clock is not None and holds_time(clock, dataset.variables[clock])
    return size > 1 and (is_dated or bool(TIME_NAME.fullmatch(str(dim))))


def time_dimension(dataset: Any, sizes: dict[Any, int], axis: int) -> Any:
    """Return the dimension that is named like time or has dates, or else the one at `axis`."""
    dims = list(sizes)
    if not -len(dims) <= axis < len(dims):
        raise ValueError(f"axis {axis} is out of range for the dimensions {tuple(dims)}")

    def evidence(dim: Any) -> tuple[bool, ...]:
        is_timed, is_asked_for = is_time(dataset, dim, sizes[dim]), dim == dims[axis]
        is_own = is_timed and clock_of(dataset, dim) in (dim, None)
        # Among several kinds of time, an axis other than the default decides.
        is_chosen = is_timed and is_asked_for and axis != -1
        return sizes[dim] > 1, is_timed, is_chosen, is_own, str(dim).lower() == "time", is_asked_for

    return max(dims, key=evidence)


def _index(dataset: Any, clock: Any) -> Any:
    index = dataset.indexes.get(clock)
    if isinstance(index, pd.MultiIndex):
        raise TypeError(f"the coordinate {clock!a} is a MultiIndex; keep time alone in it")
    return pd.Index(dataset[clock].to_numpy(), name=clock) if index is None else index


def arranged(
    dataset: Any, dim: Any, size: int, policy: Policy, clock: Any
) -> tuple[Along, Rate, np.ndarray | None, list[str]]:
    """Return a dimension's places, its rate, its offsets from UTC, and doubts about those."""
    index = pd.RangeIndex(size) if clock is None else _index(dataset, clock)
    attributes = None if clock is None else dataset[clock].attrs
    table = table_of_index(index, f"the coordinate {clock!a}", attributes)
    policy = indexes.for_index(index, policy)
    roles = Roles(indexes.time_in(index, table, policy), [], "stated" if clock == dim else "named")
    placement, notes = arrange(table, roles, policy)
    return Along(dim, clock, placement), *indexes.timing(index, table, placement), notes


def stamps_at(dataset: Any, along: Along, rows: Rows, index: Any = None) -> Any:
    """Return the clock's Variable for these rows, or the stamps for a series like it."""
    clock = dataset.variables[along.clock]
    index = _index(dataset, along.clock) if index is None else index
    placement = replace(along.placement, time={STAMP: 0})
    stamps = placement.stamps(table_of_index(index, "", clock.attrs), rows).get(0)
    attributes = {key: value for key, value in clock.attrs.items() if key != "actual_range"}
    stamps = index_at(index, placement, rows, stamps)
    encoding = clock.encoding if stamps.dtype == index.dtype else {}
    return xr.Variable(along.dim, stamps, attributes, encoding)


def on_grid(dataset: Any, along: Along, unread: Any = ()) -> Any:
    """Return it with every step of a dimension. New ones have only their time and its bounds.

    The `unread` variables have any values there.
    """
    if along.placement.keeps_rows or along.dim not in dataset.dims:
        return dataset
    rows, stored = along.rows(), dataset.encoding.get(AS_STORED, False)
    whole, is_new = dataset.isel({along.dim: rows.sources.clip(0)}), rows.sources < 0
    clock, made = dataset.variables.get(along.clock), {}
    links = [] if clock is None else [(clock.encoding | clock.attrs).get(key) for key in LINKS]
    for name, each in whole.variables.items():
        if name == along.clock:
            made[name] = stamps_at(dataset, along, rows)
        elif name in links and (edges := _bounds(dataset, name, along)) is not None:
            made[name] = edges
        elif along.dim in each.dims and name not in unread and is_new.any():
            made[name] = _with_blanks(each, xr.Variable(along.dim, is_new), stored)
    coordinates = {name: made.pop(name) for name in whole.coords if name in made}
    return whole.assign_coords(coordinates).assign(made)


def _bounds(dataset: Any, name: Any, along: Along) -> Any:
    """Each edge of the steps is a series of stamps itself. None if one lies on another grid."""
    edges, timeline = dataset.variables[name], along.placement.timeline
    assert timeline is not None
    if edges.ndim != 2 or timeline.resampled:
        return None
    columns, attributes = [], dataset[along.clock].attrs
    for edge in edges.transpose(..., along.dim).to_numpy():
        table = table_of_index(index := pd.Index(edge), "", attributes)
        try:
            own = arrange(table, Roles({STAMP: 0}, []), Policy(repeats=timeline.repeats))[0]
        except BadTime:
            return None
        if own.length != along.placement.length:
            return None
        its = along._replace(placement=own)
        columns.append(stamps_at(dataset, its, its.rows(), index).to_numpy())
    other = next(dim for dim in edges.dims if dim != along.dim)
    whole = xr.Variable((other, along.dim), np.array(columns), edges.attrs, edges.encoding)
    return whole.transpose(*edges.dims)


def _with_blanks(variable: Any, is_new: Any, stored: bool) -> Any:
    """In a file, and where doubles would round them, integers take a declared code for a gap."""
    attributes, kind = dict(variable.attrs), variable.dtype.kind
    codes = Coding.of(variable.dtype, attributes).codes if kind in "iuf" else ()
    blank: Any = np.array(codes[0]).astype(variable.dtype) if codes else None
    if kind in "iub" and not codes and (stored or abs(variable * 1.0).max() >= WHOLE_DOUBLES):
        variable, blank = _with_unused_code(variable.astype("i1") if kind == "b" else variable)
        attributes["_FillValue"] = blank
    elif kind in "iub" and not codes:
        variable = variable.astype(float)
    elif kind in "USOT" and stored:
        blank = np.array(b"" if kind == "S" else "", variable.dtype)
    blanked = variable.where(~is_new) if blank is None else variable.where(~is_new, blank)
    blanked = blanked.transpose(*variable.dims)
    blanked.attrs = attributes
    blanked.encoding = {
        k: v for k, v in variable.encoding.items() if k not in ("dtype", "fill_value")
    }
    return blanked


def _with_unused_code(variable: Any) -> tuple[Any, Any]:
    limits, flags = np.iinfo(variable.dtype), np.ravel(variable.attrs.get("flag_values", ()))
    usual = NETCDF_FILLS.get(variable.dtype.str[1:], -127 if limits.min else limits.max)
    for code in (usual, limits.min, limits.max, limits.max - 2):
        if code not in flags and not (variable == code).any():
            return variable, variable.dtype.type(code)
    wider = variable.astype(np.promote_types(variable.dtype, f"i{2 * variable.dtype.itemsize}"))
    return _with_unused_code(wider)
