"""The one place that decides how kernels are compiled and cached."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.compiler_lock import global_compiler_lock

from .cache import PACKAGE, SETTINGS, KernelCache
from .interrupts import signals_deferred
from .pipeline import Compiler, calls_remembered
from .precision import double_signature, is_single, single_function, single_signature

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    # Full fastmath would let LLVM assume there are no NaNs, and divergence checks rely on them.
    "fastmath": {"nsz", "arcp", "contract", "afn", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,  # Kernels never allocate, so slices need no reference counts.
}

Array = Any  # Numba sees the declared signature, so Python annotations stay loose.


def array(dtype: Any, ndim: int, layout: Any = "C", *, readonly: bool = False) -> types.Array:
    return types.Array(dtype, ndim, layout, readonly=readonly)


def group(*kinds: Any) -> Any:
    """A plain tuple of arguments that belong together."""
    if any(isinstance(kind, partial) for kind in kinds):
        return partial(lambda number: types.Tuple(_of_type(kinds, number)))
    return types.Tuple(kinds)


def _of_type(kinds: tuple[Any, ...], number: Any) -> tuple[Any, ...]:
    return tuple(kind(number) if isinstance(kind, partial) else kind for kind in kinds)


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
# For `kernel_by_type`: contiguous arrays of the type that the kernel is asked for.
Vector, Table = partial(array, ndim=1), partial(array, ndim=2)

# A child would inherit these locks without the threads that hold them, so a fork waits for each.
# The compiler's comes first, as its thread may need any other for a finaliser.
HELD_AT_FORK: list[Any] = [global_compiler_lock]
_held: list[Any] = []


def _before_fork() -> None:
    for lock in HELD_AT_FORK:
        lock.acquire()
        _held.append(lock)


def _after_fork() -> None:
    locks, _held[:] = _held[::-1], []
    for lock in locks:
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )


def _dispatcher(function: Callable[..., Any]) -> Any:
    if SETTINGS.DISABLE_JIT:
        raise RuntimeError(
            "scalht_fast cannot run with NUMBA_DISABLE_JIT set: its kernels use vector "
            "instructions that have no Python form. Unset NUMBA_DISABLE_JIT for this process."
        )
    dispatcher: Any = numba.njit(**_OPTIONS, pipeline_class=Compiler)(function)
    # The cache knows neither about bounds checks nor about sources outside this folder.
    is_ours = Path(function.__code__.co_filename).is_relative_to(PACKAGE)
    if is_ours and not SETTINGS.BOUNDSCHECK:
        dispatcher._cache = KernelCache(function)
    return dispatcher


@contextmanager
def _collector_paused() -> Iterator[None]:
    """The compiler makes millions of objects, which the collector would walk again and again."""
    was_on = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_on:
            gc.enable()


class Kernel:
    """An `@njit` function with one fixed signature, compiled or loaded on first use.

    Numba compiles a declared signature at import, and an undeclared one again for every memory
    layout it meets. Either would multiply the cold start.
    """

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Any, ...], has_single: bool = False
    ) -> None:
        self.function, self.signature = function, double_signature(signature)
        self.has_single, self._declared = has_single, signature
        self.__doc__ = function.__doc__
        self._compiled: Any = None
        self._entry_point: Any = None

    def single(self) -> "Kernel":
        """Return its single-precision form."""
        if not self.has_single:
            raise TypeError(f"{self.function.__name__} is not declared with single=True")
        if "_single" not in vars(self):
            form = Kernel(single_function(self.function), single_signature(self._declared))
            vars(self).setdefault("_single", form)  # Another thread may have come first.
        return vars(self)["_single"]

    def of(self, dtype: Any) -> "Kernel":
        """Return its form for arrays with the precision of `dtype`."""
        return self.single() if is_single(dtype) else self

    @property
    def compiled(self) -> Any:
        if self._compiled is None:
            self.compile()
        return self._compiled

    @global_compiler_lock
    def compile(self) -> None:
        if self._compiled is None:  # Another thread may have come first.
            dispatcher = _dispatcher(self.function)
            with signals_deferred(), _collector_paused(), calls_remembered():
                self._entry_point = dispatcher.compile(self.signature)
                dispatcher.disable_compile()
                self._compiled = dispatcher

    def cache_file(self) -> Path | None:
        """Where a sound copy of its machine code lies."""
        return KernelCache(self.function).file(self.signature, _dispatcher(self.function).targetctx)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return numba.typeof(self.compiled)

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)

    def bind(self, *arguments: Any) -> Callable[..., Any]:
        """A call with fixed buffers. Only checked builds look at their types, which takes time."""
        checked = self.compiled
        return partial(checked if SETTINGS.BOUNDSCHECK else self._entry_point, *arguments)


class KernelsByWidth:
    """Gives the kernel for a row width."""

    def __init__(
        self, function: Callable[..., Any], signature: tuple[Any, ...], *, used: bool, single: bool
    ) -> None:
        self.used, self.has_single, self.__doc__ = used, single, function.__doc__
        self._kernel = cache(
            lambda n: Kernel(function, (*signature, types.UniTuple(Int, n)), single)
        )

    def __call__(self, width: int) -> Kernel:
        return self._kernel(width)


class KernelsByType:
    """Gives the kernel for float64 or for complex128."""

    def __init__(self, function: Callable[..., Any], signature: tuple[Any, ...]) -> None:
        self.function, self.__doc__ = function, function.__doc__
        self.kernels: dict[np.dtype[Any], Kernel] = {
            np.dtype(np.float64): Kernel(function, _of_type(signature, types.float64)),
            np.dtype(np.complex128): Kernel(function, _of_type(signature, types.complex128)),
        }
        self._callee = cache(lambda: _dispatcher(function))

    def __call__(self, dtype: Any, *_: Any) -> Any:
        """The `Kernel` for this type. The further arguments are for callers that are compiled."""
        return self.kernels.get(dtype) or self.kernels[np.dtype(dtype)]

    @property
    def _numba_type_(self) -> Any:
        """Another kernel calls this one with no dtype, and its arguments decide."""
        return numba.typeof(self._callee())


def kernel(*signature: Any, single: bool = False) -> Callable[[Callable[..., Any]], Kernel]:
    """Declare a kernel by its argument types, and whether it has a `single`-precision form."""
    return lambda function: Kernel(function, signature, single)


def kernel_by_width(
    *signature: Any, used: bool = True, single: bool = False
) -> Callable[[Callable[..., Any]], KernelsByWidth]:
    """Declare a kernel that is compiled once for each row width.

    Its last argument is a tuple of that many zeros: a tuple's length is part of its type.
    `used` is False where its double form serves other processors than this one.
    """
    return lambda function: KernelsByWidth(function, signature, used=used, single=single)


def kernel_by_type(*signature: Any) -> Callable[[Callable[..., Any]], KernelsByType]:
    """Declare a kernel that is compiled once for real and once for complex numbers.

    `Vector` and `Table` stand for arrays of that type. Call it as `name(x.dtype)(x, ...)`.
    """
    return lambda function: KernelsByType(function, signature)
