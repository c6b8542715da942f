"""Finding every kernel, to compile them ahead of time."""

import importlib
import pkgutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from .compiler import Kernel, KernelsByType, KernelsByWidth


def _declared() -> Iterator[object]:
    for found in pkgutil.iter_modules([str(Path(__file__).parent)]):
        yield from vars(importlib.import_module(f".{found.name}", __package__)).values()


def all_kernels(widths: Iterable[int]) -> list[Kernel]:
    """Each kernel that this processor uses, for both types of number and for these row widths."""
    kernels: list[Kernel] = []
    widths = sorted(widths)
    for item in _declared():
        if isinstance(item, Kernel):
            kernels.append(item)
        elif isinstance(item, KernelsByType):
            kernels += item.kernels.values()
        elif isinstance(item, KernelsByWidth) and item.used:
            kernels += map(item, widths)
    return list(dict.fromkeys(kernels))
