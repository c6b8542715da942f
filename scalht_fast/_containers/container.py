"""The way from channels × samples back to the caller's kind of object."""

import itertools
import sys
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._doubts import Doubt
from .._errors import Infinite, ScalHTWarning, listed
from .._runtime.lazy import cached_property
from .._samples.geometry import field_shape
from .._time.durations import Rate
from .._values.own_type import in_own_type
from .axes import Axes
from .samples import checked_indices

# "filled" is the caller's own data with values in its gaps, and "signal" any other values of it.
Output = Literal["filled", "signal", "std", "outliers", "future"]
_KINDS = {
    "pandas": ("DataFrame", "Series"),
    "polars": ("DataFrame", "Series", "LazyFrame"),
    "xarray": ("DataArray", "Dataset"),
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Container:
    """A plain array's. Those of other libraries add their labels."""

    axes: Axes
    dtype: Any = None  # of the data
    # Its entries, if doubles do not hold them: an array, or their channels, times and values.
    original: Any = None
    rates: tuple[Rate, ...] = ()  # that the labels of the sampled axes imply

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of what `present` returns."""
        return self.axes.sizes

    @property
    def rate(self) -> Rate:
        return self.rates[0] if len(self.rates) == 1 else Rate()

    @property
    def field(self) -> tuple[int, ...]:
        """The sizes of its spatial axes; () unless it is a field."""
        return field_shape(self.axes.channel_shape) if len(self.axes.sampled) == 1 else ()

    @cached_property
    def names(self) -> Sequence[Any]:
        """Each channel's label, or else its index."""
        indexes = [self.index(axis) for axis in self.axes.others] or [range(1)]
        return indexes[0] if len(indexes) == 1 else [*itertools.product(*indexes)]

    def index(self, axis: int) -> Sequence[Any]:
        return range(self.axes.sizes[axis])

    def present(self, grid: np.ndarray, output: Output) -> Any:
        """Return channels × samples as the caller's kind of object."""
        array, original = self.axes.shaped(grid), self.original
        if output == "filled" and self.dtype is not None:
            if isinstance(original, tuple):
                (rows, cols, values), entries = original, np.zeros(grid.shape, self.dtype)
                entries[rows, cols], original = values, self.axes.shaped(entries)
            array = in_own_type(array, self.dtype, original)
        return self.label(array, output)

    def label(self, array: Any, output: Output) -> Any:
        """Likewise an array that has the caller's axes."""
        return array

    def title(self, channels: Sequence[int]) -> str:
        """Return what a message calls these channels."""
        return f"channel{'s' if len(channels) > 1 else ''} {listed(channels, self._name)}"

    def _name(self, channel: int) -> str:
        return spelled(self.names[channel])

    def for_naming(self) -> "Container":
        """Return a light copy that can only name channels."""
        return replace(self, original=None)

    def warnings(self, doubts: Iterable[Doubt]) -> tuple[ScalHTWarning, ...]:
        return tuple(each.warning(self.title) for each in doubts)

    def refusal(self, error: Infinite) -> ValueError:
        channel, time = error.args
        return ValueError(
            f"data holds an infinite value, at {self.title([channel])}, sample {time}; set it to "
            "NaN or mask it to treat it as a gap"
        )

    def points(self, *indices: ArrayLike) -> tuple[list[np.ndarray], bool]:
        """Return indices into `shape`, broadcast and not negative, and whether any were labels.

        Integers are positions, and anything else a label. A 1-D input is given as row 0.
        """
        own = len(self.shape)
        shape = (1, *self.shape) if own == 1 else self.shape
        if len(indices) != len(shape):
            raise ValueError(f"the signal has shape {shape}; give one index for each dimension")
        names = ["rows", "cols", *(f"index {number + 1}" for number in range(2, len(shape)))]
        checked, by_label = [], False
        for axis, index, name, size in zip(
            range(own - len(shape), own), indices, names, shape, strict=True
        ):
            wanted = np.asarray(index)
            is_label = axis >= 0 and wanted.size and wanted.dtype.kind not in "iub"
            if is_label and (found := self.positions(axis, wanted.ravel())) is not None:
                if (found < 0).any():
                    raise ValueError(
                        f"there is no label {str(wanted.ravel()[np.argmin(found)])!a} along axis "
                        f"{axis} of the signal; give positions as integer indices"
                    )
                wanted, by_label = found.reshape(wanted.shape), True
            wanted = checked_indices(wanted, name, size, -size)
            wanted = wanted.astype(np.int64, copy=False)
            checked.append(wanted % size if wanted.min(initial=0) < 0 else wanted)
        try:
            return list(np.broadcast_arrays(*checked))[-own:], by_label
        except ValueError:
            shapes = " and ".join(str(index.shape) for index in checked)
            raise ValueError(f"rows and cols must broadcast together; got {shapes}") from None

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray | None:
        """Find labels along an axis of `shape`, with -1 for any not there. None if it has none."""
        return None

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Return the channels and the times of `points`."""
        return self.axes.locate(indices)

    def present_points(
        self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool
    ) -> Any:
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Recorded(Container):
    """A file's. Whatever its axes, results are channels × samples, as `Recording.data` is."""

    channels: tuple[str, ...] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.axes.matrix_shape

    @cached_property
    def names(self) -> Sequence[Any]:
        counts = Counter(self.channels or ())
        names = [
            name if name and counts[name] == 1 else n for n, name in enumerate(self.channels or ())
        ]
        return names or range(self.shape[0])

    def present(self, grid: np.ndarray, output: Output) -> Any:
        return grid

    def _name(self, channel: int) -> str:
        """Without a name it counts from 1, as the options of files do."""
        return spelled((self.channels and self.channels[channel]) or channel + 1)

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        return indices[0], indices[1]


class Unwrapped(NamedTuple):
    values: Any  # On the regular grid, with the container's axes; or as a list of entries.
    container: Container
    seen: np.ndarray | None = None  # False where a value is a gap, though it is no NaN
    notes: Sequence[str] = ()  # doubts about that reading
    offsets: np.ndarray | None = None  # the seconds by which local time leads UTC at each time


def spelled(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(spelled, label))})"
    return repr(str(label)) if isinstance(label, str) else str(label)


def library_of(data: object) -> str | None:
    """Return the library of a labelled object, without importing any."""
    for library, kinds in _KINDS.items():
        module = sys.modules.get(library)
        if module is not None and isinstance(data, tuple(getattr(module, k, ()) for k in kinds)):
            return library
    return None


def checked_flags(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Return the caller's `mask` for data of this shape. What it masks itself is not observed."""
    flags = np.asarray(np.ma.filled(mask, False))
    if flags.shape != shape:
        raise ValueError(
            f"mask has shape {flags.shape} but data has shape {shape}; they must match "
            "(np.broadcast_to repeats one row of a mask for every channel)"
        )
    if flags.dtype != bool and not ((flags == 0) | (flags == 1)).all():
        raise TypeError("mask must be boolean, or hold only 0 and 1; True means observed")
    return flags.astype(bool, copy=False)
