"""Finding every kernel, to compile them ahead of time."""

import importlib
import pkgutil
from collections.abc import Iterable, Iterator

from .cache import PACKAGE
from .compiler import Kernel, KernelsByType, KernelsByWidth

# The background's, then the tensor's. Every call needs the others, and needs them at once.
_LATE_MODULES = [
    *("samples.steps", "background.banded", "background.conditional", "background.learning"),
    *("tensor.updates", "tensor.row_blocks", "tensor.convolution", "tensor.weighting"),
    *("tensor.scaled_terms", "tensor.mode_products", "samples.sample_pairs", "tensor.sampling"),
    "algebra.cholesky",
]
_ROOT = __name__.partition(".")[0]


def _declared() -> Iterator[object]:
    for found in pkgutil.walk_packages([str(PACKAGE)], f"{_ROOT}."):
        yield from vars(importlib.import_module(found.name)).values()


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


def single_kernels(widths: Iterable[int]) -> list[Kernel]:
    """Each single-precision form, for these row widths."""
    kernels: list[Kernel] = []
    widths = sorted(widths)
    for item in _declared():
        if isinstance(item, Kernel | KernelsByWidth) and item.has_single:
            kernels += [item] if isinstance(item, Kernel) else map(item, widths)
    return [kernel.single() for kernel in dict.fromkeys(kernels)]


def last_needed_first(dtype: str, single: bool = False) -> list[Kernel]:
    """For a helper of a first call on this type of number, so that the two meet in the middle."""
    declared = (each(dtype) if isinstance(each, KernelsByType) else each for each in _declared())
    kernels = [each for each in declared if isinstance(each, Kernel)]
    return [
        kernel.single() if single and kernel.has_single else kernel
        for name in _LATE_MODULES
        for kernel in kernels
        if kernel.function.__module__ == f"{_ROOT}.{name}"
    ]
