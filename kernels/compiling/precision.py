"""A kernel's single-precision form, made from the same source as its double one.

The form takes complex64 and float32 where the signature says complex128 and float64. Its code
is the same function, run with other values for those globals that depend on the precision.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numba import types

SUFFIX = "_single"
# By name, the globals that differ in single precision. The module that defines one enters it.
IN_SINGLE: dict[str, Any] = {}
_NARROWER = {types.float64: types.float32, types.complex128: types.complex64}


class Double(NamedTuple):
    """In a signature, an argument that is double in both forms."""

    kind: Any


def is_single(dtype: Any) -> bool:
    """Return whether this NumPy type is float32 or complex64."""
    return np.dtype(dtype).char in "fF"


def double_signature(declared: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(kind.kind if isinstance(kind, Double) else kind for kind in declared)


def single_signature(declared: tuple[Any, ...]) -> tuple[Any, ...]:
    def narrowed(kind: Any) -> Any:
        if isinstance(kind, Double):
            return kind.kind
        if isinstance(kind, types.Array):
            return kind.copy(dtype=narrowed(kind.dtype))
        return _NARROWER.get(kind, kind)

    return tuple(map(narrowed, declared))


def single_function(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return a copy that sees the single form of each constant, intrinsic and kernel it names."""
    scope = dict(function.__globals__)
    for name in scope.keys() & function.__code__.co_names:
        is_kernel = hasattr(scope[name], "has_single")
        scope[name] = scope[name].single() if is_kernel else IN_SINGLE.get(name, scope[name])
    copy = FunctionType(function.__code__, scope, function.__name__ + SUFFIX)
    copy.__qualname__ = function.__qualname__ + SUFFIX
    return copy
