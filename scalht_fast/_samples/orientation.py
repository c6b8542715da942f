"""The way from the caller's channels and units to the solver's, and back."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._errors import Infinite, NothingObserved
from .._runtime.memory import require_memory
from .._runtime.precision import DOUBLE, SINGLE, Precision
from .._runtime.products import mixed, mixed_in_single
from .observations import Observations, offsets

# Fourth powers of such data neither overflow nor underflow; nor weighted squares, in single.
_SAFE_ENERGY = {False: (2.0**-60, 2.0**80), True: (2.0**-20, 2.0**40)}
_SINGLE_RANGE = float(np.finfo(np.float32).tiny), float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class Orientation:
    """The solver sees only the `active` channels, along the rows, divided by `unit`."""

    channels: int
    length: int
    active: np.ndarray
    unit: float
    real: bool
    listed: bool = False  # The input was a list of entries, so its grid may be too large to hold.
    single: bool = False  # The caller asked for arrays in single precision.
    unscaled: np.ndarray | None = None  # The samples, if dividing by `unit` lost digits of any.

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


def oriented(
    observations: Observations, listed: bool = False, single: bool = False
) -> tuple[Observations, Orientation]:
    """Return the channels that have samples, at a safe scale, and the way back."""
    if observations.size == 0:
        raise NothingObserved
    channels, active = observations.channels, np.flatnonzero(observations.counts)
    unit, unscaled, (least, most) = 1.0, None, _SAFE_ENERGY[single]
    if not least < observations.energy < most and (largest := largest_part(observations)):
        if single and not _SINGLE_RANGE[0] <= largest <= _SINGLE_RANGE[1]:
            raise ValueError(
                f"the largest value, {largest:.3g}, is outside the range of single precision; omit "
                "dtype, or change the data's units"
            )
        unit, parts = unit_for(largest), observations.values.view(float)
        scaled = parts / unit
        unscaled = None if np.array_equal(scaled * unit, parts) else observations.values
        observations = observations.with_values(scaled.view(complex))
    if len(active) < channels:
        observations = replace(observations, starts=offsets(observations.counts[active]))
    length, real = observations.length, observations.real
    return observations, Orientation(channels, length, active, unit, real, listed, single, unscaled)


def unit_for(largest: float) -> float:
    """Return a power of two that brings it near 1, so that dividing by it is exact."""
    return math.ldexp(0.5, math.frexp(largest)[1])


def largest_part(observations: Observations) -> float:
    """Return the largest real or imaginary part, or raise `Infinite`."""
    parts = observations.values.view(float)
    if math.isfinite(largest := max(parts.max(initial=0), -parts.min(initial=0))):
        return float(largest)
    place = int(np.argmin(np.isfinite(observations.values)))
    channel = int(np.searchsorted(observations.starts, place, "right")) - 1
    raise Infinite(channel, int(observations.cols[place]))
