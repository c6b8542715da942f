"""What the labels of pandas, polars and xarray objects have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from . import doubts
from .durations import Rate
from .frame_rows import LABEL, Arranged, Layout
from .time_grid import Grid
from .time_names import TIME_NAME, calendar_columns, in_seconds, unit_named, unix_unit


class BaseLabels(ABC):
    """The way from an array with time down its rows back to the caller's kind of object."""

    columns: Any  # The channels' names; None for a single channel.

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """The labels as plain data and objects of their own library, which is named."""

    @property
    def rate(self) -> Rate:
        """The samples per unit of time that the labels imply."""
        return Rate()

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The sizes of the axes other than time, where there may be several."""
        return ()

    def utc_offsets(self) -> np.ndarray | None:
        """The seconds by which local time leads UTC at each row; None without a time zone."""
        return None

    @abstractmethod
    def wrap(self, values: np.ndarray) -> Any:
        """Label an array that covers the whole grid."""

    @abstractmethod
    def wrap_future(self, values: np.ndarray) -> Any:
        """Label rows that follow the last one."""

    @abstractmethod
    def shape(self, length: int) -> tuple[int, ...]:
        """The shape of what `wrap` returns."""

    @abstractmethod
    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Turn non-negative indices into that shape into channels and times."""

    @abstractmethod
    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        """Find labels along an axis of that shape; -1 stands for one that is not there."""

    @abstractmethod
    def wrap_points(self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool) -> Any:
        """Label the entries at these indices."""


class TableLabels(BaseLabels):
    """A frame or a single series. Columns that are no channels keep their places in it.

    A long frame comes back long, but its entries are addressed by time and channel.
    """

    time_columns: tuple[tuple[int, Any, str], ...]  # place, name and part, from left to right
    grid: Grid | None  # None where the rows are consecutive as they stand
    layout: Layout | None

    def _stored(self, library: str) -> dict[str, Any]:
        parts = {"grid": self.grid, "layout": self.layout}
        plain = {name: part and dict(vars(part)) for name, part in parts.items()}
        return vars(self) | plain | {"library": library}

    @classmethod
    def restored(cls, stored: dict[str, Any]) -> Any:
        fields = {name: value for name, value in stored.items() if name != "library"}
        for name, kind in (("grid", Grid), ("layout", Layout)):
            fields[name] = fields.get(name) and kind(**fields[name])
        return cls(**fields)

    @property
    def _long(self) -> dict[str, Any] | None:
        return None if self.layout is None else self.layout.long

    @property
    def _beside(self) -> tuple[tuple[int, Any, str], ...]:
        """The columns that stand among the channels where entries are addressed."""
        return () if self._long else self.time_columns

    def rows_out(self) -> np.ndarray | slice:
        """Return the row that each row of the input has in the results."""
        if self.layout is not None:
            return self.layout.rows_out()
        return slice(None) if self.grid is None else self.grid.positions

    def shape(self, length: int) -> tuple[int, ...]:
        if self.columns is None:
            return (length,)
        return length, len(self.columns) + len(self._beside)

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        if self.columns is None:
            return np.zeros_like(indices[0]), indices[0]
        times, columns = indices
        for place, name, part in self._beside:
            if (columns == place).any():
                held = "labels" if part == LABEL else "the time"
                raise ValueError(f"column {place} ({name!r}) holds {held}, not a channel")
        return columns - np.searchsorted([at for at, _, _ in self._beside], columns), times

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        if axis == 0:
            return self._rows_at(wanted)
        names = list(self.columns)
        for place, name, _ in self._beside:
            names.insert(place, name)
        places = {name: place for place, name in reversed(list(enumerate(names)))}
        return np.array([places.get(name, -1) for name in wanted.tolist()])

    def wrap_points(self, values: np.ndarray, indices: Sequence[np.ndarray], by_label: bool) -> Any:
        """As with the table's own array, positions give bare values."""
        if not by_label or values.ndim == 0:
            return values
        channels, times = self.locate(indices)
        return self._listed(values.ravel(), channels.ravel(), times.ravel())

    @abstractmethod
    def _rows_at(self, stamps: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _listed(self, values: np.ndarray, channels: np.ndarray, times: np.ndarray) -> Any:
        """Return the entries as a list, each with its time and its channel."""


class Unwrapped(NamedTuple):
    """A labelled object as arrays on its regular grid, with time down their rows."""

    values: np.ndarray
    mask: np.ndarray | None
    labels: Any
    notes: tuple[str, ...] = ()


def rate_of(grid: Grid, name: Any) -> Rate:
    """Return the samples per second, per month, or per unit of numeric stamps with this name."""
    if grid.stamps.dtype.kind in "mM":
        return Rate(1 / grid.step, "month" if grid.monthly else "s")
    step, unit = in_seconds(grid.step, unit_named(str(name)) or unix_unit(float(grid.stamps[0])))
    return Rate(1 / step, unit)


def nearest_stamps(stamps: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Find floats among rising ones that may differ in their last digits; -1 if there is none."""
    places = np.searchsorted((stamps[1:] + stamps[:-1]) / 2, wanted)
    return np.where(
        np.abs(stamps[places] - wanted) <= 1e-6 * np.ptp(stamps) / len(stamps), places, -1
    )


def checked_flags(mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    flags = np.asarray(mask)
    if flags.shape != shape:
        raise ValueError(f"mask has shape {flags.shape} but data has shape {shape}")
    if not ((flags == 0) | (flags == 1)).all():
        raise ValueError("mask must hold only True (observed) and False, or 1 and 0")
    return flags.astype(bool)


def on_grid(
    values: np.ndarray, mask: np.ndarray | None, rows: Arranged, labels: BaseLabels, naive: bool
) -> Unwrapped:
    """Put the rows in their places, and note what is in doubt. `naive` dates have no time zone."""
    notes = list(rows.notes)
    if isinstance(labels, TableLabels) and labels.columns is not None and rows.groups is None:
        notes += _doubtful_columns(values.T, list(labels.columns), said=" ".join(notes))
    if rows.timeline and naive and (stamp := doubts.skipped_hour(rows.timeline.grid)) is not None:
        notes.append(
            f"the hour after {stamp} is read as a gap, but clocks were put forward then; "
            "give the stamps their time zone, or UTC if the hour is really missing"
        )
    return Unwrapped(*rows.on_grid(values, mask), labels, tuple(notes))


def _doubtful_columns(channels: np.ndarray, names: list[Any], said: str) -> list[str]:
    timelike = {
        *doubts.rising_channels(channels),
        *calendar_columns(list(map(str, names))).values(),
    }
    timelike |= {n for n, name in enumerate(names) if TIME_NAME.fullmatch(str(name))}
    return [
        f"column {names[number]!a} looks like the time or a counter, but is fitted as a channel; "
        "if it is one of those, drop it, or give it evenly spaced stamps and name it 'time'"
        for number in sorted(timelike)
        if not (np.diff(channels[number].real) < 0).any()
        if f"column {names[number]!a} looks" not in said
    ] + [
        f"column {names[number]!a} holds only 0 and 1, but is fitted as a channel, so its gaps "
        "get fractions; drop it if it is a flag"
        for number in doubts.flag_channels(channels)
    ]
