"""The gaps that an array declares by a mask, or by attributes as in the CF conventions."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

FILL_NAME = re.compile(r"_?fill_?value|missing_?values?|no_?data(?:_?value)?", re.IGNORECASE)
RANGE_NAMES = ("valid_range", "valid_min", "valid_max")
PACKING_NAMES = ("scale_factor", "add_offset")
UNWRITTEN = np.float32(9.969209968386869e36)  # what netCDF leaves in floats that were not written


def is_code(values: np.ndarray, codes: Iterable[Any]) -> np.ndarray:
    """Mark the values that equal a code, at the lower of the two precisions."""
    marked = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for code in codes:
            if isinstance(code, np.float32) and values.dtype == np.float64:
                marked |= values.astype(np.float32) == code
            else:
                plain = np.asarray(code).item()  # NumPy gives a Python number the array's type.
                marked |= values == (plain if plain.imag else plain.real)
    return marked


def numbers_in(attribute: Any) -> np.ndarray:
    """Return an attribute as a vector of numbers, which is empty if it holds none."""
    values = np.ravel(attribute)
    with suppress(TypeError, ValueError):
        return values if values.dtype.kind in "iuf" else values.astype(float)
    return np.zeros(0)


def fill_values(attributes: Mapping[Any, Any]) -> list[Any]:
    """Return the numbers that the attributes name as marks of a gap."""
    names = (name for name in attributes if FILL_NAME.fullmatch(str(name)))
    return [code for name in names for code in numbers_in(attributes[name])]


def declared_gaps(stored: np.ndarray, attributes: Mapping[Any, Any]) -> np.ndarray:
    """Mark the stored values that are fill values, or outside the valid range."""
    gaps = is_code(stored, fill_values(attributes))
    for limit, is_beyond in _limits(attributes):
        # Some archives give the range of packed integers in floats, and mean the unpacked values.
        is_unpacked = stored.dtype.kind in "iu" and limit.dtype.kind == "f"
        values = unpacked(stored, attributes) if is_unpacked else stored.real
        gaps |= is_beyond(values, limit.item())
    return gaps


def unpacked(stored: np.ndarray, attributes: Mapping[Any, Any]) -> np.ndarray:
    """Return the stored values with their scale and offset applied."""
    if attributes.keys().isdisjoint(PACKING_NAMES):
        return stored
    scale, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
    return stored * float(np.ravel(scale)[0]) + float(np.ravel(offset)[0])


def _limits(attributes: Mapping[Any, Any]) -> list[tuple[Any, Any]]:
    both, low, high = (numbers_in(attributes.get(name, ())) for name in RANGE_NAMES)
    low, high = (both[:1], both[1:]) if len(both) == 2 else (low, high)
    return [(limit, np.less) for limit in low] + [(limit, np.greater) for limit in high]


def attributes_for(values: np.ndarray, attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the attributes, less the ranges that would hide or misstate these values."""
    stale = ["actual_range"]
    if any(is_beyond(values.real, limit).any() for limit, is_beyond in _limits(attributes)):
        stale += RANGE_NAMES
    return {name: value for name, value in attributes.items() if name not in stale}


def without_ranges(attributes: Mapping[Any, Any]) -> dict[Any, Any]:
    """Return the attributes for values that are not known, or are not measurements."""
    stale = "actual_range", *RANGE_NAMES
    return {name: value for name, value in attributes.items() if name not in stale}


def libraries_of(value: Any) -> set[str]:
    """Return the packages that define its class and that class's bases."""
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def with_mask(data: Any) -> Any:
    """Return a masked array for what has gaps that `np.asarray` would drop, and else `data`."""
    if isinstance(data, list | tuple):
        if not len(data) or np.isscalar(data[0]):
            return data
        rows = [with_mask(row) for row in data]
        is_rectangular = any(map(np.ma.isMaskedArray, rows)) and len({*map(np.shape, rows)}) == 1
        return np.ma.stack(rows) if is_rectangular else data
    libraries = libraries_of(data)
    if "dask" in libraries and hasattr(data, "chunks"):
        return data.compute()
    if "netCDF4" in libraries and hasattr(data, "dimensions") and hasattr(data, "shape"):
        return data[...]
    if "h5py" in libraries and getattr(getattr(data, "dtype", None), "kind", "O") in "iuf":
        stored = np.asarray(data)
        return np.ma.masked_array(stored, declared_gaps(stored, data.attrs))
    return data
