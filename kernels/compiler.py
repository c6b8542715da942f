"""The one place that decides how kernels are compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, partial
from typing import Any

import numba
from numba import types

from .cache import KernelCache

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Full fastmath would let LLVM assume there are no NaNs, and divergence checks rely on them.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Kernels never allocate, so slices need no reference counts.
}

SETTINGS: Any = numba.config  # Filled in at run time.
Array = Any  # Numba sees the declared signature, so Python annotations stay loose.


def array(dtype: Any, ndim: int, layout: Any = "C", *, readonly: bool = False) -> types.Array:
    return types.Array(dtype, ndim, layout, readonly=readonly)


Int, Real, Flag = types.int64, types.float64, types.boolean
# "A" accepts any strides, so one compilation serves slices and transposes. Kernels that load
# vectors say which of their matrices need contiguous rows.
Matrix = array(types.complex128, 2, "A")
Rows = array(types.complex128, 2)  # Contiguous, so one row can stand in for a vector.
Tensor = array(types.complex128, 3)
Values = array(types.complex128, 1)
Reals = array(types.float64, 1)
Offsets = array(types.int64, 1)
Columns = array(types.int32, 1)


class Kernel:
    """An `@njit` function with one fixed signature, compiled or loaded on first use.

    Numba compiles a declared signature at import, and an undeclared one again for every memory
    layout it meets. Either would multiply the cold start.
    """

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
        self.function, self.signature = function, signature
        self.__doc__ = function.__doc__

    @cached_property
    def compiled(self) -> Any:
        dispatcher: Any = numba.njit(**_OPTIONS)(self.function)
        # The cache does not know about bounds checks, so checked builds must stay out of it.
        if not SETTINGS.BOUNDSCHECK:
            with suppress(RuntimeError, OSError):  # No folder is writable.
                dispatcher._cache = KernelCache(self.function)
        dispatcher.compile(self.signature)
        dispatcher.disable_compile()
        return dispatcher

    @cached_property
    def _entry_point(self) -> Callable[..., Any]:
        return self.compiled.get_overload(self.signature)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return numba.typeof(self.compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    def bind(self, *arguments: Any) -> Callable[..., Any]:
        """A call with fixed buffers. Only checked builds look at their types, which takes time."""
        return partial(self.compiled if SETTINGS.BOUNDSCHECK else self._entry_point, *arguments)


def kernel(*signature: Any) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a kernel by its argument types."""
    return lambda function: Kernel(function, signature)


def kernel_by_width(*signature: Any) -> Callable[[Callable[..., Any]], Callable[[int], Kernel]]:
    """Declare a kernel that is compiled once for each row width.

    Its last argument is a tuple of that many zeros: a tuple's length is part of its type.
    """

    def declare(function: Callable[..., Any]) -> Callable[[int], Kernel]:
        return cache(lambda width: Kernel(function, (*signature, types.UniTuple(Int, width))))

    return declare
