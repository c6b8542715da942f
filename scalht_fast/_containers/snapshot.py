"""Copies of arguments that must wait their turn, while a generator refills its buffers."""

import copy
import pickle
from datetime import timedelta
from typing import Any

import numpy as np

from .samples import Samples, libraries_of, with_mask

_CONSTANTS = type(None), timedelta, str, int, float, complex
# Their types carry labels or gaps that a plain array would lose.
_LIBRARIES = {"pandas", "polars", "pyarrow", "xarray", "scipy"}


def snapshot(value: Any) -> Any:
    """What `complete` would read from `value` now, sharing no memory with it."""
    if isinstance(value, _CONSTANTS):
        return value
    if isinstance(value, np.ndarray):
        return _rebuilt(value) if value.dtype == object else value.copy(order="K")
    if isinstance(value, list | tuple):
        items = [snapshot(item) for item in value]
        return items if isinstance(value, list) else tuple(items)
    if isinstance(value, set):
        return set(value)
    libraries = libraries_of(value)
    if "xarray" in libraries and hasattr(value, "compute"):  # It may only point to its values.
        value = value.compute()
    if isinstance(value, Samples) or libraries & _LIBRARIES or hasattr(value, "columns"):
        return _rebuilt(value)
    if isinstance(value, dict):
        return {key: snapshot(item) for key, item in value.items()}
    if isinstance(value, np.generic) or callable(value):
        return value
    # Anything else that NumPy reads: a buffer, a dataset in a file, another library's tensor.
    array = np.asanyarray(with_mask(value))
    return array.copy(order="K") if array.ndim else value


def _rebuilt(value: Any) -> Any:
    """A frame's own deep copy may still share its index, and columns that Arrow holds."""
    try:
        return pickle.loads(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    except (pickle.PicklingError, AttributeError, TypeError):
        return copy.deepcopy(value)
