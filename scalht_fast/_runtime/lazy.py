"""Attributes that are computed on first use, and modules that are imported then."""

import importlib
from collections.abc import Callable
from typing import Any, Generic, TypeVar, overload

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """`functools.cached_property` with no lock.

    Before Python 3.12 all instances share one lock, so that threads queue for unrelated objects,
    and a fork can leave it held for good. Here two threads may both compute the value, and both
    get the one that was stored first.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, instance: None, owner: type | None = None) -> "cached_property[Value]": ...

    @overload
    def __get__(self, instance: object, owner: type | None = None) -> Value: ...

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        return instance.__dict__.setdefault(self._name, self._compute(instance))


class LazyModule:
    """Stands for a module that is slow to import or optional, until one of its names is used."""

    def __init__(self, name: str) -> None:
        self._module = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # Tools look for these in all that a module holds.
            raise AttributeError(name)
        return vars(self).setdefault(name, getattr(importlib.import_module(self._module), name))


ndimage = LazyModule("scipy.ndimage")  # Only grids and tables of modes need it.
