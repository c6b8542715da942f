"""What the labels of pandas, polars and xarray objects have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from . import doubts
from .durations import Rate
from .time_grid import Grid, find_grid
from .time_names import (
    TIME_NAME,
    calendar_columns,
    dates_from_parts,
    in_seconds,
    unit_named,
    unix_unit,
)

STAMP = "stamp"  # The part of the time that a column holds, if it holds all of it.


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
    """A frame or a single series. Columns that hold the time keep their places in it."""

    time_columns: tuple[tuple[int, Any, str], ...]  # place, name and part, from left to right

    def shape(self, length: int) -> tuple[int, ...]:
        if self.columns is None:
            return (length,)
        return length, len(self.columns) + len(self.time_columns)

    def locate(self, indices: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        if self.columns is None:
            return np.zeros_like(indices[0]), indices[0]
        times, columns = indices
        for place, name, _ in self.time_columns:
            if (columns == place).any():
                raise ValueError(f"column {place} ({name!r}) holds the time, not a channel")
        return columns - np.searchsorted([at for at, _, _ in self.time_columns], columns), times

    def positions(self, axis: int, wanted: np.ndarray) -> np.ndarray:
        if axis == 0:
            return self._rows_at(wanted)
        names = list(self.columns)
        for place, name, _ in self.time_columns:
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


def time_columns_in(
    names: Sequence[Any], kinds: Sequence[str], numbers: Callable[[int], np.ndarray]
) -> tuple[tuple[int, Any, str], ...]:
    """Find the columns that hold the time, from their names and NumPy's letters for their types."""
    if len(names) < 2:
        return ()
    if dated := [place for place, kind in enumerate(kinds) if kind in "mM"]:
        place = max(dated, key=lambda place: bool(TIME_NAME.fullmatch(str(names[place]))))
        return ((place, names[place], STAMP),)
    words = [str(name) if kind in "iuf" else "" for name, kind in zip(names, kinds, strict=True)]
    if 0 < len(parts := calendar_columns(words)) < len(names):
        with suppress(ValueError):  # Then they are channels, and get a note.
            find_grid(dates_from_parts({part: numbers(at) for part, at in parts.items()}), str)
            return tuple(sorted((place, names[place], part) for part, place in parts.items()))
    for place, word in enumerate(words):
        if TIME_NAME.fullmatch(word):
            with suppress(ValueError):
                find_grid(numbers(place), str)
                return ((place, names[place], STAMP),)
    return ()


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
    values: np.ndarray, mask: np.ndarray | None, grid: Grid | None, labels: BaseLabels, naive: bool
) -> Unwrapped:
    """Insert the missing rows, and note what is in doubt. `naive` dates have no time zone."""
    notes = []
    if isinstance(labels, TableLabels) and labels.columns is not None:
        notes += _doubtful_columns(values.T, list(labels.columns))
    if grid is not None:
        values = grid.spread(values, np.nan)
        mask = None if mask is None else grid.spread(mask, False)
        notes += doubts.describe_wander(grid)
        if naive and (stamp := doubts.skipped_hour(grid)) is not None:
            notes.append(
                f"the hour after {stamp} is read as a gap, but clocks were put forward then; "
                "give the stamps their time zone, or UTC if the hour is really missing"
            )
    return Unwrapped(values, mask, labels, tuple(notes))


def _doubtful_columns(channels: np.ndarray, names: list[Any]) -> list[str]:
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
    ] + [
        f"column {names[number]!a} holds only 0 and 1, but is fitted as a channel, so its gaps "
        "get fractions; drop it if it is a flag"
        for number in doubts.flag_channels(channels)
    ]
