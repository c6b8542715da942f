"""Where a record's channels lie in space, and its samples on the calendar."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Geometry:
    """What is known of a record beside its samples. The default knows nothing.

    Attributes
    ----------
    cells : integer array, channels × spatial axes, or None
        Each channel's place in a field. None if the channels are a plain list.
    clock : array, or None
        At each column, how many samples the local clock has been put forward since the first.
        None if it never changes.
    periods : tuple of float
        The cycles that the caller named, in samples, ascending.
    """

    cells: np.ndarray | None = None
    clock: np.ndarray | None = None
    periods: tuple[float, ...] = ()

    def window(self, times: slice) -> "Geometry":
        """The geometry of these columns, as `Observations.window` cuts them."""
        if self.clock is None:
            return self
        clock = self.clock[times]
        return replace(self, clock=clock - clock[0] if np.ptp(clock) else None)

    def take_channels(self, channels: np.ndarray | slice) -> "Geometry":
        """The geometry of these channels: a slice, their numbers or a mask."""
        return self if self.cells is None else replace(self, cells=self.cells[channels])

    def box(self) -> tuple[tuple[int, ...], np.ndarray]:
        """The shape of the smallest box around a field's cells, and their flat places in it."""
        assert self.cells is not None
        cells = self.cells - self.cells.min(axis=0)
        shape = tuple((cells.max(axis=0) + 1).tolist())
        return shape, np.asarray(np.ravel_multi_index(tuple(cells.T), shape))


def geometry_of(
    field: tuple[int, ...], active: np.ndarray, clock: np.ndarray | None, periods: Iterable[float]
) -> Geometry:
    """The geometry of the `active` channels. `periods` are in samples."""
    cells = np.column_stack(np.unravel_index(active, field)) if field else None
    return Geometry(cells, clock, tuple(sorted(round(float(period), 9) for period in periods)))


def field_shape(channel_shape: tuple[int, ...]) -> tuple[int, ...]:
    """The spatial axes among those of the channels; () unless two are longer than one."""
    shape = tuple(size for size in channel_shape if size > 1)
    return shape if len(shape) > 1 else ()


def clock_of(offsets: np.ndarray | None, sample_rate: float | None) -> np.ndarray | None:
    """`Geometry.clock`, from each column's offset from UTC in seconds."""
    if offsets is None or sample_rate is None or not np.ptp(offsets):
        return None
    if sample_rate * 86_400 < 2:  # Such samples count local days already.
        return None
    return ((offsets - offsets[0]) * sample_rate).astype(np.float32)
