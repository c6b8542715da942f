"""The way back from the solver's arrays to the caller's shape, units and labels."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._runtime.memory import require_memory
from .._runtime.precision import DOUBLE, SINGLE, Precision
from .._runtime.products import mixed, mixed_in_single
from .durations import Rate
from .labelled import restored_labels
from .labels import BaseLabels
from .samples import checked_indices


class Points(NamedTuple):
    indices: list[np.ndarray]  # into the signal's shape, broadcast and not negative
    by_label: bool


@dataclass(frozen=True, eq=False)
class Orientation:
    """The solver sees only the `active` channels, along the rows, divided by `unit`."""

    channels: int
    length: int
    active: np.ndarray
    unit: float
    real: bool
    ndim: int
    time_first: bool
    labels: BaseLabels | None
    listed: bool  # The input was a list of entries, so its grid may be too large to hold.
    notes: tuple[str, ...] = ()  # Doubts about how the input was read.
    single: bool = False  # The caller asked for arrays in single precision.

    def stored(self) -> dict[str, Any]:
        """The orientation as plain data, for a pickle that outlives this class."""
        labels = None if self.labels is None else self.labels.stored()
        return vars(self) | {"labels": labels, "notes": list(self.notes)}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> "Orientation":
        labels = None if stored["labels"] is None else restored_labels(stored["labels"])
        return replace(cls(**stored), labels=labels, notes=tuple(stored["notes"]))

    @property
    def sample_rate(self) -> float | None:
        """What the labels imply: per second, per month for monthly dates, or per their own unit."""
        return self.rate.samples

    @property
    def time_unit(self) -> str | None:
        """The unit of `sample_rate`, such as "s" or "month"; None if the labels do not say."""
        return self.rate.unit

    @property
    def rate(self) -> Rate:
        return Rate() if self.labels is None else self.labels.rate

    @property
    def shape(self) -> tuple[int, ...]:
        if self.labels is not None:
            return self.labels.shape(self.length)
        if self.ndim == 1:
            return (self.length,)
        return (self.length, self.channels) if self.time_first else (self.channels, self.length)

    @property
    def precision(self) -> Precision:
        return SINGLE if self.single else DOUBLE

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of the signal's entries."""
        return np.dtype(self.precision.dtype(self.real))

    def rounded(self, array: Any) -> Any:
        """Return real or complex numbers in the result's precision, and others as they are."""
        if self.single and array.dtype.kind in "fc":
            return array.astype(SINGLE.dtype(array.dtype.kind == "f"), copy=False)
        return array

    def all_channels(self, matrix: np.ndarray, filler: float = np.nan) -> np.ndarray:
        """Put the rows of empty channels back."""
        if len(self.active) == self.channels:
            return matrix
        whole = np.full((self.channels, *matrix.shape[1:]), filler, matrix.dtype)
        whole[self.active] = matrix
        return whole

    def require_room(self, length: int) -> None:
        require_memory(
            self.channels * length * self.dtype.itemsize,
            f"a {self.channels} x {length} signal",
            "read the entries you need with .at(rows, cols), or use .factors or .modes()",
        )

    def grid(self, mixing: np.ndarray, table: np.ndarray) -> np.ndarray:
        """`mixing @ table.T` as channels × samples, in the caller's units."""
        self.require_room(len(table))
        grid = (mixed_in_single if self.single else mixed)(
            self.all_channels(mixing, 0.0), table, self.real
        )
        if self.unit != 1:
            grid *= self.unit
        if len(self.active) < self.channels:
            grid[np.setdiff1d(np.arange(self.channels), self.active)] = np.nan
        return grid

    def present(self, grid: np.ndarray, future: bool = False) -> Any:
        """Shape and label a channels × samples array like the input."""
        grid = self.rounded(grid)
        array = grid[0] if self.ndim == 1 else grid.T if self.time_first else grid
        if self.labels is None:
            return array
        return self.labels.wrap_future(array) if future else self.labels.wrap(array)

    def checked_points(self, *indices: ArrayLike) -> Points:
        """Integers are positions, and anything else a label. A 1-D input is given as row 0."""
        shape = (1, *self.shape) if len(self.shape) == 1 else self.shape
        if len(indices) != len(shape):
            raise ValueError(f"the signal has shape {shape}; give one index for each dimension")
        names = ["rows", "cols", *(f"index {number + 1}" for number in range(2, len(shape)))]
        places, by_label = list(indices), False
        for axis, index in enumerate(indices, len(self.shape) - len(shape)):
            wanted = np.asarray(index)
            if self.labels and axis >= 0 and wanted.size and wanted.dtype.kind not in "iub":
                found = self.labels.positions(axis, wanted.ravel())
                if (found < 0).any():
                    absent = str(wanted.ravel()[np.argmin(found)])
                    raise ValueError(
                        f"there is no label {absent!a} along axis {axis} of the signal; "
                        "give positions as integer indices"
                    )
                places[axis - len(self.shape)], by_label = found.reshape(wanted.shape), True
        count = sum(np.size(index) for index in places)
        require_memory(8.0 * count, f"reading {count} indices", "read fewer at a time")
        checked = [
            np.remainder(checked_indices(index, name, size, -size), size, dtype=np.int64)
            for index, name, size in zip(places, names, shape, strict=True)
        ]
        try:
            return Points(list(np.broadcast_arrays(*checked))[-len(self.shape) :], by_label)
        except ValueError:
            shapes = " and ".join(str(index.shape) for index in checked)
            raise ValueError(
                f"rows and cols must broadcast together; got shapes {shapes}"
            ) from None

    def locate(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The channels and the times of `checked_points`."""
        indices = points.indices
        if self.labels is not None:
            return self.labels.locate(indices)
        if self.ndim == 1:
            return np.zeros_like(indices[0]), indices[0]
        return (indices[1], indices[0]) if self.time_first else (indices[0], indices[1])

    def present_points(self, values: np.ndarray, points: Points) -> Any:
        """Label the values at `checked_points`."""
        values = self.rounded(values)
        return values if self.labels is None else self.labels.wrap_points(values, *points)

    def marks(self, channels: np.ndarray, times: np.ndarray) -> Any:
        """A boolean array like the input, True at these places."""
        if self.listed:
            from scipy.sparse import csr_array

            places = (times, channels) if self.time_first else (channels, times)
            return csr_array((np.ones(len(times), bool), places), (1, *self.shape)[-2:])
        grid = np.zeros((self.channels, self.length), bool)
        grid[channels, times] = True
        return self.present(grid)
